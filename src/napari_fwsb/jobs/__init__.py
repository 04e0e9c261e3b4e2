"""Choosing the settings of a problem, stepping through its solution, and the result."""
