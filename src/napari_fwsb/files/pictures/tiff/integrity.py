"""Whether a TIFF holds all that it claims. Past damage, tifffile only logs, and reads on."""

import json
import math
import struct
from typing import Any

from ...containers import limits
from ..failures import damaged

_WIDTH, _LENGTH, _FIRST_PRIVATE_TAG = 256, 257, 32768
#: The private tags that we read: MetaMorph's, Zeiss's, the ICC profile and ImageJ's. Others point
#: nowhere in many files that are whole.
_PRIVATE_TAGS = {33628, 33629, 34412, 34675, 50838, 50839}
#: The most tags that tifffile accepts on a page.
_MOST_TAGS = 4096


def page_sizes(file: Any) -> list[tuple[int, int]]:
    """The width and length of each page. A chain of pages that leaves the file is refused."""
    import tifffile

    form, handle = file.tiff, file.filehandle
    value_bytes = {kind: struct.calcsize(one) for kind, one in tifffile.TIFF.DATA_FORMATS.items()}
    order: Any = "little" if file.byteorder == "<" else "big"
    sizes: dict[int, tuple[int, int]] = {}

    def read(start: int, count: int) -> bytes:
        if start + count > handle.size:
            raise damaged(f"it ends before page {len(sizes) + 1}")
        handle.seek(start)
        return bytes(handle.read(count))

    offset = int.from_bytes(read(form.offsetsize, form.offsetsize), order)
    while offset:
        count = int.from_bytes(read(offset, form.tagnosize), order)
        if offset in sizes or count > _MOST_TAGS:
            raise damaged(f"page {len(sizes) + 1} is no page")
        entries = read(offset + form.tagnosize, count * form.tagsize + form.offsetsize)
        sides = {}
        for code, kind, length, value in struct.iter_unpack(
            f"{form.tagformat1}{form.tagformat2[1:]}", entries[: -form.offsetsize]
        ):
            size = length * value_bytes.get(kind, 0)
            if code in (_WIDTH, _LENGTH):
                sides[code] = int.from_bytes(value[:size], order)
            needed = code < _FIRST_PRIVATE_TAG or code in _PRIVATE_TAGS
            if needed and size > len(value) and int.from_bytes(value, order) + size > handle.size:
                name = tifffile.TIFF.TAGS.get(code, "tag")
                raise damaged(f"it ends before the {name} of page {len(sizes) + 1} does")
        sizes[offset] = sides.get(_WIDTH, 0), sides.get(_LENGTH, 0)
        offset = int.from_bytes(entries[-form.offsetsize :], order)
    if not sizes:
        raise damaged("it has no page")
    return list(sizes.values())


def fault_of(file: Any, stored: Any) -> str:
    """Why the pixels of one of the file's series cannot all be there, or ""."""
    key = stored.keyframe
    claim = f"its header claims shape {tuple(stored.shape)}, which it does not hold"
    if key.dtype is None or not key.size:
        return "a page does not say what its pixels are"
    if _promised_size(file, stored) > stored.size:
        return "it has fewer pages than its description says"
    if stored.dataoffset is not None:
        return claim if stored.dataoffset + stored.nbytes > key.parent.filehandle.size else ""
    if len(stored) * key.size != stored.size:
        return claim
    try:
        pages = [page for q in range(len(stored)) if (page := stored[q]) is not None]
    except IndexError:
        return claim
    held = sum(handle.size for handle in {page.parent.filehandle for page in pages})
    if len(pages) * key.nbytes > max(limits.BLANK_BYTES, limits.EMPTINESS * held):
        return claim
    return "" if all(map(_is_whole, pages)) else "its pixels end early"


def _promised_size(file: Any, stored: Any) -> int:
    """The number of values in ImageJ's or tifffile's description, if it is of these pages."""
    key = stored.keyframe
    if key.is_imagej and stored.kind not in ("imagej", "ome"):
        counts = [file.imagej_metadata.get(name, 1) for name in ("channels", "slices", "frames")]
        return int(math.prod(map(int, counts)) * key.imagelength * key.imagewidth)
    if stored.kind != "ome" and (key.shaped_description or "").startswith("{"):
        size = math.prod(map(int, json.loads(key.shaped_description)["shape"]))
        # Programs that crop an image keep its description.
        return 0 if size % key.size else size
    return 0


def _is_whole(page: Any) -> bool:
    key, end = page.keyframe, page.parent.filehandle.size
    offsets, counts = page.dataoffsets, page.databytecounts
    if key.is_contiguous:
        return bool(offsets and 0 < offsets[0] <= end - key.nbytes)
    if min(len(offsets), len(counts)) < math.prod(key.chunked):
        return False
    # An empty tile may be left out.
    return all(
        offset + count <= end and (key.is_tiled or min(offset, count) > 0)
        for offset, count in zip(offsets, counts, strict=False)
    )
