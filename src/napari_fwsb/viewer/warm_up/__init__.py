"""Importing and compiling while the user reads a widget, so that the first run starts at once."""
