"""Arguments that remember where they came from, so that a script can say it again."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image, Labels

import napari_fwsb

from ...blur.fitting.optics import Claim
from ...blur.psfs.optics import psf_of
from ...compute.arrays import is_lazy
from ..layers.access import find, is_layer, pixels


@dataclass(frozen=True, eq=False)
class Taken:
    """The array that a layer held when a run began."""

    layer: Any
    value: Any

    @classmethod
    def of(cls, layer: Any) -> "Taken":
        if not isinstance(layer, Image | Labels):
            return cls(layer, np.array(layer.data))
        data = pixels(layer)
        # Labels are painted in place.
        return cls(layer, data.copy() if isinstance(layer, Labels) else data)

    @property
    def unchanged(self) -> bool:
        now = Taken.of(self.layer).value
        return now is self.value or is_lazy(now) or np.array_equal(now, self.value)


@dataclass(frozen=True, eq=False)
class Call:
    """A call of a public function, put off so that the worker makes it."""

    function: str
    args: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def slow(self) -> bool:
        return self.function in ("microscope_psf", "bead_psf") and "value" not in vars(self)

    @cached_property
    def value(self) -> Any:
        keywords = {name: value_of(one) for name, one in self.keywords.items()}
        return getattr(napari_fwsb, self.function)(*map(value_of, self.args), **keywords)


def taken(viewer: Any, argument: Any) -> Any:
    """`argument`, with each layer or layer's name in it replaced by that layer's array."""
    if isinstance(argument, list) and any(map(is_layer, argument)):
        return [taken(viewer, one) for one in argument]
    return Taken.of(find(viewer, argument, (Image, Labels))) if is_layer(argument) else argument


def value_of(argument: Any) -> Any:
    if isinstance(argument, list):
        return [value_of(one) for one in argument]
    return argument.value if isinstance(argument, Taken | Call) else argument


def claim_of(psf: Any) -> Any:
    """Like `value_of`, but a microscope's PSF stays its optics, which the job may fit."""
    if isinstance(psf, list):
        return [claim_of(one) for one in psf]
    if isinstance(psf, Call) and psf.function == "microscope_psf":
        keywords = dict(zip(("na", "wavelength", "spacing"), psf.args, strict=False)) | psf.keywords
        # A small one shows at once whether the keywords are sound.
        psf_of(keywords, size=1)
        return Claim(keywords, typed=True)
    return value_of(psf)


def is_slow(argument: Any) -> bool:
    if isinstance(argument, list):
        return any(map(is_slow, argument))
    return isinstance(argument, Call) and argument.slow


def layer_arguments(viewer: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """`arguments`, with arrays in place of the layers among them."""
    names = ("psf", "mask", "maps", "reference", "initial")
    # A layer that is called "auto" still counts as a layer.
    blind = is_open_psf(arguments) and "auto" not in viewer.layers
    return {
        name: taken(viewer, one) if name in names[blind:] else one
        for name, one in arguments.items()
    }


def is_open_psf(arguments: dict[str, Any]) -> bool:
    """Whether the PSF has yet to be found."""
    return isinstance(psf := arguments.get("psf"), str) and psf == "auto"


def found_psf(blurs: list[Any]) -> Any:
    """The argument that stands for the `Blur` of each channel, or of all."""
    if len(blurs) > 1:
        return [found_psf([one]) for one in blurs]
    (blur,) = blurs
    if blur.optics:
        return Call("microscope_psf", (), {"aberrations": {}} | blur.optics)
    if blur.kernel is not None:
        return blur.kernel
    several = blur.kind == "gaussian" and len(blur.numbers) > 1
    return Call(f"{blur.kind}_psf", (blur.numbers,) if several else blur.numbers)
