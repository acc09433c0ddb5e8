"""Who does the manual steps."""
