"""The Deblur widget."""

from typing import Any

import numpy as np
from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari.layers import Image, Shapes
from napari.qt.threading import create_worker

from ...batch.settings import Settings
from ...engine.options import SPECS
from ...stacks.store import check_folder_name
from ..api import deblur_in_turn
from ..layers.access import MADE, Placement, holds
from ..layers.kspace import scan_of
from ..recipes.arguments import is_open_psf, is_slow, value_of
from ..runs.run import Run
from ..warm_up.background import WARM_UP
from ..warm_up.needs import for_image
from .deblurring import blur_settings
from .deblurring.blur import BlurRows
from .deblurring.channels import AllChannels
from .deblurring.facts import ImageFacts
from .deblurring.kernel import KernelView
from .deblurring.psf import BLIND, DENOISE, MODES, named_like_psf
from .known import TYPED, Fact, KnownView
from .parts.controls import LayerBox, choice, text, tick
from .parts.form import Form
from .solver import SolverWidget

PLACES = {"Whole image": None, "Visible region": "view", "Rectangle": "shape"}
EDGES = {"Scene goes on": "unknown", "Image wraps around": "periodic"}
GEOMETRY = ("scale", "units", "axis_labels")


class DeblurWidget(SolverWidget):
    """Deblurs or denoises an Image layer."""

    tasks = ("deblur", "denoise")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, PLACES, camera=True)
        self.top, self.kernel = Form(), KernelView()
        self.known = KnownView(self.viewer, self.reveal, self.kernel)
        self.top.add("source", "Image", self.source)
        rows = self.rows = BlurRows(self.viewer)
        self.all_channels = AllChannels(self.viewer, rows)
        tip = "Run and Save take every channel of the file. Untick it to take only this one."
        self.top.add("all", "", self.all_channels.box, tip)
        tip = (
            "Frames share their light wherever the scene has not changed, which removes more "
            "noise. A change too faint to stand out of the noise is smoothed over time."
        )
        self.movie = self.top.add("movie", "", tick("Use neighbouring frames"), tip)
        self.axes, self.psf = rows.axes, rows.psf
        self.channels, self.channel = rows.channels, rows.channel
        #: The newest run that sought or fitted the blur, and whether the rows still wait for it.
        self._blind: Run | None = None
        self._awaiting = False
        #: What that run put into the rows.
        self._found: dict[str, Any] = {}
        self.tools = Form()
        tip = "Multiplies the PSF's width. If it is empty, an image may correct a wrong width."
        self.psf_width = self.tools.add(
            "psf_scale", SPECS["psf_scale"].label, text("automatic"), tip
        )
        self.tools.add("side", "Blur found", KernelView(), "As it is seen from the side.")
        self.psf_button = self.tools.add(
            "show", "", self.button("Show the PSF as a layer", self.show_psf)
        )

        where = self.where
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

        where["place"].changed.connect(self._show_place)
        rows.changed.connect(self._rows_changed)
        self.psf_width.changed.connect(self._rows_changed)
        self.movie.changed.connect(self._rows_changed)
        self.all_channels.box.changed.connect(self._rows_changed)
        self._show_place()
        self.assemble([self.top, self.known], {"Blur": [rows.native, self.tools, self.edges]})
        self.viewer.layers.events.removed.connect(self._find_channels, position="last")
        self.workbench.ticked.connect(self._show_kernel)
        self.workbench.changed.connect(self._show_kernel)

    def accepts(self, layer: Any) -> bool:
        return isinstance(layer, Image) and scan_of(layer) is None

    def wants(self, layer: Any) -> bool:
        return not named_like_psf(layer) and not self.psf.lacks_layer

    def adapt(self, layer: Any) -> None:
        for one, verb in ((self.rows.layer, "disconnect"), (layer, "connect")):
            for name in GEOMETRY if one is not None else ():
                getattr(one.events[name], verb)(self._layer_moved)
        rows = self.rows
        # A blur that the user chose holds for the first image, or for another channel of its file.
        chosen = not (rows.has_optics or self._blind)
        keep = rows.layer is None or (chosen and layer in self.all_channels.open)
        self._blind, self._found = None, {}
        self.all_channels.remember(None)
        if not keep:
            self.psf_width.value, self.movie.value = "", False
        rows.adapt(layer, keep)
        self._find_channels()

    def start(self, layer: Any, options: dict[str, Any]) -> list[Run]:
        place = self.where["place"].value
        options |= self.rows.arguments() | self._own_options()
        if place == "shape" and (place := self.where["shapes"].value) is None:
            raise ValueError("Drawn in: add a Shapes layer, and draw a rectangle on the image.")
        if place is None and self.where["out"].line_edit.value.strip():
            options["out"] = str(self.where["out"].value)
            try:
                check_folder_name(options["out"])
            except ValueError as error:
                raise ValueError(f"Write to: {error}") from error
        self._find_channels()
        options["region"], found = place, self._found == self.psf.blur()
        each = self.all_channels
        work = [(one, each.arguments(one, options, found)) for one in each.chosen]
        runs = deblur_in_turn(self.viewer, work or [(layer, options)])
        own = next(run for run in runs if run.recipe.source is layer)
        searching = is_open_psf(own.recipe.arguments) or self.psf.kind in MODES
        self._awaiting, self._blind = searching, own if searching else None
        return runs

    def saved_with(self, run: Run) -> dict[str, Run]:
        return self.all_channels.results(run, self.workbench.runs)

    def settings(self, options: dict[str, Any]) -> Settings:
        found = self._found == self.psf.blur()
        options = options | self._own_options()
        if "time_axis" in options and self.rows.known:
            # By name, it suits a file with its axes in any order.
            axis = options["time_axis"]
            options["time_axis"] = self.rows.known.picture.axis_labels[axis] or axis
        return blur_settings.read(self.rows, options, found)

    def use(self, settings: Settings) -> dict[str, Any]:
        self._found = {}
        options = blur_settings.show(self.viewer, self.rows, settings)
        self.all_channels.remember(settings)
        if (frames := options.pop("time_axis", None)) is not None:
            self.axes.value = [axis for axis in self.rows.ticked if axis != frames]
        self.movie.value = frames is not None
        self.edges["boundary"].value = options.pop("boundary", "unknown")
        width = options.get("psf_scale")
        if width == "fit":
            self.psf["refine"].value = True
        number = isinstance(width, int | float)
        self.psf_width.value = f"{width:.12g}" if number else ""
        if number or (width == "fit" and self.psf.refined):
            del options["psf_scale"]
        return options

    def suffix(self, run: Run) -> str:
        photo = run.layer.rgb and run.layer.ndim == 2 and run.layer.dtype == np.uint8
        return ".png" if photo else ".ome.tif"

    def show_psf(self) -> None:
        """Add the PSF on show as a layer, at the scale of the image."""
        layer, axes = self.source.value, self.rows.ticked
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

    @property
    def _takes_width(self) -> bool:
        return self.psf.kind != DENOISE and not self.psf.refined

    def _own_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"psf_scale": "fit"} if self.psf.refined else {}
        if self._takes_width and (width := self.tools.number("psf_scale", most=999)) is not None:
            options["psf_scale"] = width
        if self.movie.value and (frames := self._time_axis()) is not None:
            options["time_axis"] = frames
        boundary = self.edges["boundary"].value
        return options | ({} if boundary == "unknown" else {"boundary": boundary})

    def _time_axis(self) -> int | None:
        """The axis named t, or else the one axis that has no name and is not blurred."""
        if self.rows.known is None:
            return None
        picture, taken = self.rows.known.picture, (*self.rows.ticked, self.channels.value)
        free = [q for q, n in enumerate(picture.data.shape) if n > 1 and q not in taken]
        for name in ("t", ""):
            if len(found := [q for q in free if picture.axis_labels[q] == name]) == 1:
                return found[0]
        return None

    def _add_psf(self, layer: Any, axes: tuple[int, ...], psf: Any) -> None:
        if isinstance(psf, ValueError):
            self.fail(psf)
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

    def _show_kernel(self) -> None:
        run = self._blind
        if run is not None and run.blurs:
            self.kernel.draw(run.blurs[0].psf)
            if self._awaiting:
                self._awaiting = False
                self._take(run)
        else:
            self.kernel.draw(None if run is None or run.done else run.psf)
        seen = self.kernel.psf is not None and self.kernel.psf.size > 1
        known = seen if self.psf.kind == BLIND else not self.psf.kind.startswith(("None", "PSF"))
        # A volume's table needs the whole width.
        flat = len(self.rows.ticked) < 3
        self.kernel.setVisible(seen and flat)
        self.tools["side"].draw(self.kernel.psf)
        self.tools.show_rows(side=seen and not flat, psf_scale=self._takes_width, show=known)

    def _take(self, run: Run) -> None:
        """Put what was found into the rows, for the user to adjust or save."""
        rows, first = self.rows, run.blurs[0]
        if all(one.optics for one in run.blurs):
            voxel = rows.known.voxel(rows.ticked) if rows.known else None
            # The rows cannot hold a PSF for another voxel size than the image's.
            if voxel and all(np.allclose(one.optics["spacing"], voxel) for one in run.blurs):
                rows.take(run.blurs, self.channels.value)
        elif run.blur is first and self.psf.kind == BLIND and self.channels.value is None:
            rows.take_shape(first)
            self._found = self.psf.blur()
        self._rows_changed()

    def _rows_changed(self) -> None:
        self._show_kernel()
        kind, axes = self.psf.kind, len(self.rows.ticked)
        WARM_UP.request(for_image(self.rows.layer, axes, kind in MODES, kind == DENOISE))
        timed = self._time_axis() is not None
        self.top.show_rows(movie=timed)
        self.options.offer(time_weight=timed and self.movie.value)
        if self.rows.known is None:
            self.known.tell([])
            return
        run, together = self._blind, timed and self.movie.value
        found = str(run.blurs[0]).rstrip(".") if run and run.blurs else ""
        image = ImageFacts(self.rows, self.all_channels.chosen, together, found)
        if self._takes_width and (width := self.psf_width.value.strip()):
            image.facts.append(Fact("PSF width", f"× {width}", TYPED, self.psf_width))
        self.known.tell(image.facts, image.alerts, image.remarks)

    def _find_channels(self) -> None:
        self.all_channels.refresh()
        self.top.show_rows(all=bool(self.all_channels.open))
        self._rows_changed()

    def _layer_moved(self) -> None:
        self.rows.refresh()

    def _show_place(self) -> None:
        place = self.where["place"].value
        self.where.show_rows(shapes=place == "shape", out=place is None)
