"""Scans, Fourier operators, masks, coil maps and reconstruction."""
