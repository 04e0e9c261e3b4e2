"""OME-TIFF, ImageJ's TIFF, microscopes' TIFFs and plain TIFF, through tifffile."""

from .reader import series_of

__all__ = ["series_of"]
