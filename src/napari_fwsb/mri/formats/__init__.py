"""Raw k-space files in, images out."""

from .reading import looks_like_kspace, read_kspace
from .saving import save
from .variables import SeveralVariables

__all__ = ["SeveralVariables", "looks_like_kspace", "read_kspace", "save"]
