"""The Deblur widget."""

from typing import Any

import numpy as np
from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari.layers import Image, Shapes
from napari.qt.threading import create_worker
from napari.utils.notifications import show_error

from ..api import deblur_layer
from ..layers.access import MADE, Placement, axis_names, holds, micrometres
from ..layers.kspace import scan_of
from ..recipes.arguments import is_open_psf, is_slow, value_of
from ..recipes.settings import settings_of
from ..runs.run import Run
from .axes import AxisTicks
from .controls import LayerBox, button, choice
from .form import Form
from .kernel import KernelView
from .psf import BLIND, PsfForm, named_like_psf
from .solver import SolverWidget

PLACES = {"Whole image": None, "Visible region": "view", "Rectangle": "shape"}
EDGES = {"Scene goes on": "unknown", "Image wraps around": "periodic"}
NOT_DEPTH = ("t", "time", "frame", "c", "ch", "channel", "channels")


class DeblurWidget(SolverWidget):
    """Deblurs or denoises an Image layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, camera=True)
        top = self.top = Form()
        top.add("source", "Image", self.source)
        self.axes = top.add(
            "axes", "Blurred along", AxisTicks(), "Along the other axes, each slice stands alone."
        )
        self.channels = top.add(
            "channels", "PSF", choice(["Same for all"]), "Give each channel a PSF of its own."
        )
        self.channel = top.add("channel", "Settings of", choice(["Channel 0"]))
        self.psf = PsfForm(self.viewer)
        #: The PSF rows of each channel, and which of them are on show.
        self._stored: dict[int, dict[str, Any]] = {}
        self._editing = 0
        #: Whether the PSF's rows belong to one layer: a sample's own, or found from it.
        self._sample = False
        #: The newest run that looked for the blur, and whether the rows still wait for it.
        self._blind: Run | None = None
        self._awaiting = False
        self.tools = Form()
        self.kernel = self.tools.add("kernel", "Blur found", KernelView())
        self.psf_button = self.tools.add(
            "show", "", button("Show the PSF as a layer", self.show_psf)
        )

        where = self.where = Form()
        where.add("place", "Run on", choice(PLACES), "A small region shows settings in seconds.")
        shapes = LayerBox(self.viewer, lambda one: isinstance(one, Shapes))
        where.add("shapes", "Drawn in", shapes, "The selected shape counts, or else the newest.")
        where.add(
            "out",
            "Write to",
            FileEdit(mode=FileDialogMode.OPTIONAL_FILE, filter="*.zarr", nullable=True),
            "An OME-Zarr folder, for a result that is too large for memory. Run again with the "
            "same folder to resume.",
        )
        where["out"].line_edit.native.setPlaceholderText("memory")
        where["out"].choose_btn.text = "…"
        self.edges = Form()
        self.edges.add("boundary", "Past the border", choice(EDGES), "Wrapping suits simulations.")

        where["place"].changed.connect(self._place_changed)
        self.axes.changed.connect(self._axes_changed)
        self.channels.changed.connect(self._channels_changed)
        self.channel.changed.connect(self._channel_changed)
        self.psf.changed.connect(self._kind_changed)
        self._place_changed()
        self.assemble([top, self.psf, self.tools], [where], [self.edges])
        self.workbench.ticked.connect(self._show_kernel)
        self.workbench.changed.connect(self._show_kernel)
        self._show_kernel()

    def accepts(self, layer: Any) -> bool:
        return isinstance(layer, Image) and scan_of(layer) is None

    def wants(self, layer: Any) -> bool:
        return not named_like_psf(layer) and not self.psf.lacks_layer

    def adapt(self, layer: Any) -> None:
        self.top.show_rows(axes=layer is not None and layer.ndim > 2)
        if layer is None:
            self.top.show_rows(channels=False, channel=False)
            return
        blur = settings_of(layer).get("blur")
        sizes = zip(axis_names(layer), layer.level_shapes[0], strict=False)
        self.axes.offer([f"{name} ({n})" for name, n in sizes])
        if blur or self._sample:
            self.psf.set_values(self.psf.defaults | (blur or {}))
        self._sample, self._blind = bool(blur), None
        self._show_kernel()
        self._tick_axes(layer, self.psf.ndim or (3 if self._is_volume(layer) else 2))

    def start(self, layer: Any, options: dict[str, Any]) -> Run:
        axes, place = self.axes.value, self.where["place"].value
        psf = self._psfs(layer, axes)
        options |= {"axes": axes, "boundary": self.edges["boundary"].value}
        if isinstance(psf, list):
            options["channel_axis"] = self.channels.value
        if voxel := self.psf.voxel(len(axes)):
            options["spacing"] = voxel
        if place == "shape" and (place := self.where["shapes"].value) is None:
            raise ValueError("Add a Shapes layer, and draw a rectangle on the image.")
        if place is None and self.where["out"].line_edit.value.strip():
            options["out"] = str(self.where["out"].value)
        if self.psf.refined:
            options.setdefault("psf_scale", "fit")
        run = deblur_layer(self.viewer, layer, psf, region=place, **options)
        self._awaiting = is_open_psf(run.recipe.arguments)
        self._blind = run if self._awaiting else None
        return run

    def _show_kernel(self) -> None:
        run = self._blind
        failed = run is None or (run.done and run.blur is None)
        if run is not None and run.blur is not None:
            self.kernel.draw(run.blur.psf)
            if self._awaiting and self.psf.kind == BLIND and self.channels.value is None:
                self._awaiting, self._sample = False, True
                self.psf.take(run.blur)
        else:
            self.kernel.draw(None if failed or run is None else run.psf)
        seen = self.kernel.psf is not None and self.kernel.psf.size > 1
        known = seen if self.psf.kind == BLIND else not self.psf.kind.startswith(("None", "PSF"))
        self.tools.show_rows(kernel=seen, show=known)

    def show_psf(self) -> None:
        """Add the PSF on show as a layer, at the scale of the image."""
        layer, axes = self.source.value, self.axes.value
        if layer is None or not axes:
            raise ValueError("Open an image first, and tick the axes that are blurred.")
        psf = self.kernel.psf if self.psf.kind == BLIND else self.psf.psf(layer, axes)
        if psf is None:
            raise ValueError("There is no PSF to show yet. Choose a blur, or press Run to find it.")
        if not is_slow(psf):
            self._add_psf(layer, axes, value_of(psf))
            return

        def compute() -> Any:
            try:
                return value_of(psf)
            except ValueError as error:
                return error

        worker = create_worker(
            compute, _start_thread=False, _progress={"desc": "Computing the PSF"}
        )
        worker.returned.connect(lambda made: self._add_psf(layer, axes, made))
        worker.start()

    def _add_psf(self, layer: Any, axes: tuple[int, ...], psf: Any) -> None:
        if isinstance(psf, ValueError):
            show_error(str(psf))
        elif holds(self.viewer, layer):
            place, chosen = Placement.of(layer), list(axes)
            # On the middle of the image, so that it is in view and on the current plane.
            corner = np.array(layer.level_shapes[0])[chosen] // 2 - np.array(psf.shape) // 2
            self.viewer.add_image(
                psf,
                name=f"{layer.name} PSF",
                rgb=False,
                colormap="magma",
                gamma=0.5,
                contrast_limits=(0, float(psf.max())),
                scale=place.scale[chosen],
                translate=(place.translate[chosen] + corner * place.scale[chosen]),
                units=[place.units[axis] for axis in axes],
                metadata={MADE: True},
            )

    def _psfs(self, layer: Any, axes: tuple[int, ...]) -> Any:
        if not axes:
            raise ValueError("Tick the axes along which the image is blurred.")
        if self.channels.value is None:
            return self.psf.psf(layer, axes)
        shown = self._stored[self._editing] = self.psf.values()
        psfs = []
        try:
            for channel in self.channel.choices:
                self._load(self._stored.get(channel, shown))
                psfs.append(self.psf.psf(layer, axes))
        finally:
            self._load(shown)
        if any(psf is None or isinstance(psf, str) for psf in psfs):
            raise ValueError(
                "Every channel needs a PSF. To find it, or to only denoise, choose 'Same for all'."
            )
        return psfs

    def _load(self, values: dict[str, Any]) -> None:
        with self.psf.changed.blocked():
            self.psf.set_values(values)

    def _is_volume(self, layer: Any) -> bool:
        """Whether the third axis from the end is depth, as far as the layer or the PSF say."""
        if layer.ndim < 3 or (name := layer.axis_labels[-3].lower()) in NOT_DEPTH:
            return False
        spaced = bool(micrometres(layer)[-3]) or (layer.scale[-3] != 1 and layer.scale[-1] != 1)
        optical = "microscope" in self.psf.kind and layer.level_shapes[0][layer.ndim - 3] > 4
        return bool(name in ("z", "depth", "plane") or spaced or optical)

    def _tick_axes(self, layer: Any, count: int) -> None:
        axes = list(range(layer.ndim))
        names = [label.lower() for label in layer.axis_labels]
        spatial = [axis for axis in axes if names[axis] not in NOT_DEPTH]
        self.axes.value = (spatial if len(spatial) >= count else axes)[-count:]

    def _kind_changed(self) -> None:
        self._show_kernel()
        if (layer := self.source.value) is not None:
            count = self.psf.ndim or (
                3 if "microscope" in self.psf.kind and self._is_volume(layer) else 0
            )
            if count and count != len(self.axes.value):
                self._tick_axes(layer, count)

    def _axes_changed(self) -> None:
        layer, axes = self.source.value, self.axes.value
        names = [name if not name.isdigit() else f"axis {name}" for name in axis_names(layer)]
        offers: list[tuple[str, int | None]] = [("Same for all", None)]
        for axis, n in enumerate(_shape(layer)):
            if axis not in axes and 1 < n <= 16:
                offers.append(
                    (
                        "One per colour"
                        if axis == layer.ndim
                        else f"One per channel ({names[axis]})",
                        axis,
                    )
                )
        self.channels.choices = offers
        self.top.show_rows(channels=len(offers) > 1)
        self._channels_changed()
        if axes:
            self.psf.suggest_voxel(layer, axes)

    def _channels_changed(self) -> None:
        axis, layer = self.channels.value, self.source.value
        self.top.show_rows(channel=isinstance(axis, int))
        self._stored, self._editing = {}, 0
        if isinstance(axis, int):
            count = 3 if axis == layer.ndim else _shape(layer)[axis]
            with self.channel.changed.blocked():
                self.channel.choices = [(f"Channel {one}", one) for one in range(count)]
                self.channel.value = 0

    def _channel_changed(self) -> None:
        shown = self._stored[self._editing] = self.psf.values()
        self._editing = self.channel.value
        # A channel starts as a copy, since usually only the wavelength differs.
        for channel in self.channel.choices:
            self._stored.setdefault(channel, shown)
        self._load(self._stored[self._editing])

    def _place_changed(self) -> None:
        place = self.where["place"].value
        self.where.show_rows(shapes=place == "shape", out=place is None)


def _shape(layer: Any) -> tuple[int, ...]:
    return tuple((layer.data[0] if layer.multiscale else layer.data).shape)
