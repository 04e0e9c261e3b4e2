"""Simulated scans: sampling patterns, phantoms and their k-space."""
