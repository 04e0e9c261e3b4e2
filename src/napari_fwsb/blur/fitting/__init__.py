"""Fitting a microscope's optics to a z-stack."""
