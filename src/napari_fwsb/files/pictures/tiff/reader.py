"""From a TIFF file to its series, and their pixels."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....blur.movies.request import NO_FOCUS
from ....stacks.axis_roles import may_be_colour
from ..guesses import completed
from ..ome_xml import Described
from ..pages import are_frames
from ..pixels import by_planes
from ..series import CHUNK_SIDE, HUGE_PLANE, BlockReader, Opener, Series
from . import ome, scanimage
from .appearance import Appearance, appearance_of
from .descriptions import described_by_tags, print_resolution
from .integrity import fault_of, page_sizes
from .layout import Layout, acquired

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "E": "c", "I": "", "Q": ""}


def series_of(path: Path) -> list[Series]:
    import tifffile

    with _quiet():
        flags, images = _inspected(path)
        with tifffile.TiffFile(path, **flags) as file:
            notes = ome.check_fallback(file)
            return [
                _series(file, q, images, notes, partial(_opened, path, flags, q))
                for q, one in enumerate(file.series)
                # The others are thumbnails.
                if not (q and one.keyframe.is_reduced)
            ]


def _inspected(path: Path) -> tuple[dict[str, Any], list[Described]]:
    """The keywords with which TiffFile finds the series that the writer meant, and OME's images.

    A file whose structure is broken is refused first, since tifffile would believe it.
    """
    import tifffile

    # Micro-Manager's own index lacks the calibration that its OME description has. The pages of
    # ScanImage's files are otherwise inferred from the file's length, which hides a cut.
    flags: dict[str, Any] = {"is_mmstack": False, "is_scanimage": False}
    with tifffile.TiffFile(path, is_lsm=False, **flags) as file:
        if scanimage.overflows(file):
            return {}, []
        sizes = page_sizes(file)
        if found := ome.prepared(path, file.ome_metadata, sizes):
            return flags | {"omexml": found[0], "is_shaped": False}, found[1]
        flags["is_ome"] = False
        if file.is_shaped and {one.ndim for one in file.series} == {2} and len(file.series) > 1:
            # A stack that was written plane by plane.
            flags["is_shaped"] = False
    return flags, []


def _series(file: Any, index: int, images: list[Described], notes: list[str], open: Any) -> Series:
    stored = file.series[index]
    page, fault = stored.keyframe, fault_of(file, stored)
    layout = Layout(stored.axes, tuple(stored.shape))
    if stored.kind == "ome":
        described, layout = images[int(stored.name)], acquired(stored)
    elif fault:
        described = Described("", {}, {}, [])
    elif scanimage.wrote(stored):
        described, layout = scanimage.arranged(stored, described_by_tags(file, stored))
    else:
        described = described_by_tags(file, stored)
    look = appearance_of(file, page, layout)
    axes, shape = look.axes_and_shape()
    labels, guesses = _labels(axes, shape, page.photometric in (2, 6) or look.makes_rgb)
    chunks = None
    if page.is_tiled and page.imagelength * page.imagewidth > HUGE_PLANE:
        chunks = tuple(CHUNK_SIDE if label in ("y", "x", "rgb") else 1 for label in labels)
    opener: Opener = partial(open, look, chunks is not None)
    unsaid = "z" in labels and "Z" not in axes and not described.spacing.get("z")
    if unsaid and "t" not in labels and not fault and are_frames(opener, labels, shape):
        labels[labels.index("z")] = "t"
        guesses = [one.replace("along z", "along t") + NO_FOCUS for one in guesses]
    dpi = None if described.spacing.get("x") else print_resolution(page)
    channels = described.channels
    if stored.kind == "ome" and "C" in stored.axes and "S" not in stored.axes:
        # The run may have been stopped before its last channels.
        channels = channels[: layout.shape[stored.axes.index("C")]]
    return Series(
        described.name,
        labels,
        shape,
        look.dtype,
        opener,
        look.upright(described.spacing),
        look.upright(described.origin),
        channels,
        [*notes, *described.notes, *layout.notes, *look.notes, *guesses],
        chunks,
        fault,
        # `fault_of` has weighed its shape against all files of its set, not just this one.
        sparse=not fault,
        profile=look.profile,
        dpi=dpi[::-1] if dpi and look.transposed else dpi,
    )


def _labels(axes: str, shape: tuple[int, ...], colour: bool) -> tuple[list[str], list[str]]:
    """Our labels for tifffile's, and a note if some are guesses."""
    import tifffile

    labels = [_LABELS.get(axis, tifffile.TIFF.AXES_NAMES.get(axis, axis)) for axis in axes]
    if "S" in axes:
        q = axes.index("S")
        rgb = colour and may_be_colour(shape, q) and q == len(axes) - 1
        labels[q] = "rgb" if rgb else "sample" if "c" in labels else "c"
    return completed(labels, shape)


@contextmanager
def _opened(
    path: Path, flags: dict[str, Any], index: int, look: Appearance, tiled: bool
) -> Iterator[BlockReader]:
    import tifffile

    with _quiet():
        file = tifffile.TiffFile(path, **flags)
    with file:
        with _quiet():
            stored = file.series[index]
        shape, numbers = tuple(stored.shape), look.layout.page_numbers
        if numbers is not None:
            read = by_planes(lambda at: _page(stored, numbers[at]), look.layout.shape, numbers.ndim)
            yield partial(look.read, read)
        elif (offset := stored.dataoffset) is not None:
            dtype = stored.dtype.newbyteorder(file.byteorder)
            holder = stored.keyframe.parent.filehandle.path
            yield partial(
                look.read, lambda key: np.array(np.memmap(holder, dtype, "r", offset, shape)[key])
            )
        elif tiled:
            import zarr

            with stored.aszarr(level=0) as store:
                array: Any = zarr.open_array(store, mode="r")
                yield partial(look.read, array.__getitem__)
        else:
            leading = next(q for q in range(len(shape)) if math.prod(shape[:q]) == len(stored))
            order = np.arange(len(stored)).reshape(shape[:leading])
            yield partial(look.read, by_planes(lambda at: _page(stored, order[at]), shape, leading))


def _page(stored: Any, number: int) -> Any:
    with _quiet():
        page = stored[int(number)]
        if page is None:
            return np.zeros(stored.keyframe.shape, stored.dtype)
        if not page.parent.filehandle.closed:
            return page.asarray()
        # It lies in another file of the set.
        with closing(page.parent.filehandle) as handle:
            handle.open()
            return page.asarray()


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop what tifffile logs on this thread: our errors and notes say what matters of it."""
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
