"""`read_image`: from a path to the reader of its format, and from one scene to a Picture."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...blur.picture import Picture
from ..containers import limits
from .channels import DECONVOLVED, Channel
from .failures import Refused, damaged, reading
from .pixels import pixels
from .series import LABELS, Series
from .signatures import SUFFIXES, reader_of, refuse_foreign

Scene = tuple[Series, dict[int, int]]


def looks_like_picture(path: str | os.PathLike[str]) -> bool:
    """Whether `read_image` has a reader for `path`, by its first bytes or else its name."""
    return reader_of(Path(path)) is not None


def read_image(
    path: str | os.PathLike[str], scene: int | str = 0, lazy: bool | None = None
) -> Picture:
    """Read an image with its axes, voxel size, channels and optics.

    Parameters
    ----------
    path : path
        Of a TIFF (OME, ImageJ or plain), OME-Zarr, CZI, LIF, ND2, DeltaVision, PNG, JPEG, WebP,
        AVIF or BMP file. Its content tells which, whatever its extension.
    scene : int or str
        The index or name of one of the file's `Picture.scenes`.
    lazy : bool, optional
        Whether the data are a Dask array, read on demand. By default they are above 256 MB.

    Returns
    -------
    Picture
        For `deblur` and `denoise`.

    Examples
    --------
    >>> import napari_fwsb as fwsb
    >>> picture = fwsb.read_image("cells.czi")  # doctest: +SKIP
    >>> fwsb.save(fwsb.deblur(picture), "cells.ome.tif")  # doctest: +SKIP
    """
    file = Path(os.path.abspath(Path(path).expanduser()))
    with reading(file):
        size, reader = file.stat().st_size, reader_of(file)
        refuse_foreign(file)
        if reader is None and file.is_dir():
            raise Refused("it is a folder without zarr.json or .zgroup. Choose a file in it.")
        if reader is None:
            raise Refused(f"its format is unknown. Export it as one of {', '.join(SUFFIXES)}.")
        if not size and file.is_file():
            raise damaged("it is empty")
        found = import_module(f"{__package__}.{reader}").series_of(file)
        # A TIFF's planes may lie in other files, so its reader counts them itself.
        scenes = _scenes(found if reader == "tiff" else [one.within(file) for one in found])
        name = _chosen(list(scenes), scene)
        picture = _picture(file, scenes[name], name, tuple(scenes), lazy)
        if reader != "tiff":
            return picture
        from .tiff.record import notes_on, settings_in

        return replace(picture, notes=(*picture.notes, *notes_on(settings_in(file))))


def _scenes(found: Sequence[Series]) -> dict[str, Scene]:
    """By a name of its own, each series at each index along the axes that a Picture lacks."""
    scenes: dict[str, Scene] = {}
    for number, series in enumerate(found, 1):
        extra = [q for q, label in enumerate(series.labels) if label not in LABELS]
        if math.prod(series.shape[q] for q in extra) > limits.IMAGES:
            raise damaged(f"its header claims shape {series.shape}")
        for index in product(*(range(series.shape[q]) for q in extra)):
            at = dict(zip(extra, index, strict=True))
            parts = [f"{series.labels[q]} {at[q] + 1}" for q in extra if series.shape[q] > 1]
            name = ", ".join([series.name or f"Image {number}", *parts])
            while name in scenes:
                name += f" ({number})"
            scenes[name] = series, at
    if not scenes:
        raise Refused("it holds no image. Copy or export it again.")
    return scenes


def _chosen(names: list[str], scene: Any) -> str:
    if isinstance(scene, str) and scene in names:
        return scene
    index = int(scene) if isinstance(scene, str) and scene.isdecimal() else scene
    if isinstance(index, int | np.integer) and 0 <= index < len(names):
        return names[index]
    listed = ", ".join(f"{q}: {name!r}" for q, name in enumerate(names[:30]))
    more = f", and {len(names) - 30} more" if len(names) > 30 else ""
    raise Refused(f"it has no scene {scene!r}. Choose one of {listed}{more}.")


def _picture(
    file: Path, scene: Scene, name: str, names: tuple[str, ...], lazy: bool | None
) -> Picture:
    series, at = scene
    if series.fault:
        raise damaged(series.fault)
    kept = [q for q, n in enumerate(series.shape) if n > 1 and q not in at]
    labels = tuple(series.labels[q] for q in kept)
    if not kept or min(series.shape) < 1 or max(Counter(labels).values()) > 1:
        raise Refused(f"shape {series.shape} with axes {', '.join(series.labels)} is no image.")
    if np.dtype(series.dtype).kind not in "biufc":
        raise Refused(f"it holds {series.dtype}, not numbers. Export it as an image.")
    shape, itemsize = [series.shape[q] for q in kept], np.dtype(series.dtype).itemsize
    if lazy is None:
        lazy = math.prod(shape) * itemsize > limits.LAZY_BYTES
    index = tuple(slice(None) if q in kept else at.get(q, 0) for q in range(len(series.shape)))

    notes = list(series.notes)
    if len(names) > 1:
        notes.insert(0, f"This is {name!r}, one of the file's {len(names)} scenes.")
    count = shape[labels.index("c")] if "c" in labels else 1
    channels = series.channels if len(series.channels) == count else [Channel()] * count
    optics = [channel.optics() for channel in channels]
    notes += [note for _, guesses in optics for note in guesses]
    if any(channel.kind == DECONVOLVED for channel in channels):
        notes.append(
            "The file says that it is already deconvolved. The raw image is a better start."
        )
    named = any(channel.name for channel in channels)
    origin = tuple(series.origin.get(label) or 0.0 for label in labels)
    suffix = next((one for one in SUFFIXES if file.name.lower().endswith(one)), "")
    return Picture(
        data=pixels(file, series, index, lazy),
        axis_labels=labels,
        spacing=tuple(abs(series.spacing.get(label) or 0) or None for label in labels),
        channel_names=tuple(c.name or f"Channel {q}" for q, c in enumerate(channels, 1) if named),
        optics=tuple(keywords for keywords, _ in optics),
        origin=origin if any(origin) else None,
        name=file.name[: len(file.name) - len(suffix)],
        scenes=names,
        notes=tuple(dict.fromkeys(notes)),
        unmodelled=tuple(channel.unmodelled for channel in channels),
        profile=series.profile,
        dpi=series.dpi,
    )
