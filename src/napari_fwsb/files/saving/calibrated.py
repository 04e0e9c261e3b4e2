"""An image with all that a file may say about it: what writers take and readers give back."""

import math
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from ...blur.picture import Picture
from ...compute.arrays import checked, checked_axes, is_lazy
from ...jobs.orientation import Orientation
from ...stacks.axis_roles import SPACE, assigned, may_be_colour, role
from ...stacks.fingerprints import described
from ...stacks.units import symbol

#: Of the JSON that records how a saved image was made and how its axes lie.
VERSION = 1
#: What a `Result` and a `Calibrated` keep of a photo.
PHOTO_FIELDS = ("profile", "dpi", "exif_orientation")


class CannotHold(ValueError):
    """The image does not fit the format. The text follows "Cannot save name: "."""


@dataclass(frozen=True, eq=False)
class Calibrated:
    """Each of `axis_labels`, `spacing`, `units` and `origin` has an entry per axis."""

    image: Any = field(repr=False)
    #: Empty where unknown.
    axis_labels: tuple[str, ...]
    #: None where unknown. A step without a unit is written in the format's usual one.
    spacing: tuple[float | None, ...]
    units: tuple[str | None, ...]
    origin: tuple[float, ...]
    #: The axes of one image, in the order that NIfTI and cfl give them; the others are a stack.
    axes: tuple[int, ...] | None = None
    channel_axis: int | None = None
    channel_names: tuple[str, ...] = ()
    #: How it was made, in JSON's types.
    settings: dict[str, Any] = field(default_factory=dict)
    #: The type of the image that it was made from, which tells a photo's white.
    input_dtype: str | None = None
    #: Coarser copies of `image`, from a file that has them.
    levels: tuple[Any, ...] = field(default=(), repr=False)
    orientation: Orientation | None = None
    #: A photo's, as in a `Result`.
    profile: bytes | None = field(default=None, repr=False)
    dpi: tuple[float, float] | None = None
    exif_orientation: int = 1

    def __post_init__(self) -> None:
        ndim = self.image.ndim
        fields = (self.axis_labels, self.spacing, self.units, self.origin)
        positive = all(step is None or 0 < step < math.inf for step in self.spacing)
        if {*map(len, fields)} != {ndim} or not positive or not np.isfinite(self.origin).all():
            raise CannotHold(
                f"an image of {ndim} axes needs as many labels, positive voxel sizes, units and "
                f"positions, not {', '.join(str(list(one)) for one in fields)}."
            )

    @property
    def geometry(self) -> dict[str, Any]:
        names = ("axis_labels", "spacing", "units", "origin", "channel_names")
        return {name: getattr(self, name) for name in names}

    def profile_for(self, colour: bool) -> bytes | None:
        """The ICC profile, if its header says that it is for such pixels."""
        fits = self.profile and self.profile[16:20] == (b"RGB " if colour else b"GRAY")
        return self.profile if fits else None

    def image_axes(self) -> tuple[int, ...]:
        """The two or three axes that the OME formats take for one image."""
        if self.image.ndim < 2:
            raise CannotHold("this format needs at least two axes. Save it as .nii or .cfl.")
        if self.axes is not None and len(self.axes) in (2, 3):
            return self.axes
        kinds = [role(label) for label in self.axis_labels]
        ranked = sorted(
            range(len(kinds)),
            key=lambda q: (kinds[q] in SPACE[1:], kinds[q] not in ("t", "c"), q),
        )
        return tuple(sorted(ranked[-2:]))

    def roles(self) -> dict[str, list[int]]:
        return assigned(self.image.ndim, self.image_axes(), self.axis_labels, self.channel_axis)

    def record(self, **more: Any) -> dict[str, Any]:
        """What every format stores as JSON."""
        package = f"napari-fwsb {version('napari-fwsb')}"
        if self.orientation:
            more["orientation"] = self.orientation.as_json()
        return {"version": VERSION, "package": package, "settings": self.settings, **more}


def bare(image: Any, **known: Any) -> Calibrated:
    """`image` with the fields in `known` that are not None, and the others unknown."""
    image = checked(image, "The image")
    if is_lazy(image):
        import dask.array as da

        image = da.asarray(image)
    blanks = {"axis_labels": "", "spacing": None, "units": None, "origin": 0.0}
    fields: dict[str, Any] = {name: (blank,) * image.ndim for name, blank in blanks.items()}
    for name, value in known.items():
        if value is not None:
            fields[name] = tuple(value) if name in (*blanks, "axes", "channel_names") else value
    fields["axis_labels"] = tuple(map(str, fields["axis_labels"]))
    fields["spacing"] = tuple(None if step is None else float(step) for step in fields["spacing"])
    fields["units"] = tuple(map(symbol, fields["units"]))
    fields["origin"] = tuple(float(place or 0) for place in fields["origin"])
    return Calibrated(image, **fields)


def recorded(record: dict[str, Any]) -> dict[str, Any]:
    """The fields that `Calibrated.record` stored."""
    orientation = Orientation.of_json(record.get("orientation"))
    return {"settings": record["settings"], "orientation": orientation}


def calibrated(thing: Any) -> Calibrated:
    """From a Result, a Picture or an array."""
    if isinstance(thing, Calibrated):
        return thing
    if isinstance(thing, Picture):
        return _x_first(_from_picture(thing))
    if not hasattr(thing, "image"):
        return bare(thing)
    image = checked(thing.image, "The image")
    names = ("axes", "axis_labels", "spacing", "units", "origin", "channel_names", "input_dtype")
    known = {name: getattr(thing, name, None) for name in (*names, "orientation", *PHOTO_FIELDS)}
    if known["axes"] is not None:
        known["axes"] = checked_axes(known["axes"], len(image.shape))
    options = getattr(thing, "options", None) or {}
    channel = options.get("channel_axis")
    if isinstance(channel, int | np.integer):
        known["channel_axis"] = int(channel) % len(image.shape)
    if "trajectory" in options and known["axis_labels"]:
        # Which axis of a scan is x depends on its file's format. The picture stays as it is seen.
        count = len(thing.axes)
        known["axis_labels"] = (*known["axis_labels"][:-count], *SPACE[-count:])
    time = options.get("time_axis")
    if isinstance(time, int | np.integer) and "trajectory" not in options:
        labels = known["axis_labels"] = list(known["axis_labels"] or [""] * len(image.shape))
        labels[time] = labels[time] or "t"
    item = bare(image, **known, settings=_settings(thing) if options else None)
    # A Result without units has its steps from the caller.
    item = without_default_steps(item, typed=known["units"] is None)
    # A scan's axes keep the order of its k-space.
    return _x_first(item) if item.input_dtype else item


def without_default_steps(item: Calibrated, typed: bool = False) -> Calibrated:
    """`item` with None for each step of 1 without a unit, which results and files have for none.

    Along the image's axes such a step counts if it was `typed`, or is part of a ratio like 3:1:1.
    """
    pairs = list(zip(item.spacing, item.units, strict=True))
    ratio = not any(item.units) and any(step not in (1, None) for step in item.spacing)
    counted = (item.axes or range(len(pairs))) if typed or ratio else ()
    steps = [h if unit or h != 1 or q in counted else None for q, (h, unit) in enumerate(pairs)]
    return replace(item, spacing=tuple(steps))


def _x_first(item: Calibrated) -> Calibrated:
    """`item` with its image axes in the order x, y, z, if they are named so."""
    named = {role(item.axis_labels[q]): q for q in item.axes or ()}
    axes = tuple(named[name] for name in "xyz" if name in named)
    return replace(item, axes=axes) if axes and len(axes) == len(item.axes or ()) else item


def coloured(item: Calibrated) -> Calibrated:
    """`item` with an unnamed last axis of 3 or 4 called colour, as `deblur` takes it to be."""
    last, labels = item.image.ndim - 1, item.axis_labels
    named = labels[-1] or last in (*(item.axes or ()), item.channel_axis)
    if named or last < 2 or not may_be_colour(item.image.shape):
        return item
    return replace(item, axis_labels=(*labels[:-1], "rgb"))


def _from_picture(picture: Picture) -> Calibrated:
    labels = picture.axis_labels
    units = [
        None if step is None else "s" if label == "t" else "µm"
        for label, step in zip(labels, picture.spacing, strict=False)
    ]
    return bare(
        picture.data,
        axis_labels=labels,
        spacing=picture.spacing,
        units=units,
        origin=picture.origin,
        axes=[q for q, label in enumerate(labels) if label in SPACE] or None,
        channel_names=picture.channel_names,
        profile=picture.profile,
        dpi=picture.dpi,
    )


def _settings(result: Any) -> dict[str, Any]:
    options = {name: one for name, one in result.options.items() if not callable(one)}
    facts = {name: getattr(result, name, None) for name in ("lam", "stop_reason", "notes", "psf")}
    if checks := getattr(result, "checks", ()):
        facts["checks"] = [check._asdict() for check in checks]
    return _as_json(described({"options": options, **facts}))


def _as_json(value: Any) -> Any:
    """JSON has no NaN, infinity or other objects, so these become text."""
    if isinstance(value, dict):
        return {name: _as_json(one) for name, one in value.items()}
    if isinstance(value, list):
        return [_as_json(one) for one in value]
    plain = isinstance(value, str | int | None) or (type(value) is float and math.isfinite(value))
    return value if plain else str(value)


def magnitude(image: Any) -> Any:
    return abs(image) if image.dtype.kind == "c" else image
