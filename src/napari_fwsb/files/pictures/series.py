"""One image in a file, as each format's reader describes it before any pixel is read."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from ..containers import limits
from .channels import Channel

#: Reads the block that one slice per axis selects.
BlockReader = Callable[[tuple[slice, ...]], Array]
Opener = Callable[[], AbstractContextManager[BlockReader]]

#: The axes that a Picture can have. Each index along any other is a scene of its own.
LABELS = ("t", "c", "z", "y", "x", "rgb")
#: A tiled plane of more pixels than this is read in squares of about this side.
HUGE_PLANE, CHUNK_SIDE = 2**26, 2048


@dataclass
class Series:
    name: str
    labels: Sequence[str]
    shape: Shape
    dtype: Any
    #: Opens the file. It must pickle, to reach a Dask cluster.
    open: Opener
    #: By label, in µm and seconds.
    spacing: Mapping[str, float | None] = field(default_factory=dict)
    origin: Mapping[str, float | None] = field(default_factory=dict)
    channels: Sequence[Channel] = ()
    notes: Sequence[str] = ()
    #: The blocks that the file stores, if they are not whole planes.
    chunks: Shape | None = None
    #: Why its pixels cannot be read. The file's other series may still be whole.
    fault: str = ""
    #: Whether it may rightly be far larger than what is stored, as an unfinished run's result is.
    sparse: bool = False

    def within(self, path: Path) -> "Series":
        """Itself, or one pixel with a `fault` if `path` is far too small for its shape."""
        claims = [(self.shape, np.dtype(self.dtype).itemsize)]
        if self.chunks:
            counts = (
                -(-n // max(side, 1)) for n, side in zip(self.shape, self.chunks, strict=True)
            )
            claims.append((tuple(counts), limits.CHUNK_BYTES))
        if self.sparse or all(limits.could_hold(path, *claim) for claim in claims):
            return self
        fault = f"its header claims shape {tuple(self.shape)}, far more than it holds"
        return replace(self, shape=(1,) * len(self.shape), fault=fault)

    #: The ICC profile of the pixels as they are read: none for those converted from CMYK.
    profile: bytes | None = None
    #: Pixels per inch along the upright y and x, where the resolution is no pixel size.
    dpi: tuple[float, float] | None = None


def number(value: Any, factor: float | None = 1.0) -> float | None:
    """A header's `value` times `factor`, or None unless both are finite numbers."""
    try:
        found = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None
    # Rounding drops the last digits' error of a change of unit.
    return float(f"{found * factor:.15g}") if factor and math.isfinite(found) else None
