collect_ignore = ["frozen"]  # The pytest file in there is run as its user would, by test_programs.py.
