"""The MRI reconstruction widget."""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...files.settings import Made, Settings
from ...mri.simulation.scanner import MOST_COILS, MOST_SPOKES
from ..api import reconstruct_layer
from ..layers import kspace
from ..layers.access import MADE, Placement
from ..recipes.arguments import Call, value_of
from ..recipes.settings import settings_of
from ..runs.run import Run
from .axes import AxisRoles
from .controls import LayerBox, Spin, choice, column, folded, note, tick
from .form import Form
from .saving import input_file
from .solver import FOLDER, SolverWidget

MEASURED, LINES, POINTS = "As measured", "Random lines", "Random points"
RADIAL, SPOKES, LAYER = "Radial lines", "Golden-angle spokes", "Mask in a layer"
#: Each pattern with its rows.
PATTERNS = {
    MEASURED: (),
    LINES: ("percent", "direction"),
    POINTS: ("percent",),
    RADIAL: ("lines",),
    SPOKES: ("lines",),
    LAYER: ("mask", "follow"),
}
SHOWN = {"phase": "Phase", "zero-filled": "Zero-filled image", "maps": "Coil maps"}


class MriWidget(SolverWidget):
    """Reconstructs a k-space layer, or undersamples an image to try a pattern out."""

    tasks = ("reconstruct",)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, {"This scan": None, "A folder": FOLDER}, camera=False)
        self.top, self.about, self.axes = Form(), note(), AxisRoles()
        self.top.add("source", "k-space", self.source, "k-space, or any image to undersample.")
        form = self.sampling = Form()
        form.add("pattern", "Samples", choice(list(PATTERNS)), "Which part of k-space to use.")
        form.add("percent", "Part kept", Spin(33.0, 1, 100, unit=" %"))
        form.add("direction", "Lines are", choice({"Rows": 0, "Columns": 1}))
        form.add("lines", "Lines", Spin(32, 1, MOST_SPOKES))
        masks = LayerBox(
            self.viewer, lambda one: isinstance(one, Labels | Image) and not kspace.scan_of(one)
        )
        form.add("mask", "Mask", masks, "Samples count where this layer is not zero.")
        form.add("follow", "", tick("Follow the brush", True), "Solve again as you paint.")
        form.add("coils", "Simulated coils", Spin(1, 1, MOST_COILS))
        self.paint_button = self.button("Paint the mask", self.paint, "Copy it into a Labels layer")
        form.add("paint", "", self.paint_button, "Copy the pattern into a Labels layer.")
        self.more = Form()
        self.more.add("real", "", tick("The image is real"), "It has no phase, as in simulations.")
        for label, (name, title) in zip(("Also show", "", ""), SHOWN.items(), strict=True):
            self.more.add(name, label, tick(title))

        form["pattern"].changed.connect(self._pattern_changed)
        form["coils"].changed.connect(self._pattern_changed)
        self.more["real"].changed.connect(self._pattern_changed)
        self.axes.changed.connect(self._roles_changed)
        self._sample = False
        self.details = folded("Axes and samples", column(self.axes, form, self.more))
        self.assemble([self.top, self.about], [self.details], [])

    def accepts(self, layer: Any) -> bool:
        return isinstance(layer, Image) and not layer.rgb

    def wants(self, layer: Any) -> bool:
        known = [one for one in self.viewer.layers if kspace.scan_of(one)]
        return layer in known or not known

    def adapt(self, layer: Any) -> None:
        scan = None if layer is None else kspace.scan_of(layer)
        self.axes.offer(scan)
        self._describe(layer)
        if scan is None:
            patterns = [LINES, POINTS, RADIAL, SPOKES, LAYER]
        else:
            grid = scan.trajectory is None
            patterns = [MEASURED, *[LINES, POINTS, RADIAL, LAYER] * grid]
        self.sampling["pattern"].choices = patterns
        self.sampling["pattern"].value = patterns[0]
        if self._sample or settings_of(layer):
            self.more["real"].value = settings_of(layer).get("options", {}).get("real", False)
        self._sample = bool(settings_of(layer))
        self._pattern_changed()
        # Only a file can name the axes. A bare array's are as much a guess.
        needed = scan is None or scan.guessed or input_file(layer) is None
        (self.details.expand if needed else self.details.collapse)(animate=False)

    def settings(self, options: dict[str, Any]) -> Settings:
        layer = self.source.value
        if self.more["real"].value:
            options["real"] = True
        else:
            options.pop("bounds", None)
        # The pattern for an image is only a simulation.
        if layer is not None and kspace.scan_of(layer):
            carried, mask = layer.metadata[kspace.KEY], self._mask(layer)
            if isinstance(mask, Call):
                options["mask"] = Made.of(mask.function, *mask.args, **mask.keywords)
            elif mask is not None:
                options["mask"] = np.asarray(mask.data) != 0
            if "axes" in carried.get("changes", {}):
                options["coil_axis"], options["axes"] = self.axes.roles()
            if carried.get("variable"):
                options["variable"] = carried["variable"]
        return Settings("reconstruct", options=options)

    def use(self, settings: Settings) -> dict[str, Any]:
        options = dict(settings.options) | ({"spacing": settings.voxel} if settings.voxel else {})
        self.more["real"].value = options.pop("real", False)
        self.sampling["pattern"].value = self.sampling["pattern"].choices[0]
        return options

    def suffix(self, run: Run) -> str:
        return ".nii.gz"

    def start(self, layer: Any, options: dict[str, Any]) -> list[Run]:
        form, scan = self.sampling, kspace.scan_of(layer)
        pattern, real = form["pattern"].value, self.more["real"].value
        if scan is None:
            settings = {"coils": form["coils"].value} if form["coils"].value > 1 else {}
            settings |= {"spokes": form["lines"].value} if pattern == SPOKES else {}
            options["simulate"] = settings or True
            options["reference"] = options.get("reference") or layer
        elif len(scan.data.shape) > 2:
            self.axes.roles()
        # These two come from a file of settings. The layer has been read already.
        options.pop("variable", None)
        mask, loaded = self._mask(layer), options.pop("mask", None)
        mask = loaded if mask is None else mask
        run = reconstruct_layer(
            self.viewer,
            layer,
            mask=mask,
            real=real,
            follow=isinstance(mask, Labels) and form["follow"].value,
            show=[name for name in SHOWN if self.more[name].value and self._offers(name)],
            **options | ({} if real else {"bounds": None}),
        )
        if self.run is not None:
            self.run.follow(None)
        if isinstance(mask, Labels):
            layers = self.viewer.layers
            layers.move(layers.index(mask), len(layers))
            layers.selection.active = mask
        return [run]

    def paint(self) -> None:
        """Copy the present pattern into a Labels layer, and hand the user the brush."""
        layer = self.source.value
        if layer is None:
            raise ValueError("Open k-space or an image first.")
        scan, mask = kspace.scan_of(layer), value_of(self._mask(layer))
        if mask is None and scan is not None:
            mask = kspace.measured(scan)
        # Beside the image, which it would hide.
        beside = [0] * (mask.ndim - 1) + [-1.05 * mask.shape[-1]]
        labels = self.viewer.add_labels(
            np.array(mask, np.uint8),
            name=f"{layer.name} mask",
            opacity=1,
            colormap={None: "#ffb000", 0: "#2a2d36"},
            metadata={MADE: True},
            **Placement.of(layer).last(mask.ndim).shifted(beside).keywords(),
        )
        labels.mode, labels.brush_size = "paint", max(2, min(mask.shape[-2:]) // 40)
        self.sampling["pattern"].value = LAYER
        self.sampling["mask"].value = labels
        self.viewer.reset_view()

    def _mask(self, layer: Any) -> Any:
        given, scan = self.sampling.values(), kspace.scan_of(layer)
        pattern, part = given["pattern"], given["percent"] / 100
        count = 2 if scan is None or pattern == RADIAL else len(kspace.image_axes(scan))
        shape = tuple(int(n) for n in layer.level_shapes[0][-count:])
        if pattern == LINES:
            return Call("line_mask", (shape, part), {"axis": count - 2 + given["direction"]})
        if pattern == POINTS:
            return Call("density_mask", (shape, part))
        if pattern == RADIAL:
            return Call("radial_mask", (shape, given["lines"]))
        if pattern == LAYER and given["mask"] is None:
            raise ValueError("There is no mask layer. Choose a pattern and press 'Paint the mask'.")
        return given["mask"] if pattern == LAYER else None

    def _offers(self, name: str) -> bool:
        layer = self.source.value
        scan = None if layer is None else kspace.scan_of(layer)
        coils = self.sampling["coils"].value > 1 if scan is None else scan.coil_axis is not None
        return {"maps": coils, "phase": not self.more["real"].value}.get(name, True)

    def _describe(self, layer: Any) -> None:
        scan = None if layer is None else kspace.scan_of(layer)
        self.about.setVisible(layer is not None)
        if scan is None:
            self.about.setText("This is an image. Its k-space is computed and undersampled.")
        else:
            self.about.setText(kspace.description(scan))

    def _pattern_changed(self) -> None:
        layer, pattern = self.source.value, self.sampling["pattern"].value or MEASURED
        scan = None if layer is None else kspace.scan_of(layer)
        rows = ["pattern", *PATTERNS[pattern], *["coils"] * (scan is None)]
        grid = pattern != SPOKES and (scan is None or scan.trajectory is None)
        self.sampling.show_only(rows + ["paint"] * (grid and pattern != LAYER))
        self.more.show_rows(maps=self._offers("maps"))
        self.more["phase"].enabled = self._offers("phase")
        self.options.advanced.show_rows(bounds=self.more["real"].value)

    def _roles_changed(self) -> None:
        # Swapping two roles passes through a state that makes no sense. Run reports it.
        with suppress(ValueError):
            kspace.relabel(self.source.value, *self.axes.roles())
            self._describe(self.source.value)
            self._pattern_changed()
            self.viewer.reset_view()
