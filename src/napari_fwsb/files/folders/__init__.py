"""Running one set of settings over many files, for the command and the widgets."""
