"""Settings files, and running one over many files, for the command and the widgets."""
