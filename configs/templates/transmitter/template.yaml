format: 1
summary: the TRP of a tag or module that transmits by itself, with an analyser and a loss table
