"""Finding an unknown PSF. `search.py` lets a free kernel and the simple shapes compete."""
