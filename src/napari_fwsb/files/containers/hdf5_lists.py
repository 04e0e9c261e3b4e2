"""HDF5's values of variable length, checked before the library is asked for them.

Each is stored as a count and the address of a heap. HDF5 trusts both, and the type that describes
them: damage makes it allocate gigabytes, loop for ever or abort the process.
"""

import os
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ...compute.arrays import Array

REFERENCE = np.dtype([("count", "<u4"), ("heap", "<u8"), ("index", "<u4")])
BATCH = 256
DAMAGED = "{} is damaged. Copy or export the file again."


def check_string(dataset: Any) -> None:
    """Check a dataset of one string."""
    if dataset.dtype.hasobject and _is_plain(dataset) and dataset.id.get_offset():
        with open(dataset.file.filename, "rb") as file:
            file.seek(dataset.id.get_offset())
            references = np.frombuffer(file.read(REFERENCE.itemsize), REFERENCE)
            _check(file, references, 1, set())


def fixed_field(dataset: Any, field: str, lists: tuple[str, ...]) -> Iterator[tuple[int, Array]]:
    """Batches of one field of a table, each with its first row, without reading its `lists`."""
    _check_type(dataset, lists)
    if not _is_plain(dataset):
        for start in range(0, len(dataset), BATCH):
            # Whole rows: asked for one field, HDF5 still loads the lists and never frees them.
            yield start, dataset[start : start + BATCH][field]
        return
    names = [name for name in (field, *lists) if name in dataset.dtype.names]
    record = np.dtype(
        {
            "names": names,
            "formats": [dataset.dtype[field], *[REFERENCE] * (len(names) - 1)],
            "offsets": [dataset.dtype.fields[name][1] for name in names],
            "itemsize": dataset.dtype.itemsize,
        }
    )
    walked: set[int] = set()
    with open(dataset.file.filename, "rb") as file:
        for start, rows in _records(file, dataset, record):
            for name in names[1:]:
                _check(file, rows[name], 4, walked)
            yield start, rows[field]


def _is_plain(dataset: Any) -> bool:
    """Whether the elements lie in the file as they are, with addresses of 8 bytes."""
    stored = dataset.id.get_create_plist()
    placed = dataset.chunks or dataset.id.get_offset()
    wide = dataset.file.id.get_create_plist().get_sizes() == (8, 8)
    unshifted = not dataset.file.userblock_size
    return bool(placed and wide and unshifted and not stored.get_nfilters())


def _records(file: IO[bytes], dataset: Any, record: np.dtype[Any]) -> Iterator[tuple[int, Array]]:
    total = len(dataset)
    length = dataset.chunks[0] if dataset.chunks else total
    places: dict[int, int] = {}
    if dataset.chunks:
        dataset.id.chunk_iter(lambda c: places.update({c.chunk_offset[0]: c.byte_offset}))
    else:
        places[0] = dataset.id.get_offset()
    for start in range(0, total, BATCH):
        row, stop, pieces = start, min(total, start + BATCH), []
        while row < stop:
            skipped = row % length
            count = min(stop - row, length - skipped)
            if places.get(row - skipped) is None:
                raise ValueError(DAMAGED.format(f"row {row} of its table"))
            file.seek(places[row - skipped] + skipped * record.itemsize)
            pieces.append(file.read(count * record.itemsize))
            if len(pieces[-1]) < count * record.itemsize:
                raise ValueError(DAMAGED.format(f"row {row} of its table"))
            row += count
        yield start, np.frombuffer(b"".join(pieces), record)


def _check(file: IO[bytes], references: Array, itemsize: int, walked: set[int]) -> None:
    size = os.fstat(file.fileno()).st_size
    if int(references["count"].max(initial=0)) * itemsize > size:
        raise ValueError(DAMAGED.format("the length of a readout or header"))
    for start in set(references["heap"].tolist()) - walked - {0}:
        walked.add(start)
        file.seek(min(start, size))
        signature, length = struct.unpack("<4s4xQ", file.read(16))
        at, end = start + 16, start + length
        if signature != b"GCOL" or end > size:
            raise ValueError(DAMAGED.format(f"the heap at byte {start:,}"))
        while at + 16 <= end:
            file.seek(at)
            index, length = struct.unpack("<H6xQ", file.read(16))
            # Object 0 is the free space, and its length includes its own header.
            step = 16 + length + -length % 8 if index else length
            if not 0 < step <= end - at:
                raise ValueError(DAMAGED.format(f"the heap at byte {start:,}"))
            at += step


def _check_type(dataset: Any, lists: tuple[str, ...]) -> None:
    from h5py import h5t

    allowed = [h5t.vlen_create(kind).encode() for kind in (h5t.IEEE_F32LE, h5t.IEEE_F64LE)]
    table = dataset.id.get_type()
    for i, name in enumerate(dataset.dtype.names):
        listed = table.get_member_type(i).encode() in allowed
        plain = listed or is_standard(table.get_member_type(i))
        if listed != (name in lists) or not plain:
            raise ValueError(DAMAGED.format(f"the type of its {name!r} field"))


def is_standard(kind: Any) -> bool:
    """Whether a type is built from ordinary integers and floats, which NumPy lays out alike."""
    from h5py import h5t

    if kind.get_class() == h5t.COMPOUND:
        return all(is_standard(kind.get_member_type(i)) for i in range(kind.get_nmembers()))
    if kind.get_class() == h5t.ARRAY:
        return kind.dtype.itemsize == kind.get_size() and is_standard(kind.get_super())
    return kind.get_class() in (h5t.INTEGER, h5t.FLOAT) and kind == h5t.py_create(kind.dtype)
