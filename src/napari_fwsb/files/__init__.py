"""Images and raw k-space in, images out."""

from .pictures.dispatch import read_image
from .saving import save
from .scans.dispatch import looks_like_kspace, read_kspace
from .scans.variables import SeveralVariables

__all__ = ["SeveralVariables", "looks_like_kspace", "read_image", "read_kspace", "save"]
