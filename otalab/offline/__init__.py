"""What works on files and stored runs, without instruments."""
