"""How much memory a solve takes, and how much there is."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Shape

#: A solve's peak, in copies of the unknown.
COPIES = 16
# Limit and use of this process's container, in cgroup versions 2 and 1.
_CGROUPS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def needed(shape: Shape, dtype: Any) -> int:
    """Bytes for solving an unknown of this shape."""
    return COPIES * math.prod(shape) * np.dtype(dtype).itemsize


def available() -> int:
    """Bytes that this process can still take, within its container's and its own limits."""
    import psutil

    free = [int(psutil.virtual_memory().available)]
    for limit, statistics, key in _CGROUPS:
        try:
            used = dict(map(str.split, Path("/sys/fs/cgroup", statistics).read_text().splitlines()))
            free.append(int(Path("/sys/fs/cgroup", limit).read_text()) - int(used[key]))
        except (OSError, ValueError, KeyError):
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        for resource, use in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            most = process.rlimit(resource)[0]
            if most != psutil.RLIM_INFINITY:
                free.append(most - getattr(process.memory_info(), use))
    return max(0, min(free))


def require(size: int, what: str, remedy: str) -> None:
    """Refuse a job of `size` bytes that would not fit."""
    if size > 64 << 20 and size > (free := available()):
        raise ValueError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. "
            f"{remedy}"
        )
