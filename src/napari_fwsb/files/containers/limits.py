"""How much a file may claim, checked before anything of that size is allocated."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

GIB = 2**30
LAZY_BYTES = 256 * 2**20
"""k-space above this size is read slice by slice."""
PIECE_BYTES = 64 * GIB
"""The most that is held in memory at once: one slice or volume with all its coils."""
HEADER_BYTES = 16 * 2**20
IMAGES = 2**20
READOUTS = 2**25
COILS = 1024
SIDE = 16384
EMPTINESS = 4096
"""How many times larger than its stored bytes an array may be. Deflate reaches 1032."""
BLANK_BYTES = 64 * 2**20
"""A blank image compresses without bound, so one of up to this size is taken on trust."""
CHUNK_BYTES = 2**15
"""The least that a chunk counts for, since looking for one takes time even if it is missing."""


def check_fits(shape: Sequence[int], itemsize: int) -> None:
    """Refuse an array that is over the limit, or larger than the free memory."""
    needed = math.prod(shape) * itemsize
    if needed <= LAZY_BYTES:
        return
    import psutil

    room = min(PIECE_BYTES, psutil.virtual_memory().available)
    if needed > room:
        raise ValueError(
            f"an array of shape {tuple(shape)} needs {needed / GIB:.1f} GiB at once, and there is "
            f"room for {room / GIB:.1f} GiB. Free some memory, or split the scan."
        )


def check_holds(shape: Sequence[int], itemsize: int, held: int, ratio: int = 1) -> None:
    """Refuse a shape that `held` bytes cannot fill, even if they expand `ratio` times."""
    needed = math.prod(shape) * itemsize
    if needed > held * ratio:
        raise ValueError(
            f"its header claims shape {tuple(shape)}, or {needed:,} bytes, but it holds "
            f"{max(held, 0):,}. The file is truncated or damaged: copy or export it again."
        )


def could_hold(path: Path, shape: Sequence[int], itemsize: int) -> bool:
    """Whether a file or folder has enough bytes for this shape, however well it is compressed."""
    needed = math.prod(shape) * itemsize
    if needed <= BLANK_BYTES:
        return True
    if not path.is_dir():
        return needed <= path.stat().st_size * EMPTINESS
    for folder, _, names in os.walk(path, followlinks=True):
        for file in map(Path(folder).joinpath, names):
            needed -= file.stat().st_size * EMPTINESS if file.is_file() else 0
            if needed <= 0:
                return True
    return False
