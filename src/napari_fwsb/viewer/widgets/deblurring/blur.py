"""The rows that say how a layer is blurred: along which axes, and by what in each channel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from psygnal import Signal

from ....blur.picture import TRANSMITTED, Picture, psf_keywords, why_unmodelled
from ....blur.picture_job import from_microscope
from ...layers.access import axis_names
from ...layers.described import Description, describe, path_of
from ...layers.space import axes_in_space, ordered
from ...recipes.settings import settings_of
from ..axes import AxisTicks, titles
from ..known import ASSUMED, FILE, FITTED, SAMPLE
from ..parts.controls import choice, column
from ..parts.form import Form
from .origins import Origins
from .psf import BLIND, DENOISE, MODES, PsfForm, found_rows, optics_rows

MOST_CHANNELS = 16
PHOTOS = (".jpg", ".jpeg", ".png", ".webp", ".avif", ".bmp")


class BlurRows:
    """Filled in from a layer and its file. Only what the user changes goes into a run."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        top = self.top = Form()
        self.axes = top.add(
            "axes", "Blurred along", AxisTicks(), "Along the other axes, each slice stands alone."
        )
        self.channels = top.add(
            "channels", "PSF", choice({"Same for all": None}), "Give each channel a PSF of its own."
        )
        self.channel = top.add("channel", "Settings of", choice({"Channel 1": 0}))
        self.psf = PsfForm(viewer)
        self.native = column(top, self.psf)
        self.layer: Any = None
        self.known: Description | None = None
        self.origins = Origins(self.psf)
        #: What loaded settings have put into the row of the voxel size.
        self.loaded_voxel: str | None = None
        self._first_axes: tuple[int, ...] = ()
        #: The PSF rows of each channel, which of them are on show, and what the file put in them.
        self._stored: dict[int, dict[str, Any]] = {}
        self._editing = 0
        self._file_rows: list[dict[str, Any]] = []
        self._fitted: list[dict[str, Any]] = []
        self._suggested, self._filled = "", False
        self.axes.changed.connect(self._axes_changed)
        self.channels.changed.connect(self._channels_changed)
        self.channel.changed.connect(self._channel_changed)
        self.psf.changed.connect(self._kind_changed)
        self.psf.edited.connect(self.changed.emit)
        self.psf["voxel"].changed.connect(self._voxel_changed)

    def adapt(self, layer: Any, keep: bool = False) -> None:
        """Fit the rows to a new input, which may be None.

        `keep` leaves the blur as it is, unless the input brings its own.
        """
        blur = settings_of(layer).get("blur") or {}
        self.layer, self.known, self._filled = None, None, False
        self._file_rows, self._fitted, self.loaded_voxel = [], [], None
        self.psf["voxel"].value = self._suggested = ""
        self.psf.photo = False
        if blur or not keep:
            self.psf.touched.clear()
            self.psf.set_values(self.psf.defaults | blur)
        self.origins.clear()
        self.origins.add(SAMPLE, blur)
        self.top.show_rows(axes=layer is not None and layer.ndim > 2, channels=False, channel=False)
        self.channels.value = None
        if layer is not None:
            self.layer, self.known = layer, describe(layer)
            picture = self.known.picture
            self.axes.offer(titles(picture, axis_names(layer)))
            channels = range(picture.channels)
            modelled = any(psf_keywords(picture, one) for one in channels)
            self.axes.value = axes_in_space(picture, None if modelled else self.psf.ndim)
            self.psf.photo = _is_photo(layer, picture)
            self._note_file(picture)
            if modelled:
                self.psf.touched.clear()
                self.fill([rows_of_file(picture, one) for one in channels], picture.channel_axis)
                self._file_rows = self.each(self.psf.blur)
            self._first_axes = self.ticked
        self.psf.show_what_applies()
        self.changed.emit()

    def refresh(self) -> None:
        """Take in a new scale or new labels of the layer."""
        if self.layer is not None:
            ticked, self.known = self.axes.value, describe(self.layer)
            self.axes.offer(titles(self.known.picture, axis_names(self.layer)))
            self.axes.value = ticked

    def fill(self, rows: list[dict[str, Any]], channel_axis: int | None) -> None:
        """Set the rows of each channel along `channel_axis`, or one set for all."""
        self._filled, self.channels.value = True, None
        self.psf.set_values(self.psf.defaults | rows[0])
        if len(rows) > 1 and channel_axis in self.channels.choices:
            self.channels.value = channel_axis
            self._stored = {n: self.psf.defaults | one for n, one in enumerate(rows)}

    def take(self, blurs: list[Any], channel_axis: int | None) -> None:
        """Show the fitted optics of each channel. Until they are changed, each run fits anew."""
        as_filed = self.matches_file or self.psf.kind == BLIND
        if channel_axis is None and self.known:
            channel_axis = self.known.picture.channel_axis
        for blur in blurs:
            # No image tells its wavelength, so a fit that needs one assumes it.
            rows, changes = optics_rows(blur.optics), set(blur.fitted or ()) - {"wavelength"}
            changes |= {"kind"} if self.psf.kind == BLIND or "mode" in changes else set()
            self.origins.add(FITTED, {name: rows[name] for name in changes & rows.keys()})
        self.fill([optics_rows(blur.optics) for blur in blurs], channel_axis)
        self._fitted = self.each(self.psf.blur) if as_filed else []

    def take_shape(self, blur: Any) -> None:
        """Fill in the numbers of a blur that was found, for the user to adjust."""
        self.origins.add(FITTED, found_rows(blur))
        self.psf.set_values(found_rows(blur))

    @property
    def axes_chosen(self) -> bool:
        return self.ticked != self._first_axes

    @property
    def fitted(self) -> bool:
        """Whether the rows hold what a run has fitted with nothing typed."""
        return bool(self._fitted) and self._fitted == self.each(self.psf.blur)

    @property
    def ticked(self) -> tuple[int, ...]:
        return ordered(self.known.picture, self.axes.value) if self.known else ()

    @property
    def has_optics(self) -> bool:
        return bool(self._file_rows)

    @property
    def matches_file(self) -> bool:
        """Whether the rows hold the file's optics, as they were filled in."""

        def compared(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
            idle = dict.fromkeys(("refine", "layer", "points"))
            return [one | idle for one in rows]

        return self.has_optics and compared(self.each(self.psf.blur)) == compared(self._file_rows)

    @property
    def ignores_optics(self) -> bool:
        """Whether the blur is to be found although the file has optics."""
        return self.has_optics and self.psf.kind == BLIND and not self.matches_file

    def typed(self) -> tuple[float, ...] | None:
        """The voxel size, if the user has put one in."""
        return None if self.psf["voxel"].value == self._suggested else self.psf.sizes()

    def each(self, read: Callable[[], Any]) -> list[Any]:
        """What `read` gives with each channel's values in the rows, or once for all channels."""
        if self.channels.value is None:
            return [read()]
        shown = self._stored[self._editing] = self.psf.blur()
        if read == self.psf.blur:
            # Loading the rows would interrupt the user's typing.
            return [self._stored.get(channel, shown) for channel in self.channel.choices]
        found = []
        try:
            for channel in self.channel.choices:
                self._load(self._stored.get(channel, shown))
                found.append(read())
        finally:
            self._load(shown)
        return found

    def psfs(self, read: Callable[[], Any]) -> Any:
        """The PSF that `read` makes of the rows: one, or a list with one per channel."""
        if self.matches_file:
            return "auto"
        psfs = self.each(read)
        if len(psfs) == 1 or all(isinstance(psf, str) for psf in psfs):
            return psfs[0]
        if all(psf is None for psf in psfs):
            return None
        if any(isinstance(psf, str) for psf in psfs):
            raise ValueError(
                "PSF: the blur cannot be found for one channel alone. Give each channel a blur, "
                "or choose 'Same for all'."
            )
        ndim = len(self.axes.value) or 2
        return [np.ones((1,) * ndim) if psf is None else psf for psf in psfs]

    def arguments(self) -> dict[str, Any]:
        """Those of `deblur_layer`."""
        axes = self.ticked
        if not axes:
            raise ValueError("Blurred along: tick the axes along which the image is blurred.")
        psf = "auto" if self.fitted else self.psfs(lambda: self.psf.psf(self.layer, axes))
        given = {"psf": psf, "axes": axes}
        if isinstance(psf, list):
            given["channel_axis"] = self.channels.value
        if sizes := self.typed():
            given["voxel_size"] = sizes
        if self._file_rows and not (self.matches_file or self.fitted) and isinstance(psf, str):
            given["optics"] = False
        return given

    def _note_file(self, picture: Picture) -> None:
        for channel, optics in enumerate(picture.optics):
            with suppress(ValueError):
                values = optics_rows(optics)
                if "mode" not in optics:
                    kind = values.pop("kind")
                    self.origins.add(
                        ASSUMED, {"kind": kind} if psf_keywords(picture, channel) else {}
                    )
                self.origins.add(FILE, values)
        if TRANSMITTED in picture.unmodelled and any(picture.optics):
            self.origins.add(FILE, {"kind": DENOISE})

    def _load(self, values: dict[str, Any]) -> None:
        with self.psf.changed.blocked(), self.psf.edited.blocked():
            self.psf.set_values(values)

    def _tick(self, count: int | None) -> None:
        if self.known and (axes := axes_in_space(self.known.picture, count)) != self.ticked:
            self.axes.value = axes

    def _kind_changed(self) -> None:
        if self.known is None:
            return
        if self.psf.ndim:
            if self.psf.ndim != len(self.axes.value):
                self._tick(self.psf.ndim)
        elif self.psf.kind in MODES:
            self._tick(None)
            self._voxel_changed()
            picture, mode = self.known.picture, {"mode": MODES[self.psf.kind]}
            # What the file knows of the optics, if too little for a PSF, is still a start.
            if not self._filled and any(picture.optics):
                self.fill([optics_rows(one | mode) for one in picture.optics], picture.channel_axis)

    def _voxel_changed(self) -> None:
        # Half-typed numbers are no error yet.
        with suppress(ValueError):
            volume = len(self.typed() or ()) == 3 and self.psf.ndim != 2
            if not (volume and self.known and self.layer.ndim > 2):
                return
            picture = self.known.picture
            deep = "z" in (picture.axis_labels[axis] for axis in self.axes.value)
            if not deep and picture.channel_axis not in axes_in_space(picture, 3):
                self._tick(3)

    def _axes_changed(self) -> None:
        if self.known is None:
            return
        picture, axes, names = self.known.picture, self.ticked, axis_names(self.layer)
        offers: list[tuple[str, int | None]] = [("Same for all", None)]
        for axis, (n, label) in enumerate(
            zip(picture.data.shape, picture.axis_labels, strict=True)
        ):
            if axis in axes or n < 2:
                continue
            if label in ("c", "rgb"):
                offers.append(("One per channel" if label == "c" else "One per colour", axis))
            elif not label and n <= MOST_CHANNELS:
                name = f"axis {names[axis]}" if names[axis].isdigit() else names[axis]
                offers.append((f"One per channel ({name})", axis))
        if tuple(axis for _, axis in offers) != tuple(self.channels.choices):
            before = self.channels.value
            with self.channels.changed.blocked():
                self.channels.choices = offers
                self.channels.value = before if before in self.channels.choices else None
            if self.channels.value != before:
                self._channels_changed()
        self.top.show_rows(channels=len(offers) > 1)
        if self.psf["voxel"].value == self._suggested:
            sizes = self.known.voxel(axes) or self.known.voxel(axes[-2:]) or ()
            self._suggested = " ".join(f"{size:.6g}" for size in sizes)
            self.psf["voxel"].value = self._suggested
        self.changed.emit()

    def _channels_changed(self) -> None:
        axis = self.channels.value
        self.top.show_rows(channel=axis is not None)
        self._stored, self._editing = {}, 0
        if axis is not None and self.known:
            picture = self.known.picture
            count = 3 if picture.axis_labels[axis] == "rgb" else picture.data.shape[axis]
            names = picture.channel_names if axis == picture.channel_axis else ()
            with self.channel.changed.blocked():
                self.channel.choices = [
                    (f"{n + 1}: {names[n]}" if names else f"Channel {n + 1}", n)
                    for n in range(count)
                ]
                self.channel.value = 0
        self.changed.emit()

    def _channel_changed(self) -> None:
        shown = self._stored[self._editing] = self.psf.blur()
        self._editing = self.channel.value
        # A channel starts as a copy, since usually only the wavelength differs.
        for channel in self.channel.choices:
            self._stored.setdefault(channel, shown)
        self._load(self._stored[self._editing])
        self.changed.emit()


def rows_of_file(picture: Picture, channel: int) -> dict[str, Any]:
    if optics := psf_keywords(picture, channel):
        return optics_rows(optics)
    return {"kind": DENOISE if why_unmodelled(picture, channel) == TRANSMITTED else BLIND}


def _is_photo(layer: Any, picture: Picture) -> bool:
    path = path_of(layer)
    plain = np.dtype(layer.dtype) == np.uint8 if path is None else path.suffix.lower() in PHOTOS
    return not from_microscope(picture) and bool(layer.rgb or (plain and layer.ndim == 2))
