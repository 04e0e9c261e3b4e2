"""Showing a result beside, behind or in place of what it was made from."""
