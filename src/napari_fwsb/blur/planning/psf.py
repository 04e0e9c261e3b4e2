"""Checking the PSF's width against the image."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.notes import Note
from ...engine.options import Options
from ..camera.sensor import planes_of
from ..psfs.corrections import fitting_width
from ..recording import Recording

#: A PSF that was too wide is narrowed this much further, since objects have a width of their own.
FURTHER = 0.92
#: A PSF of the wrong width raises the smoothing by this factor.
WRONG_WIDTH = 1.5


class Width(NamedTuple):
    #: Multiplies the PSF's width; 0 if it is not used, and None if it was not looked at.
    scale: float | None
    smoothing_factor: float = 1.0
    notes: tuple[Note, ...] = ()


def checked_width(images: Sequence[Recording], options: Options) -> Width:
    first, asked = images[0], options.psf_scale == "fit"
    given = None if asked else options.psf_scale
    psf = first.clean_psf if options.robust else first.psf if asked else None
    if psf is None or first.dtype.kind == "c":
        return Width(1.0 if given is None else given)
    width = _fitted(images, psf, asked) if given is None else Width(given)
    if psf is first.psf:
        return width
    note = Note("The PSF stood on the camera's baseline, which was taken off.", True, kind="blur")
    return width._replace(notes=(note, *width.notes))


def _fitted(images: Sequence[Recording], psf: np.ndarray, asked: bool) -> Width:
    planes = []
    for one in images:
        stack = planes_of(one.flaws.patched(one.image))
        planes += [] if stack is None else list(stack[:: -(-len(stack) // 12)])
    found = fitting_width(planes, psf, asked) if planes else None
    if found is None:
        words = "The PSF's width could not be fitted, so it was used as given."
        return Width(1.0, notes=(Note(words, True, kind="blur"),) if asked else ())
    if asked:
        words = f"The PSF was fitted to {found.scale:.0%} of its width."
        return Width(round(found.scale, 2), notes=(Note(words),))
    if not found.scale:
        words = (
            "The image is sharper than the PSF allows at any width, so it was only denoised. Check "
            "the PSF and the pixel size."
        )
        return Width(0.0, notes=(Note(words, True, kind="blur"),))
    if not found.harmful:
        words = (
            "The PSF looks too narrow, unless the scene has no fine detail. Try one about "
            f"{found.scale:.1f} times as wide, and check the pixel size."
        )
        note = Note(words, True, kind="narrow PSF", value=round(found.scale, 1))
        return Width(1.0, notes=(note,))
    smooth = np.square(np.diff(psf, 2)).sum() < 0.5 * np.square(psf).sum()
    scale = round(found.scale * (FURTHER if smooth and found.scale < 1 else 1), 2)
    words = (
        f"The PSF looks too {'wide' if scale < 1 else 'narrow'}, so it was used at {scale:.0%} of "
        "its width, with more smoothing. Check it and the pixel size."
    )
    return Width(scale, WRONG_WIDTH, (Note(words, True, kind="rescaled PSF"),))
