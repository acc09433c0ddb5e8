"""The SCPI session, and one driver per instrument family in a folder per role."""
