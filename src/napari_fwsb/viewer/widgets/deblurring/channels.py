"""Running and saving all channels of a file that has opened as one layer for each."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ....batch.settings import Settings
from ....blur.picture import TRANSMITTED, why_unmodelled
from ....engine.options import PER_CHANNEL
from ...layers.channels import channels_of
from ...layers.described import Description
from ...recipes.arguments import Call, is_open_psf
from ...runs.run import Run
from ..parts.controls import tick
from . import blur_settings
from .blur import BlurRows
from .psf import WAVELENGTHS


class AllChannels:
    """A tick box, and what the rows of one channel mean for the others."""

    def __init__(self, viewer: Any, rows: BlurRows) -> None:
        self._viewer, self._rows = viewer, rows
        self.box = tick("All channels", True)
        self.open: dict[Any, Description] = {}
        #: Settings that were loaded, with the PSF rows as they left them.
        self._loaded: tuple[Settings, dict[str, Any]] | None = None

    def refresh(self) -> None:
        layer = self._rows.layer
        self.open = {} if layer is None else channels_of(self._viewer, layer)
        self.box.text = f"All channels ({len(self.open)})"

    @property
    def chosen(self) -> dict[Any, Description]:
        """Empty if only the input is to be run."""
        return self.open if self.box.value else {}

    def remember(self, settings: Settings | None) -> None:
        self._loaded = None if settings is None else (settings, self._rows.psf.blur())

    def arguments(self, layer: Any, given: dict[str, Any], found: bool) -> dict[str, Any]:
        """Those of `deblur_layer` for one channel. A blur that was `found` is the input's alone."""
        known, shown, given = self.open[layer], self.open[self._rows.layer], dict(given)
        assert known.channel
        assert shown.channel
        channel, count = known.channel
        loaded = self._loaded[0].options if self._loaded else {}
        for name in given.keys() & PER_CHANNEL:
            each: Any = given[name] if isinstance(given[name], tuple) else loaded.get(name)
            fits = isinstance(each, tuple) and len(each) == count
            if fits and given[name] in (each, each[shown.channel[0]]):
                given[name] = each[channel]
        if out := given.get("out"):
            given["out"] = str(Path(out).with_name(f"channel{channel + 1}_{Path(out).name}"))
        if layer is not self._rows.layer:
            given.pop("reference", None)
            given |= self._blur(layer, given["psf"], found)
        fluorescent = {why_unmodelled(one.picture, 0) for one in self.open.values()} != {
            TRANSMITTED
        }
        unfit = is_open_psf(given) or _is_optics(given["psf"])
        if fluorescent and unfit and why_unmodelled(known.picture, 0) == TRANSMITTED:
            given["psf"] = None
        if given["psf"] is None:
            given.pop("psf_scale", None)
        return given

    def results(self, run: Run, runs: list[Run]) -> dict[str, Run]:
        """By channel's name, what is saved with `run`: of the same press of Run, or the newest."""
        channels = channels_of(self._viewer, run.recipe.source) if self.box.value else {}
        found = {}
        for layer, known in channels.items():
            fitting = [
                one
                for one in runs
                if one.recipe.source is layer
                and (one.result or not one.done)
                and one.recipe.arguments.get("region") == run.recipe.arguments.get("region")
                and one.layer.ndim == run.layer.ndim
                and (one.label == run.label or not one.label)
            ]
            same_launch = [one for one in fitting if one in run.behind or run in one.behind]
            if fitting:
                name = next(iter(known.picture.channel_names), "")
                name = name if name and name not in found else layer.name
                found[name] = run if run in fitting else (same_launch or fitting)[-1]
        return found

    def _blur(self, layer: Any, psf: Any, found: bool) -> dict[str, Any]:
        known = self.open[layer]
        if self._loaded and self._loaded[1] == self._rows.psf.blur():
            rows = BlurRows(self._viewer)
            rows.adapt(layer)
            blur_settings.show(self._viewer, rows, self._loaded[0])
            return {"psf": rows.arguments()["psf"]}
        if found:
            return {"psf": "auto"} | ({"optics": False} if self._rows.has_optics else {})
        if not (_is_optics(psf) and any(known.picture.optics)):
            return {}
        (own,) = known.picture.optics
        if "wavelength" not in own:
            return {}
        keywords = {name: one for name, one in psf.keywords.items() if name not in WAVELENGTHS}
        if "excitation" in psf.keywords and "excitation" in own:
            keywords["excitation"] = own["excitation"]
        args = (psf.args[0], own["wavelength"], *psf.args[2:])
        return {"psf": replace(psf, args=args, keywords=keywords)}


def _is_optics(psf: Any) -> bool:
    return isinstance(psf, Call) and psf.function == "microscope_psf"
