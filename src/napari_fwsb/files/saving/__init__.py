"""Images out, one file per format. NIfTI, cfl and OME-Zarr also come back in here."""

from .formats import SUFFIXES, save, suffix_of

__all__ = ["SUFFIXES", "save", "suffix_of"]
