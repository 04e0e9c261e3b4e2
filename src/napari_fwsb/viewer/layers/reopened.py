"""Opening again, with our reader, the files that napari's own reader gets wrong.

napari takes every TIFF and PNG. It drops the scale, channels and axis names of an OME-TIFF that we
saved, and misreads the pixels of some photos. A layer that the user has changed is left alone.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakSet, ref

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QTimer

from ...files import read_image
from ...files.pictures.tiff.record import settings_in
from ...files.saving.calibrated import calibrated
from .access import holds, plain
from .described import picture_behind
from .opened import LayerData, layers_of
from .photos import misread

#: What a user can set of an image layer, apart from its pixels, name and visibility.
SETTABLE = (
    *("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels", "metadata"),
    *("contrast_limits", "gamma", "opacity", "interpolation2d", "rendering"),
)
_watched: WeakSet[Any] = WeakSet()

InUse = Callable[[Any], bool]


def watch(viewer: Any, in_use: InUse = lambda _: False) -> None:
    """Reopen such layers now, and whenever one is added. Those that are `in_use` stay."""
    viewer = plain(viewer)
    for layer in list(viewer.layers):
        reopen(viewer, layer, in_use)
    if viewer.layers.events.inserted in _watched:
        return
    _watched.add(viewer.layers.events.inserted)
    known = ref(viewer)

    def inserted(event: Any) -> None:
        layer = ref(event.value)
        # napari is still setting the layer up.
        QTimer.singleShot(0, lambda: reopen(known(), layer(), in_use))

    viewer.layers.events.inserted.connect(inserted)


def reopen(viewer: Any, layer: Any, in_use: InUse) -> None:
    """Put the layers of our reader in the place of `layer`, if they are called for."""
    if viewer is None or not isinstance(layer, Image) or not holds(viewer, layer):
        return
    if layer.source.reader_plugin != "napari" or not layer.source.path or in_use(layer):
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            found = _replacements(layer, Path(layer.source.path).absolute())
    except (ValueError, OSError, MemoryError):
        # The file has gone or changed, and the layer is all that is left of it.
        return
    if not found:
        return
    layers = viewer.layers
    selected = [one for one in layers.selection if one is not layer]
    place, was_selected = layers.index(layer), layer in layers.selection
    layers.remove(layer)
    for n, (data, keywords, _) in enumerate(found):
        viewer.add_image(data, **keywords, visible=layer.visible)
        layers.move(len(layers) - 1, place + n)
    if not was_selected:
        layers.selection = selected


def _replacements(layer: Any, path: Path) -> list[LayerData]:
    if layer.multiscale or not re.fullmatch(rf"{re.escape(path.stem)}( \[\d+\])?", layer.name):
        return []
    settings = settings_in(path)
    # Only a plane can be misread, and reading the header of a large stack takes time.
    if settings is None and layer.data.shape[2:] not in ((), (3,), (4,)):
        return []
    if (lazy := picture_behind(layer)) is None:
        return []
    if settings is None and not misread(layer.data, lazy, path):
        return []
    stored = _as_napari_reads(path) if settings is None else lazy.data
    if not (_has_first_look(layer) and _same_pixels(layer.data, stored)):
        return []
    picture = read_image(path)
    item = replace(calibrated(picture), settings=settings or {})
    return layers_of(item, picture.name, {"path": str(path), "scene": 0}, split=True)


def _as_napari_reads(path: Path) -> Any:
    from napari_builtins.io import magic_imread

    return magic_imread([str(path)])


def _has_first_look(layer: Any) -> bool:
    fresh = Image(layer.data)
    ours, theirs = (one.as_layer_data_tuple()[1] for one in (layer, fresh))
    return (
        layer.rgb == fresh.rgb
        # napari gives the lowest layer a kind of its own.
        and layer.blending in ("translucent", "translucent_no_depth")
        and layer.colormap.name == fresh.colormap.name
        and all(np.array_equal(ours[name], theirs[name]) for name in SETTABLE)
    )


def _same_pixels(shown: Any, stored: Any) -> bool:
    """Axes of length 1 aside. A large file is compared piece by piece."""
    import dask.array as da

    if np.squeeze(shown).shape != np.squeeze(stored).shape:
        return False
    filed = da.asarray(stored, name=False).squeeze()
    own = da.asarray(np.squeeze(shown), chunks=filed.chunks, name=False)
    return bool(((own == filed) | (da.isnan(own) & da.isnan(filed))).all())
