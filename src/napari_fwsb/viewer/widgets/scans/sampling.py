"""The rows for retrospective undersampling, to try out a sampling pattern."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ....mri.scan_axes import image_axes, measured, time_axis
from ....mri.simulation.scanner import MOST_COILS, MOST_SPOKES
from ....stacks.axis_roles import role
from ...layers.access import MADE, Placement, axis_names
from ...layers.kspace import scan_of
from ...recipes.arguments import Call, value_of
from ..parts.controls import LayerBox, Spin, choice, tick
from ..parts.form import Form

MEASURED, LINES, POINTS = "As measured", "Random lines", "Random points"
REGULAR, RADIAL = "Regular lines", "Radial lines"
SPOKES, LAYER = "Golden-angle spokes", "Mask in a layer"
#: Each pattern with its rows.
PATTERNS = {
    MEASURED: (),
    LINES: ("percent", "direction"),
    REGULAR: ("step", "centre", "direction"),
    POINTS: ("percent",),
    RADIAL: ("lines",),
    SPOKES: ("lines",),
    LAYER: ("mask", "follow"),
}
STEPS = {"Every second line": 2, "Every third line": 3, "Every fourth line": 4}
#: Frames share their coil maps, so each needs few of the central lines.
CENTRE_OF_A_FRAME = 8


class SamplingForm(Form):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.layer: Any = None
        self.add("pattern", "Samples", choice(list(PATTERNS)), "Which part of k-space to use.")
        self.add("percent", "Part kept", Spin(33.0, 1, 100, unit=" %"))
        self.add("step", "Keep", choice(STEPS))
        self.add("centre", "Central lines", Spin(24, 0, 4096), "All kept, for the coil maps.")
        self.add("direction", "Lines are", choice({"Rows": 0, "Columns": 1}))
        self.add("lines", "Lines", Spin(32, 1, MOST_SPOKES))
        masks = LayerBox(
            viewer, lambda one: isinstance(one, Labels | Image) and not scan_of(one), "Choose…"
        )
        self.add("mask", "Mask", masks, "Samples count where this layer is not zero.")
        self.add("follow", "", tick("Follow the brush", True), "Solve again as you paint.")
        self.add("coils", "Simulated coils", Spin(1, 1, MOST_COILS))
        tip = "Frames are solved together, and each gets a pattern of its own."
        self.add("time", "Time runs along", choice({"No axis": None}), tip)
        self._defaults = self._pattern()

    def adapt(self, layer: Any) -> None:
        """Offer the patterns that suit `layer`. The choice stays if the layer does."""
        scan, before = layer and scan_of(layer), self["pattern"].value
        grid = [LINES, REGULAR, POINTS, RADIAL]
        if scan is None:
            patterns = [*grid, SPOKES, LAYER]
        else:
            patterns = [MEASURED, *grid, LAYER] if scan.trajectory is None else [MEASURED]
        kept, self.layer = layer is self.layer and before in patterns, layer
        with self["pattern"].changed.blocked(), self["time"].changed.blocked():
            # magicgui would keep the order of those that it has, and put new ones last.
            self["pattern"].choices = self["time"].choices = []
            self["pattern"].choices = patterns
            self["pattern"].value = before if kept else patterns[0]
            names = axis_names(layer)[:-2] if layer and scan is None else []
            offers = [
                (f"Axis {name}" if name.isdigit() else name, q) for q, name in enumerate(names)
            ]
            self["time"].choices = [("No axis", None), *offers]
            self["time"].value = next((q for q, one in enumerate(names) if role(one) == "t"), None)

    def show_what_applies(self) -> None:
        pattern, scan = self["pattern"].value or MEASURED, self.layer and scan_of(self.layer)
        rows = ["pattern", *PATTERNS[pattern]]
        if scan is None:
            rows.append("coils")
        if len(self["time"].choices) > 1:
            rows.append("time")
        if pattern not in (SPOKES, LAYER):
            rows.append("paint")
        self.show_only(rows if scan is None or scan.trajectory is None else ())

    @property
    def untouched(self) -> bool:
        """Whether the pattern for an image is still the default."""
        return self["pattern"].value == LINES and self._pattern() == self._defaults

    @property
    def frames(self) -> int | None:
        """How many there are, if the input has an axis of time."""
        if (scan := self.layer and scan_of(self.layer)) is not None:
            axis, shape = time_axis(scan), scan.data.shape
        else:
            axis, shape = self["time"].value, self.layer and self.layer.level_shapes[0]
        return None if axis is None else int(shape[axis])

    def simulation(self) -> dict[str, Any]:
        """The arguments of `reconstruct_layer` that make k-space of an image."""
        given = self.values()
        settings = {"coils": given["coils"]} if given["coils"] > 1 else {}
        settings |= {"spokes": given["lines"]} if given["pattern"] == SPOKES else {}
        time = {} if given["time"] is None else {"time_axis": given["time"]}
        return {"simulate": settings or True, **time}

    def chosen_mask(self) -> Any:
        """The mask: a `Call`, a layer, or None for all that was measured."""
        given, scan = self.values(), scan_of(self.layer)
        pattern, part = given["pattern"], given["percent"] / 100
        count = 2 if scan is None or pattern == RADIAL else len(image_axes(scan))
        shape = tuple(int(n) for n in self.layer.level_shapes[0][-count:])
        axis = {"axis": count - 2 + given["direction"]}
        frames = {"frames": self.frames} if self.frames else {}
        random = frames | {"centre": CENTRE_OF_A_FRAME} if frames else {}
        if pattern == LAYER and given["mask"] is None:
            raise ValueError(
                "Mask: choose its layer, or choose a pattern and press 'Paint the mask'."
            )
        return {
            LINES: Call("line_mask", (shape, part), axis | random),
            REGULAR: Call("regular_mask", (shape, given["step"], given["centre"]), axis | frames),
            POINTS: Call("density_mask", (shape, part), random),
            RADIAL: Call("radial_mask", (shape, given["lines"]), frames),
            LAYER: given["mask"],
        }.get(pattern)

    def paint(self) -> None:
        """Copy the present pattern into a Labels layer, and hand the user the brush."""
        if (layer := self.layer) is None:
            raise ValueError("Open k-space or an image first.")
        scan, mask = scan_of(layer), value_of(self.chosen_mask())
        if mask is None and scan is not None:
            mask = measured(scan)
        # Beside the image, which it would hide.
        beside = [0] * (mask.ndim - 1) + [-1.05 * mask.shape[-1]]
        labels = self._viewer.add_labels(
            np.array(mask, np.uint8),
            name=f"{layer.name} mask",
            opacity=1,
            colormap={None: "#ffb000", 0: "#2a2d36"},
            metadata={MADE: True},
            **Placement.of(layer).last(mask.ndim).shifted(beside).keywords(),
        )
        labels.mode, labels.brush_size = "paint", max(2, min(mask.shape[-2:]) // 40)
        self["pattern"].value = LAYER
        self["mask"].value = labels
        self._viewer.reset_view()

    def _pattern(self) -> list[Any]:
        return [self[name].value for name in PATTERNS[LINES]]
