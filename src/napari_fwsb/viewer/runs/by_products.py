"""Layers of a run's by-products."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning

from ...compute.arrays import Array
from ..layers.access import MADE, Placement, holds, look_of, value_range
from ..recipes.recipe import Recipe
from .worker import Worker

ZERO_FILLED = "zero-filled"
#: What each is called in a menu.
TITLES = {
    "residual": "Residual",
    "weights": "Edge weights",
    "error": "Error against the reference",
    "iterations": "Iterations, with a slider",
    "phase": "Phase",
    "zero-filled": "Zero-filled image",
    "maps": "Coil maps",
}
#: Those that have to be asked for before the first step, with the worker's name for them.
RECORDED = {
    "residual": "residual",
    "zero-filled": "degraded",
    "maps": "maps",
    "iterations": "iterations",
}

Picture = tuple[Array, dict[str, Any], str]


def checked_names(recipe: Recipe, names: Any) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else tuple(names)
    for name in names:
        if name not in recipe.extras:
            raise ValueError(f"Cannot show {name!r}. Use one of {', '.join(recipe.extras)}.")
        if name == "error" and recipe.reference() is None:
            raise ValueError("The error needs a true image. Run again with a reference.")
        if recipe.arguments.get("out"):
            raise ValueError(f"A run that writes to a folder keeps no {name}. Run on a region.")
    return names


def recorded(recipe: Recipe, names: tuple[str, ...]) -> list[str]:
    """What the worker has to keep for `names`. A scan is compared with its zero-filled image."""
    if ZERO_FILLED in recipe.extras and not recipe.arguments.get("out"):
        names = (*names, ZERO_FILLED)
    return [RECORDED[name] for name in names if name in RECORDED]


class ByProducts:
    """The layers that go with the result layer `image`. `viewer` returns its viewer."""

    def __init__(self, viewer: Callable[[], Any], image: Any, place: Placement) -> None:
        self._viewer, self._image, self._place = viewer, image, place
        self.layers: dict[str, Any] = {}

    def add(self, name: str, recipe: Recipe, worker: Worker, title: str, behind: bool) -> bool:
        """Add or update the layers of a by-product, and return whether the run has any."""
        layers = self._viewer().layers
        pictures, active = _pictures(name, recipe, worker, self._image), layers.selection.active
        if not pictures:
            show_warning(f"This run has no {TITLES[name].lower()} to show.")
        for key, picture in pictures.items():
            old = self.layers.get(key)
            new = self.layers[key] = self._put(old, f"{title} {key}", picture)
            if behind and new is not old:
                # Asked for along with the image, which is what the user is waiting to see.
                layers.move(layers.index(new), layers.index(self._image))
                layers.selection.active = active
        return bool(pictures)

    def _put(self, old: Any, title: str, picture: Picture) -> Any:
        """Update the layer `old`, or add a new one, over the image."""
        viewer, place = self._viewer(), self._place
        ndim = len(place.scale) + self._image.rgb
        array, look, label = picture
        rgb = look.get("rgb", False)
        if ndim > len(place.scale) and not rgb:
            # A by-product of a colour image is no picture: its channels go on a slider.
            array = np.moveaxis(array, -1, array.ndim - ndim)
            place = place.behind("colour")
        if array.ndim > ndim:
            place = place.behind(label)
        place = place.last(array.ndim - rgb)
        if old is not None and holds(viewer, old) and old.data.ndim == array.ndim:
            old.data = array
            old.metadata.update(look.get("metadata", {}))
            return old
        look = {**look, "rgb": rgb, "metadata": {MADE: True, **look.get("metadata", {})}}
        return viewer.add_image(array, name=title, **look, **place.keywords())


def _pictures(name: str, recipe: Recipe, worker: Worker, layer: Any) -> dict[str, Picture]:
    """For each layer of a by-product: its array, its look, and the name of any extra axis."""
    assert worker.result is not None
    assert worker.job is not None
    image = worker.result.image
    look: dict[str, Any]
    if name == "phase":
        return {name: _phase(image, "")}
    if name == "weights":
        weights = worker.result.weights
        look = {"colormap": "magma", "contrast_limits": (0, 1)}
        return {} if weights is None else {name: (weights, look, "direction")}
    if name == "error":
        truth = np.asarray(recipe.reference())
        is_complex = np.iscomplexobj(image) or np.iscomplexobj(truth)
        return {name: _signed(np.abs(image) - np.abs(truth) if is_complex else image - truth)}
    if name == "iterations":
        last = len(worker.job.rows)
        frames = {**(worker.history.frames if worker.history else {}), last: worker.picture}
        look = {**look_of(layer), "metadata": {"iterations": list(frames)}}
        return {name: (np.stack(list(frames.values())), look, "iteration")} if frames else {}
    array = worker.job.extras.get(RECORDED[name])
    if array is None:
        return {}
    if name == "residual":
        return {name: _signed(array)}
    if name == "zero-filled":
        magnitude = np.abs(array)
        return {name: (magnitude, {"contrast_limits": (0, value_range(magnitude, 1e-3)[1])}, "")}
    magnitude = np.abs(array)
    look = {"colormap": "viridis", "contrast_limits": (0, value_range(magnitude)[1])}
    phase, cyclic, _ = _phase(array, "coil")
    return {
        "coil phases": (phase, {**cyclic, "visible": False}, "coil"),
        "coil maps": (magnitude, look, "coil"),
    }


def _phase(array: Array, label: str) -> Picture:
    look = {"colormap": "twilight_shifted", "contrast_limits": (-np.pi, np.pi)}
    return np.angle(array).astype(np.float32), look, label


def _signed(array: Array) -> Picture:
    """Grey is zero; a complex array shows its magnitude."""
    magnitude = np.abs(array)
    high = value_range(magnitude, 1e-3)[1]
    if np.iscomplexobj(array):
        return magnitude, {"contrast_limits": (0, high)}, ""
    return array, {"contrast_limits": (-high, high)}, ""
