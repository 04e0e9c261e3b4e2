"""From a TIFF's stored samples to the picture that they stand for: its colours, and upright."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ....compute.arrays import Array, Shape
from ..failures import Refused, damaged
from ..series import BlockReader
from .layout import Layout

_WHITE_IS_ZERO, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6
#: By the Orientation tag: whether rows and columns change places, and the upright axes that then
#: run backwards.
_ORIENTATIONS = {2: (False, "X"), 3: (False, "YX"), 4: (False, "Y"), 5: (True, "")}
_ORIENTATIONS |= {6: (True, "X"), 7: (True, "YX"), 8: (True, "Y")}


@dataclass
class Appearance:
    layout: Layout
    dtype: Any
    transposed: bool = False
    backwards: str = ""
    #: Takes and returns a block whose last axis holds the samples of each pixel.
    convert: Callable[[Array], Array] | None = None
    #: How many samples `convert` returns.
    samples: int = 1
    makes_rgb: bool = False
    profile: bytes | None = None
    notes: list[str] = field(default_factory=list)

    def axes_and_shape(self) -> tuple[str, Shape]:
        axes, shape = self.layout.axes, self.layout.shape
        if self.transposed:
            shape = tuple(self._swapped(list(shape), axes))
        if self.convert is None:
            return axes, shape
        others = (n for axis, n in zip(axes, shape, strict=True) if axis != "S")
        return axes.replace("S", "") + "S", (*others, self.samples)

    def upright(self, by_label: Mapping[str, float | None]) -> Mapping[str, float | None]:
        if not self.transposed:
            return by_label
        return {**by_label, "y": by_label.get("x"), "x": by_label.get("y")}

    def read(self, read_stored: BlockReader, key: tuple[slice, ...]) -> Array:
        axes, shape = self.axes_and_shape()
        parts = list(key)
        reversed_axes = tuple(axes.index(axis) for axis in self.backwards)
        for q in reversed_axes:
            parts[q] = slice(shape[q] - key[q].stop, shape[q] - key[q].start)
        if self.transposed:
            parts = self._swapped(parts, axes)
        if self.convert is None:
            block = read_stored(tuple(parts))
        elif (q := self.layout.axes.find("S")) < 0:
            block = self.convert(read_stored(tuple(parts[:-1]))[..., None])[..., key[-1]]
        else:
            samples = read_stored((*parts[:q], slice(0, self.layout.shape[q]), *parts[q:-1]))
            block = self.convert(np.moveaxis(samples, q, -1))[..., key[-1]]
        if self.transposed:
            block = block.swapaxes(axes.index("Y"), axes.index("X"))
        return np.flip(block, reversed_axes)

    @staticmethod
    def _swapped(items: list[Any], axes: str) -> list[Any]:
        y, x = axes.index("Y"), axes.index("X")
        items[y], items[x] = items[x], items[y]
        return items


def appearance_of(file: Any, page: Any, layout: Layout) -> Appearance:
    look = Appearance(layout, page.dtype)
    if "Y" in layout.axes and "X" in layout.axes:
        turn = _ORIENTATIONS.get(page.tags.valueof("Orientation"), (False, ""))
        look.transposed, look.backwards = turn
    profile = page.tags.valueof("InterColorProfile")
    look.profile = profile if isinstance(profile, bytes) else None
    samples = page.samplesperpixel
    if page.dtype is None or (samples > 1 and "S" not in layout.axes):
        return look
    # Not the page's attribute, which is white-is-zero where the tag is missing.
    kind = page.tags.valueof("PhotometricInterpretation")
    # These programs store measured values, and the lookup table that they were shown with.
    measured = page.is_imagej or file.is_ome or file.is_lsm or file.is_stk or file.is_metaseries
    # tifffile calls every mask white-is-zero.
    mask = page.is_shaped and page.dtype == bool
    if kind == _WHITE_IS_ZERO and not measured and not mask and page.dtype.kind in "biu":
        look.convert, look.samples = partial(_inverted, _full_scale(page)), samples
    elif kind == _PALETTE and not measured and samples == 1 and _is_palette(page):
        table = page.colormap.T
        # Some writers fill the table with 8-bit values.
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        look.convert, look.samples, look.dtype = partial(_looked_up, table), 3, np.uint8
    elif kind == _CMYK and samples >= 4 and page.tags.valueof("InkSet", 1) == 1:
        look.convert, look.samples = partial(_from_cmyk, _full_scale(page)), min(samples - 1, 4)
        look.profile = None
        look.notes.append("CMYK was converted to RGB without a colour profile.")
    elif kind == _YCBCR and samples >= 3 and not _is_decoded_to_rgb(page):
        look.convert, look.samples = _ycbcr_converter(page), min(samples, 4)
    look.makes_rgb = look.convert is not None and kind != _WHITE_IS_ZERO
    return look


def _full_scale(page: Any) -> int:
    return 1 if page.dtype.kind == "f" else int(2**page.bitspersample - 1)


def _is_palette(page: Any) -> bool:
    """Whether the colour map holds a picture's colours, and is no ramp to show intensities with."""
    if page.colormap is None or page.bitspersample > 8:
        return False
    return bool((np.diff(page.colormap.astype(int)) < 0).any())


def _is_decoded_to_rgb(page: Any) -> bool:
    import tifffile

    return page.compression in tifffile.TIFF.IMAGE_COMPRESSIONS and page.planarconfig == 1


def _inverted(full: int, block: Array) -> Array:
    grey = block[..., :1]
    grey = full - grey if block.dtype.kind == "u" else ~grey
    return np.concatenate([grey, block[..., 1:]], -1)


def _looked_up(table: Array, block: Array) -> Array:
    return np.take(table, block[..., 0], axis=0)


def _from_cmyk(full: int, block: Array) -> Array:
    light = full - block[..., :4].astype(np.float32)
    return _with_alpha(light[..., :3] * light[..., 3:] / full, block[..., 4:5], full)


def _ycbcr_converter(page: Any) -> Callable[[Array], Array]:
    if page.is_subsampled:
        raise Refused("its YCbCr colours are subsampled, which is not supported. Save it as RGB.")

    def fractions(tag: str, default: tuple[float, ...]) -> Array:
        pairs = page.tags.valueof(tag)
        if pairs is None:
            return np.array(default)
        return np.array([a / b for a, b in zip(pairs[::2], pairs[1::2], strict=True)])

    full = _full_scale(page)
    middle = (full + 1) / 2
    luma = fractions("YCbCrCoefficients", (0.299, 0.587, 0.114))
    levels = fractions("ReferenceBlackWhite", (0, full, middle, full, middle, full))
    spans = levels[1::2] - levels[::2]
    if not spans.all() or not 0 < luma.min() <= luma.max() < 1:
        raise damaged("its YCbCr levels are impossible")
    gains = np.array([full, middle - 1, middle - 1]) / spans
    # Each row gives Y, Cb or Cr from red, green and blue.
    blue, red = (np.eye(3)[2] - luma) / (2 - 2 * luma[2]), (np.eye(3)[0] - luma) / (2 - 2 * luma[0])
    matrix = np.linalg.inv([luma, blue, red]) * gains
    return partial(_from_ycbcr, matrix.astype(np.float32), levels[::2].astype(np.float32), full)


def _from_ycbcr(matrix: Array, black: Array, full: int, block: Array) -> Array:
    return _with_alpha((block[..., :3] - black) @ matrix.T, block[..., 3:4], full)


def _with_alpha(rgb: Array, alpha: Array, full: int) -> Array:
    """In the stored type, which `alpha` has even if it is empty."""
    if alpha.dtype.kind != "f":
        rgb = np.clip(np.rint(rgb), 0, full)
    return np.concatenate([rgb.astype(alpha.dtype), alpha], -1)
