"""Raw k-space files in, images out."""

from .saving import save
from .scans.dispatch import looks_like_kspace, read_kspace
from .scans.variables import SeveralVariables

__all__ = ["SeveralVariables", "looks_like_kspace", "read_kspace", "save"]
