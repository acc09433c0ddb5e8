"""One remote-control front end per instrument family."""
