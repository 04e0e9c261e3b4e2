"""The MRI reconstruction widget."""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...batch.settings import Made, Settings
from ...engine.options import means_the_paper
from ...files.read_as import parted
from ...mri.scan import Scan
from ...mri.scan_axes import time_axis
from ..api import reconstruct_layer
from ..layers import kspace
from ..recipes.arguments import Call, value_of
from ..recipes.settings import settings_of
from ..runs.run import Run
from ..warm_up.background import WARM_UP
from ..warm_up.needs import for_scan
from .known import KnownView, times
from .loaded import as_arguments
from .parts.controls import text, tick
from .parts.form import Form
from .scans.facts import scan_facts, simulation_facts
from .scans.reading import ReadingRows
from .scans.sampling import SamplingForm
from .solver import SolverWidget
from .wording import in_rows

SHOWN = {"phase": "Phase", "zero-filled": "Zero-filled image", "maps": "Coil maps"}


class MriWidget(SolverWidget):
    """Reconstructs a k-space layer, or undersamples an image to try a pattern out."""

    tasks = ("reconstruct",)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, {"This scan": None}, camera=False)
        self.top, self.known = Form(), KnownView(self.viewer, self.reveal)
        self.top.add("source", "k-space", self.source, "k-space, or any image to undersample.")
        self.reading = ReadingRows()
        self.axes = self.reading.axes
        self.timing = Form()
        tip = "Groups the spokes, in the order measured, into frames that are solved together."
        self.timing.add("spokes", "Spokes per frame", text("all in one image"), tip)
        form = self.sampling = SamplingForm(self.viewer)
        self.paint_button = self.button("Paint the mask", self.paint)
        form.add("paint", "", self.paint_button, "Copy the pattern into a Labels layer.")
        self.more = Form()
        self.more.add("real", "", tick("The image is real"), "It has no phase, as in simulations.")
        for label, (name, title) in zip(("Also show", "", ""), SHOWN.items(), strict=True):
            self.more.add(name, label, tick(title))
        self.view = Form()
        tip = (
            "In parts of the field of view, down and then right: 0.5 0 moves it by half its height."
        )
        self.view.add("shift", "Move the image", text("0 0"), tip)

        watched = (*form.controls.values(), self.more["real"], self.timing["spokes"])
        for control in watched:
            if hasattr(control, "changed"):
                control.changed.connect(self._rows_changed)
        self.loaded.changed.connect(self._rows_changed)
        self.reading.changed.connect(self._reread)
        self._sample = False
        #: The scan that the rows were last fitted to.
        self._scan: Scan | None = None
        groups = {
            "Axes and readouts": [self.reading.native, self.timing],
            "Simulate undersampling": [form],
            "The image": [self.more, self.view],
        }
        self.assemble([self.top, self.known], groups)
        self.workbench.changed.connect(self._catch_up)

    def accepts(self, layer: Any) -> bool:
        return isinstance(layer, Image) and not layer.rgb

    def wants(self, layer: Any) -> bool:
        known = [one for one in self.viewer.layers if kspace.scan_of(one)]
        return layer in known or not known

    def adapt(self, layer: Any) -> None:
        self._scan = layer and kspace.scan_of(layer)
        self.reading.adapt(layer)
        self.sampling.adapt(layer)
        self.timing["spokes"].value = self.view["shift"].value = ""
        if self._sample or settings_of(layer):
            self.more["real"].value = settings_of(layer).get("options", {}).get("real", False)
        self._sample = bool(settings_of(layer))
        self._rows_changed()

    def settings(self, options: dict[str, Any]) -> Settings:
        layer, options = self.source.value, options | self._own_options(options)
        if self.more["real"].value:
            options["real"] = True
        else:
            options.pop("bounds", None)
        # The pattern for an image is only a simulation.
        if self._scan is not None:
            mask = self.sampling.chosen_mask()
            if isinstance(mask, Call):
                options["mask"] = Made.of(mask.function, *mask.args, **mask.keywords)
            elif mask is not None:
                options["mask"] = np.asarray(mask.data) != 0
            options |= self.reading.settled()
            if variable := layer.metadata[kspace.KEY].get("variable"):
                options["variable"] = variable
        return Settings("reconstruct", options=options)

    def use(self, settings: Settings) -> dict[str, Any]:
        options = dict(settings.options) | ({"spacing": settings.voxel} if settings.voxel else {})
        if self._scan is not None:
            given, options = parted(options)
            options = {name: one for name, one in options.items() if name not in given}
            kspace.reread(self.source.value, given)
            self._catch_up()
        self.more["real"].value = options.pop("real", False)
        spokes = options.pop("spokes_per_frame", None) if self._groups_spokes else None
        self.timing["spokes"].value = str(spokes or "")
        self.view["shift"].value = " ".join(map(str, np.ravel(options.pop("shift", None) or ())))
        self.sampling["pattern"].value = self.sampling["pattern"].choices[0]
        return options

    def suffix(self, run: Run) -> str:
        return ".nii.gz"

    def start(self, layer: Any, options: dict[str, Any]) -> list[Run]:
        self._catch_up()
        self.reading.settled()
        real, options = self.more["real"].value, options | self._own_options(options)
        if self._scan is None:
            options |= self.sampling.simulation() | {"reference": options.get("reference") or layer}
        # These two come from a file of settings. The layer has been read already.
        options.pop("variable", None)
        options.pop("mask", None)
        mask = self._mask()
        run = reconstruct_layer(
            self.viewer,
            layer,
            mask=mask,
            real=real,
            follow=isinstance(mask, Labels) and self.sampling["follow"].value,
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

    def control(self, name: str) -> Any:
        """Besides the rows, "reading" names the first of those that say how the scan is read."""
        if name != "reading":
            # The remedies mean the kind of blur, and not that of the readouts.
            return None if name == "kind" else super().control(name)
        rows = (*self.reading.form.controls.values(), *self.axes.form.controls.values())
        return next((one for one in rows if getattr(one, "native", one).isVisibleTo(self)), None)

    def paint(self) -> None:
        """Copy the present pattern into a Labels layer, and hand the user the brush."""
        self.sampling.paint()

    @property
    def _groups_spokes(self) -> bool:
        scan = self._scan
        return scan is not None and scan.trajectory is not None and time_axis(scan) is None

    def _own_options(self, options: dict[str, Any]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        if shift := self.view.numbers("shift", (2, 3)):
            own["shift"] = shift
        if self._groups_spokes and (count := self.timing.number("spokes")) is not None:
            own["spokes_per_frame"] = int(count) if count.is_integer() else count
        # The paper's problem would drop the axis that the rows show as time.
        if self._scan and time_axis(self._scan) is not None and means_the_paper(options):
            own["time_axis"] = time_axis(self._scan)
        return own

    def _mask(self) -> Any:
        """That of the rows, or else that of loaded settings."""
        mask = self.sampling.chosen_mask()
        return as_arguments(self.loaded.merged_with({})).get("mask") if mask is None else mask

    def _offers(self, name: str) -> bool:
        scan = self._scan
        coils = self.sampling["coils"].value > 1 if scan is None else scan.coil_axis is not None
        return {"maps": coils, "phase": not self.more["real"].value}.get(name, True)

    def _rows_changed(self) -> None:
        layer, scan = self.source.value, self._scan
        if self.sampling.layer is not layer:
            return
        WARM_UP.request(for_scan(layer, scan))
        self.sampling.show_what_applies()
        self.sampling.setVisible(layer is not None and (scan is None or scan.trajectory is None))
        self.timing.setVisible(self._groups_spokes)
        self.more.show_rows(maps=self._offers("maps"))
        self.more["phase"].enabled = self._offers("phase")
        grouped = self._groups_spokes and self.timing["spokes"].value.strip()
        timed = bool(self.sampling.frames or grouped or scan is None)
        self.options.offer(bounds=self.more["real"].value, time_weight=timed)
        mask = None
        with suppress(ValueError):
            mask = layer and self._mask()
            mask = np.asarray(mask.data) if isinstance(mask, Image | Labels) else value_of(mask)
        if layer is None:
            self.known.tell([])
        elif scan is None:
            remark = "This is an image, so its k-space is simulated."
            self.known.tell(simulation_facts(layer, self.sampling, mask), remarks=[remark])
        else:
            self._tell(scan, mask)

    def _tell(self, scan: Scan, mask: Any) -> None:
        alerts = [in_rows(doubt) for doubt in scan.doubts]
        voxel = self.loaded.merged_with({}).get("spacing")
        if voxel and scan.spacing and tuple(voxel) != tuple(scan.spacing):
            filed = f"The file's voxel size is {times(scan.spacing)} mm."
            alerts.append(f"{filed} The loaded settings replace it.")
        rows = self.reading, self.sampling
        facts = scan_facts(self.source.value, *rows, mask, voxel, self.timing["spokes"])
        self.known.tell(facts, alerts)

    def _catch_up(self) -> None:
        if self.reading.stale:
            self.reading.adapt(self.source.value)
            self._reread()

    def _reread(self) -> None:
        layer = self.source.value
        self.notes.fail("")
        if self.reading.error is not None:
            self.fail(self.reading.error)
        if (scan := kspace.scan_of(layer)) is not self._scan:
            self._scan = scan
            self.sampling.adapt(layer)
            self._rows_changed()
            self.viewer.reset_view()
