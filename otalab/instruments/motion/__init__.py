"""Motion controllers. Each family can serve as a positioner or as a stirrer."""
