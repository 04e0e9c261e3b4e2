"""Blind PSF estimation. `search.py` selects between a free-form kernel and parametric ones."""
