"""Blur as an operator, and its compiled forward steps."""
