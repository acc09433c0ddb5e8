"""What can be mounted in a simulated room."""
