"""How a result was made: as a record in its layer, and as Python."""

import os
from importlib.metadata import version
from typing import Any

import numpy as np

from ...engine.options import DEFAULTS, PAPERS, SPECS, means_the_paper
from ...jobs.result import Result
from ..layers import kspace
from ..layers.access import PLUGIN, holds
from ..layers.described import FILE
from .arguments import Call, Taken
from .findings import choices
from .recipe import Recipe
from .settings import KEY as SETTINGS

#: Keys of a result layer's metadata: plain values, the Result, and arrays too large to print.
RECORD, RESULT, ARRAYS = "fwsb", "fwsb_result", "fwsb_arrays"
VERSION = 1
LARGEST_LITERAL = 4096
OWN_DEFAULTS = {"boundary": "unknown", "real": False, "channel_axis": "auto", "time_axis": "auto"}


def settings(recipe: Recipe, result: Result | None) -> dict[str, Any]:
    """The arguments that decide the result and are not at their defaults, with all as found."""
    given = {**recipe.arguments, **(choices(result) if result else {})}
    given.pop("callback", None)
    preset = recipe.source.metadata.get(SETTINGS, {}).get("options", {})
    defaults = {name: getattr(DEFAULTS, name) for name in SPECS} | OWN_DEFAULTS
    if paper := means_the_paper(given):
        defaults |= PAPERS | ({} if given.get("robust") is True else {"psf_scale": 1.0})

    def is_default(name: str, value: Any) -> bool:
        if name == "psf" or name in preset or not isinstance(value, str | int | float | None):
            return False
        return value in (defaults.get(name), "auto")

    kept = {name: value for name, value in given.items() if not is_default(name, value)}
    if not isinstance(given.get("lam", "auto"), str) and not kept.keys() & PAPERS.keys():
        # In the paper's problem the noise serves only to choose λ.
        kept.pop("noise", None)
    if paper and not means_the_paper(kept):
        kept |= {name: one for name, one in given.items() if means_the_paper({name: one})}
    return kept


class Script:
    """Python that repeats a run, in napari's console or, if its input is a file, on its own."""

    def __init__(self, viewer: Any, recipe: Recipe, result: Result | None, layer: Any) -> None:
        self._viewer, self._layer = viewer, layer
        self._imports = {"import napari", "import napari_fwsb as fwsb"}
        self._opening: list[str] = []
        self._open(recipe.source)
        self.arguments = {name: self._code(one) for name, one in settings(recipe, result).items()}
        given = "".join(f"    {name}={code},\n" for name, code in self.arguments.items())
        self._call = f"fwsb.{recipe.function}(\n    viewer,\n    {recipe.source.name!r},\n{given})"

    def __str__(self) -> str:
        start = "viewer = napari.current_viewer() or napari.Viewer()"
        end = f"run = {self._call}\nresult = run.wait()\n"
        return "\n".join([*sorted(self._imports), "", start, *self._opening, end])

    def _open(self, layer: Any) -> None:
        """Add lines that bring back `layer` where it is missing."""
        source, carried = layer.source, layer.metadata.get(kspace.KEY, {})
        if "path" in carried:
            scan = f"fwsb.read_kspace({carried['path']!r}, {carried['variable']!r})"
            line = f"fwsb.add_kspace(viewer, {scan}).name = {layer.name!r}"
        elif source.sample:
            line = f"viewer.open_sample({source.sample[0]!r}, {source.sample[1]!r})"
        elif source.path:
            line = f"viewer.open({str(source.path)!r}, plugin={source.reader_plugin!r})"
            if not any(
                o is not layer and o.source.path == source.path for o in self._viewer.layers
            ):
                line += f"[0].name = {layer.name!r}"
        elif FILE in layer.metadata:
            # It was opened again by our reader, which napari does not offer for a TIFF or PNG.
            self._imports.add("from napari_fwsb.viewer.hooks.reader import get_reader")
            path = layer.metadata[FILE]["path"]
            line = f"for data, keywords, _ in get_reader({path!r})({path!r}):"
            line += "\n        viewer.add_image(data, **keywords)"
        else:
            return
        if not any(line in known for known in self._opening):
            self._opening.append(f"if {layer.name!r} not in viewer.layers:\n    {line}")

    def _code(self, value: Any, nested: bool = False) -> str:
        value = getattr(value, "image", value)
        if isinstance(value, Taken):
            if not (holds(self._viewer, value.layer) and value.unchanged):
                return self._code(value.value)
            self._open(value.layer)
            layer = f"viewer.layers[{value.layer.name!r}]"
            if not nested:
                return layer
            return f"{layer}.data[0]" if getattr(value.layer, "multiscale", 0) else f"{layer}.data"
        if isinstance(value, Call):
            parts = [self._code(one, True) for one in value.args]
            parts += [f"{name}={self._code(one, True)}" for name, one in value.keywords.items()]
            return f"fwsb.{value.function}({', '.join(parts)})"
        if isinstance(value, dict):
            parts = [f"{name!r}: {self._code(one, True)}" for name, one in value.items()]
            return f"{{{', '.join(parts)}}}"
        if isinstance(value, list):
            return f"[{', '.join(self._code(one, nested) for one in value)}]"
        if isinstance(value, tuple):
            parts = [self._code(one, nested) for one in value]
            return f"({', '.join(parts)}{',' * (len(parts) == 1)})"
        if isinstance(value, np.generic):
            return self._code(value.item())
        if isinstance(value, float) and not np.isfinite(value):
            return f"float({str(value)!r})"
        if isinstance(value, slice):
            return f"slice({value.start}, {value.stop})"
        if hasattr(value, "shape"):
            return self._array(value)
        return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)

    def _array(self, array: Any) -> str:
        small = isinstance(array, np.ndarray) and array.size <= LARGEST_LITERAL
        if small and np.isfinite(array).all():
            self._imports.add("import numpy as np")
            return f"np.array({array.tolist()!r}, {array.dtype.name!r})"
        return f"viewer.layers[{self._layer.name!r}].metadata[{ARRAYS!r}][{self._keep(array)!r}]"

    def _keep(self, array: Any) -> int:
        """Store `array` in the result layer, and return its place there."""
        kept = self._layer.metadata.setdefault(ARRAYS, [])
        if not any(one is array for one in kept):
            kept.append(array)
        return next(place for place, one in enumerate(kept) if one is array)


def record(script: Script, recipe: Recipe, result: Result) -> dict[str, Any]:
    """Plain values that can be stored as JSON."""
    return {
        "version": VERSION,
        "package": f"{PLUGIN} {version(PLUGIN)}",
        "function": recipe.function,
        "input": recipe.source.name,
        "arguments": script.arguments,
        "lam": np.asarray(result.lam).tolist(),
        "stop_reason": result.stop_reason,
        "script": str(script),
    }
