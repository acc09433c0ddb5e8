"""`otalab view`: a page on loopback that only ever reads the run folders, and takes no lock."""
