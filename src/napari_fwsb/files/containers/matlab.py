"""MATLAB files of versions 4, 5 (which covers -v6 and -v7) and 7.3.

Versions 4 and 5 are parsed here because `scipy.io` cannot tell which variables are complex without
loading them, and trusts their sizes and type codes: a damaged one can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...compute.arrays import Array, Shape
from . import hdf5, limits
from .stored import Region, Stored

V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
V5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
V5_TYPES[13] = "u8"
MATRIX, COMPRESSED = 14, 15
STRUCT, DOUBLE, NUMERIC = 2, 6, range(6, 16)
COMPLEX_FLAG = 0x800
DESCRIPTION_BYTES = 1024
DAMAGED = "it is truncated or damaged ({}). Copy or save it again."

# Gives the bytes of a file or of an inflated variable; all of them, or at least the first few.
Source = Callable[[int | None], memoryview]


def recognises(path: Path, start: bytes) -> bool:
    return start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and bool(version(start)))


def version(start: bytes) -> str | None:
    """The version that the first 128 bytes of a file show, or None if it is not MATLAB's."""
    if start.startswith(b"MATLAB 7.3"):
        return "7.3"
    if start.startswith(b"MATLAB") or start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "5"
    return "4" if _v4_header(start) else None


def variables(path: Path) -> Iterator[tuple[str, Stored]]:
    """The numeric arrays of a file, with MATLAB's axes. A struct's field is `struct.field`."""
    with path.open("rb") as file:
        found = version(file.read(128))
    if found == "7.3":
        for name, item in hdf5.variables(path, reverse=True).items():
            yield name.replace("/", "."), item
    elif found is None:
        raise ValueError("it is not a MATLAB file of version 4, 5 or 7.3. Save it again.")
    else:
        yield from _v5_variables(path) if found == "5" else _v4_variables(path)


def _mapped(path: Path, start: int, size: int | None = None) -> memoryview:
    return np.memmap(path, np.uint8, "r").data[start:]


def _inflated(path: Path, start: int, stop: int, size: int | None) -> memoryview:
    packed = _mapped(path, start)[: stop - start]
    # The tag in front gives the inflated size, which bounds the work.
    first = zlib.decompressobj().decompress(packed[: 64 * DESCRIPTION_BYTES], DESCRIPTION_BYTES)
    if size is not None:
        return memoryview(first)
    total = 8 + struct.unpack_from("<II" if first[0] == MATRIX else ">II", first)[1]
    limits.check_holds([total], 1, stop - start, limits.EMPTINESS)
    limits.check_fits([total], 2)
    stream = zlib.decompressobj()
    whole = stream.decompress(packed, total + 8)
    if not stream.eof:
        raise ValueError(DAMAGED.format("a compressed variable does not end"))
    return memoryview(whole)


def _combined(parts: list[Array], shape: Shape, dtype: type, region: Region) -> Array:
    if any(part.size != math.prod(shape) for part in parts):
        raise ValueError(DAMAGED.format(f"a variable does not fill its shape {shape}"))
    parts = [part.reshape(shape, order="F")[region] for part in parts]
    values: Array = parts[0].astype(dtype)
    if len(parts) == 2:
        values.imag = parts[1]
    return values


def _v4_header(start: bytes | memoryview) -> tuple[str, int, Shape, bool, int] | None:
    for endian, machine in (("<", 0), (">", 1)):
        if len(start) >= 20:
            code, rows, columns, imaginary, length = struct.unpack_from(f"{endian}5I", start)
            precision, kind = divmod(code - 1000 * machine, 10)
            if 0 <= precision < 6 and kind < 3 and imaginary < 2 and 0 < length < 256:
                return endian + V4_TYPES[precision], kind, (rows, columns), imaginary == 1, length
    return None


def _v4_variables(path: Path) -> Iterator[tuple[str, Stored]]:
    buffer, at = _mapped(path, 0), 0
    while at < len(buffer):
        header = _v4_header(buffer[at : at + 20])
        if header is None:
            raise ValueError(DAMAGED.format(f"no variable starts at byte {at}"))
        code, kind, shape, is_complex, length = header
        name = bytes(buffer[at + 20 : at + 20 + length]).rstrip(b"\0").decode("latin-1")
        at += 20 + length
        dtype = np.result_type(code, np.complex64 if is_complex else np.float32)
        if kind == 0 and 0 not in shape:
            read = partial(_read_v4, path, at, code, shape, dtype.type)
            yield name, Stored(path, read, shape, dtype, (0, 1))
        itemsize = np.dtype(code).itemsize * (1 + is_complex)
        limits.check_holds(shape, itemsize, len(buffer) - at)
        at += math.prod(shape) * itemsize


def _read_v4(path: Path, at: int, code: str, shape: Shape, dtype: type, region: Region) -> Array:
    count = 2 if np.dtype(dtype).kind == "c" else 1
    values = np.frombuffer(_mapped(path, at), code, count * math.prod(shape))
    return _combined(np.split(values, count), shape, dtype, region)


def _element(buffer: memoryview, at: int, endian: str) -> tuple[int, memoryview, int]:
    """Type and contents of the element at byte `at`, and where the next one starts."""
    kind, size = struct.unpack_from(f"{endian}II", buffer, at)
    if kind >> 16:  # Up to four bytes share their tag's eight.
        return kind & 0xFFFF, buffer[at + 4 : at + 4 + min(kind >> 16, 4)], at + 8
    padding = 0 if kind == COMPRESSED else -size % 8
    return kind, buffer[at + 8 : at + 8 + size], at + 8 + size + padding


def _v5_variables(path: Path) -> Iterator[tuple[str, Stored]]:
    buffer, at = _mapped(path, 0), 128
    endian = {b"IM": "<", b"MI": ">"}.get(bytes(buffer[126:128]))
    if endian is None:
        raise ValueError(DAMAGED.format("its header is incomplete"))
    while at < len(buffer):
        kind, _, after = _element(buffer, at, endian)
        if kind == COMPRESSED:
            yield from _matrix(path, partial(_inflated, path, at + 8, after), 0, endian, None)
        elif kind == MATRIX:
            yield from _matrix(path, partial(_mapped, path, 0), at, endian, None)
        else:
            raise ValueError(DAMAGED.format(f"no variable starts at byte {at}"))
        if after > len(buffer) + 7:
            raise ValueError(DAMAGED.format(f"{after - len(buffer):,} bytes are missing"))
        at = after


def _matrix(
    path: Path,
    source: Source,
    start: int,
    endian: str,
    name: str | None,
    buffer: memoryview | None = None,
) -> Iterator[tuple[str, Stored]]:
    """The array at byte `start`, or those in its fields if it is a single struct."""
    known = source(DESCRIPTION_BYTES) if buffer is None else buffer
    if not _element(known, start, endian)[1]:
        return
    _, flag_bytes, at = _element(known, start + 8, endian)
    flags = struct.unpack_from(f"{endian}I", flag_bytes)[0]
    kind = flags & 0xFF
    if kind != STRUCT and kind not in NUMERIC:
        return
    _, sizes, at = _element(known, at, endian)
    _, label, at = _element(known, at, endian)
    if len(sizes) % 4 or not 8 <= len(sizes) <= 128 or len(label) > DESCRIPTION_BYTES:
        raise ValueError(DAMAGED.format("a variable has no valid shape or name"))
    shape = tuple(np.frombuffer(sizes, f"{endian}u4").tolist())
    name = name or bytes(label).decode("latin-1")
    if kind in NUMERIC and name and 0 not in shape:
        narrowest = np.complex64 if flags & COMPLEX_FLAG else np.float32
        dtype = np.result_type(narrowest, np.float64 if kind == DOUBLE else np.float32)
        read = partial(_read_v5, source, at, endian, shape, dtype.type)
        seekable = getattr(source, "func", None) is _mapped
        yield name, Stored(path, read, shape, dtype, tuple(range(len(shape))), seekable)
        limits.check_holds(shape, 1, struct.unpack_from(f"{endian}II", known, start)[1])
    elif kind == STRUCT and math.prod(shape) == 1 and name.count(".") < hdf5.DEPTH:
        known = source(None) if buffer is None else buffer
        _, width_bytes, at = _element(known, at, endian)
        _, fields, at = _element(known, at, endian)
        width = max(1, struct.unpack_from(f"{endian}I", width_bytes)[0])
        for first in range(0, len(fields), width):
            field = bytes(fields[first : first + width]).split(b"\0")[0].decode("latin-1")
            yield from _matrix(path, source, at, endian, f"{name}.{field}", known)
            at = _element(known, at, endian)[2]


def _read_v5(
    source: Source, at: int, endian: str, shape: Shape, dtype: type, region: Region
) -> Array:
    buffer, parts = source(None), []
    for _ in range(2 if np.dtype(dtype).kind == "c" else 1):
        # MATLAB stores whole numbers in the narrowest type that holds them, whatever their class.
        kind, contents, at = _element(buffer, at, endian)
        if kind not in V5_TYPES:
            raise ValueError(DAMAGED.format(f"a variable has the unknown type {kind}"))
        stored = np.dtype(endian + V5_TYPES[kind])
        parts.append(np.frombuffer(contents, stored, len(contents) // stored.itemsize))
    return _combined(parts, shape, dtype, region)
