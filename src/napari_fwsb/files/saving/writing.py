"""Atomic file writes, from an image that may not fit in memory."""

import itertools
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...compute.arrays import Array
from ...compute.cores import cores

#: Bytes of a lazy image that are computed at once, unless that would leave cores idle.
BATCH = 64 << 20
#: A temporary file's name says which machine and process write it. Earlier releases' do not,
#: and their folder runs also left tiles.
LEFTOVER = re.compile(r"\.[0-9a-f]{32}(?:-([0-9a-f]{8})-(\d{1,9}))?\.part|\..+\.tiles\.zarr")
#: Seconds after which another machine's temporary file counts as abandoned.
ABANDONED = 24 * 3600


def temporary_path(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}-{_machine()}-{os.getpid()}.part")


def clear_leftovers(folder: Path) -> None:
    """Remove the temporary files of writers that were killed, and keep those of living ones."""
    import psutil

    for path in folder.iterdir():
        if found := LEFTOVER.fullmatch(path.name):
            machine, process = found.groups()
            with suppress(OSError):
                if machine == _machine():
                    in_use = psutil.pid_exists(int(process))
                else:
                    in_use = bool(machine) and time.time() - path.stat().st_mtime < ABANDONED
                if not in_use:
                    (shutil.rmtree if path.is_dir() else os.unlink)(path)


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def replacing(target: Path) -> Iterator[IO[bytes]]:
    """A new file beside `target`, which takes its place if the block ends without an error."""
    temporary = temporary_path(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def parts(image: Any) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """Each chunk of an image with its place. A lazy result's chunk is solved only once."""
    if isinstance(image, np.ndarray):
        yield tuple(slice(0, n) for n in image.shape), image
        return
    import dask
    from dask.array.core import slices_from_chunks

    size = image.dtype.itemsize * int(np.prod(image.chunksize))
    pending = zip(slices_from_chunks(image.chunks), image.to_delayed().flat, strict=True)
    while batch := list(itertools.islice(pending, max(cores(), BATCH // size))):
        places, chunks = zip(*batch, strict=True)
        yield from zip(places, map(np.asarray, dask.compute(*chunks)), strict=True)


def write_samples(file: IO[bytes], start: int, image: Any, dtype: Any) -> None:
    """Put `image` into `file` from byte `start`, as `dtype` in C order."""
    dtype, shape = np.dtype(dtype), image.shape
    for where, part in parts(image):
        # A part lies in the file as runs, each from the last axis that it does not span.
        cut = [q for q, n in enumerate(shape) if part.shape[q] < n]
        lead = max(cut[-1] if cut else 0, image.ndim - 3, 0)
        corner = [span.start for span in where]
        for index in np.ndindex(part.shape[:lead]):
            first = [a + i for a, i in zip(corner, index, strict=False)] + corner[lead:]
            file.seek(start + dtype.itemsize * int(np.ravel_multi_index(first, shape)))
            file.write(np.ascontiguousarray(part[index], dtype).data)
