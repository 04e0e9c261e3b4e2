"""Siemens raw data (.dat, "twix"), from software VB to XA."""
