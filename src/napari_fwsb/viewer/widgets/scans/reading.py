"""The rows that say what a scan's file does not: its axes, its readouts and its trajectory."""

from pathlib import Path
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from ....files import SeveralVariables
from ....files.read_as import ROLES
from ....mri.scan import Scan
from ....mri.scan_axes import image_axes
from ....mri.splitting import PLURALS, UNLABELLED, parsed
from ...hooks.reader import ask_for_array
from ...layers import kspace
from ..axes import AxisRoles
from ..parts.controls import Spin, button, choice, column, row, text
from ..parts.form import Form
from ..saving import folder_of

GRID, STEP, FILE = "grid", "step", "file"
PATHS = {
    "None: a grid": GRID,
    "Golden-angle spokes": "golden",
    "Uniform spokes": "uniform",
    "Spokes, by a step": STEP,
    "From a file": FILE,
}
KINDS = {"One image": ""} | {plural.capitalize(): label for label, plural in PLURALS.items()}
ORDERS = {"In turn, line by line": True, "One after the other": False}
#: A change of one of these renumbers the axes, or gives them their roles.
RENUMBERING = ("sequence", "split", "trajectory_file", "trajectory_variable")


class ReadingRows:
    """Each change redraws the layer, which keeps it as its `read_as`."""

    changed = Signal()

    def __init__(self) -> None:
        form = self.form = Form()
        self.sequence = text("The .seq beside the scan")
        tip = "The Pulseq file that was run. It gives the order of the readouts and any trajectory."
        form.add(
            "sequence", "Sequence", row(self.sequence, button("…", self._browse_sequence)), tip
        )
        form.add(
            "kind", "Readouts are", choice(KINDS), "The file does not say what they belong to."
        )
        form.add("count", "How many", Spin(2, 2, 4096))
        form.add("interleaved", "Measured", choice(ORDERS))
        form.add("path", "Trajectory", choice(PATHS), "Where the samples lie in k-space.")
        form.add("step", "Angle step", Spin(1.0, -360, 360, unit="°"), "From spoke to spoke.")
        form.add("first", "First angle", Spin(0.0, -360, 360, 90, "°"), "It rotates the image.")
        self.file = text("npy, mat, h5 or cfl")
        form.add("file", "Trajectory file", row(self.file, button("…", self._browse)))
        tip = "In pixels: one number, or one per axis. More pixels show a wider field."
        form.add("size", "Image size", text(), tip)
        self.axes = AxisRoles()
        self.native = column(form, self.axes)
        self.layer: Any = None
        #: Why the layer is not as the rows say.
        self.error: ValueError | None = None
        self._given: dict[str, Any] = {}
        self._variable: dict[str, str] = {}
        self._filling, self._texts = False, self._typing
        for name in ("kind", "interleaved", "path", "count", "step", "first"):
            form[name].changed.connect(self._chosen)
        for name in ("count", "step", "first"):
            form[name].native.setKeyboardTracking(False)
        for box in (self.sequence, self.file, form["size"]):
            box.native.editingFinished.connect(self._typed)
        self.axes.changed.connect(self._roles_chosen)

    def adapt(self, layer: Any) -> None:
        """Show what `layer`, which may be None or an image, was last read as."""
        self.layer = layer if layer is not None and kspace.scan_of(layer) else None
        self.error, self._filling = None, True
        given = self._given = kspace.read_as_of(self.layer)
        if self.layer is not None:
            count, label, interleaved = _split_of(kspace.unchanged_scan(self.layer), given)
            angle = given.get("spoke_angle", FILE if "trajectory_file" in given else GRID)
            named = isinstance(angle, str)
            self.file.value = str(given.get("trajectory_file", ""))
            self.sequence.value = str(given.get("sequence", ""))
            self._variable = {self.file.value: given.get("trajectory_variable", "")}
            self.form.set_values(
                {"kind": label, "count": count, "interleaved": interleaved}
                | {"path": angle if named else STEP, "first": given.get("first_angle", 0)}
                | {"step": 1 if named else np.ravel(angle)[0]}
                | {"size": " ".join(f"{n:g}" for n in np.ravel(given.get("shape", ())))}
            )
        self._filling, self._texts = False, self._typing
        self.axes.offer(self.layer and kspace.scan_of(self.layer))
        self._show_rows()

    @property
    def stale(self) -> bool:
        """Whether a script has since read the layer otherwise."""
        return self.layer is not None and repr(kspace.read_as_of(self.layer)) != repr(self._given)

    @property
    def asks_trajectory(self) -> bool:
        return not self.form["path"].native.isHidden()

    def settled(self) -> dict[str, Any]:
        """The layer's `read_as`, once it is as the rows say; or else a ValueError."""
        self._typed()
        if self.error is not None:
            raise self.error
        if self.layer is not None and len(self.axes.form.controls) > 2:
            self.axes.roles()
        return dict(self._given)

    @property
    def _typing(self) -> tuple[str, ...]:
        return self.sequence.value, self.file.value, self.form["size"].value

    def _typed(self) -> None:
        # Only a change counts, for the rows round what a script or a file of settings has said.
        if self._typing != self._texts:
            self._chosen()

    def _chosen(self) -> None:
        self._apply(roles=False)

    def _roles_chosen(self) -> None:
        self._apply(roles=True)

    def _apply(self, roles: bool) -> None:
        if self._filling or self.layer is None:
            return
        before, scan, failed = self._given, kspace.scan_of(self.layer), self.error is not None
        self.error, self._texts = None, self._typing
        try:
            given = self._read()
            if roles:
                given |= self.axes.changes(before)
            elif all(str(given.get(name)) == str(before.get(name)) for name in RENUMBERING):
                given |= {name: before[name] for name in ROLES if name in before}
            self._redraw(given)
        except ValueError as error:
            self.error = error
        redrawn = kspace.scan_of(self.layer) is not scan
        if redrawn and not roles:
            self.axes.offer(kspace.scan_of(self.layer))
        self._show_rows()
        if redrawn or failed or self.error is not None:
            self.changed.emit()

    def _redraw(self, given: dict[str, Any]) -> None:
        try:
            kspace.reread(self.layer, given)
        except SeveralVariables as several:
            name = ask_for_array(Path(given["trajectory_file"]), "several trajectories", several)
            if name is None:
                raise
            given["trajectory_variable"] = self._variable[self.file.value] = name
            kspace.reread(self.layer, given)
        self._given = kspace.read_as_of(self.layer)

    def _read(self) -> dict[str, Any]:
        values, scan = self.form.values(), kspace.unchanged_scan(self.layer)
        given: dict[str, Any] = {}
        split = (values["count"], values["kind"], values["interleaved"])
        if named := self.sequence.value.strip().strip('"'):
            # It says all that the other rows would.
            given["sequence"] = str(folder_of(self.layer) / Path(named).expanduser())
            shown = kspace.scan_of(self.layer)
            sides = shown and shown.trajectory is not None and self.form.numbers("size", (1, 2, 3))
            return given | ({"shape": tuple(sides)} if sides else {})
        if split != (own := _split_of(scan, {})) and (values["kind"] or own[1]):
            order = "" if values["interleaved"] else " in blocks"
            given["split"] = f"{split[0]} {PLURALS[split[1]]}{order}" if split[1] else "1"
        if (path := values["path"]) == FILE:
            if not (typed := self.file.value.strip().strip('"')):
                raise ValueError("Trajectory file: choose the file that holds it.")
            given["trajectory_file"] = str(folder_of(self.layer) / Path(typed).expanduser())
            if variable := self._variable.get(self.file.value):
                given["trajectory_variable"] = variable
        elif path != GRID:
            given["spoke_angle"] = values["step"] if path == STEP else path
            if path == STEP and np.ndim(each := self._given.get("spoke_angle", 0)):
                # A script gave each spoke its own angle, and the row shows the first.
                same = abs(each[0] - values["step"]) < 1e-4
                given["spoke_angle"] = each if same else values["step"]
            given |= {"first_angle": values["first"]} if values["first"] else {}
        gridded = path == GRID and scan.trajectory is None
        if not gridded and (sides := self.form.numbers("size", (1, 2, 3))):
            given["shape"] = tuple(int(n) if n.is_integer() else n for n in sides)
        return given

    def _show_rows(self) -> None:
        self.native.setVisible(self.layer is not None)
        if self.layer is None:
            return
        read, scan = kspace.unchanged_scan(self.layer), kspace.scan_of(self.layer)
        assert scan is not None
        kind, path = self.form["kind"].value, self.form["path"].value
        unsure = read.guessed or read.axis_labels is None
        sides = sorted(read.data.shape[axis] for axis in image_axes(read))
        oblong = unsure and scan.trajectory is None and sides[-1] > 2 * sides[-2]
        unlabelled = any(UNLABELLED in one for one in (*read.doubts, *read.notes))
        free = not self.sequence.value.strip()
        kind, path = (kind, path) if free else ("", GRID)
        self.form.show_rows(
            sequence=read._origin is not None,
            kind=free and bool(oblong or kind or unlabelled),
            count=bool(kind),
            interleaved=bool(kind),
            path=path != GRID or (free and read.trajectory is None and bool(unsure or read.doubts)),
            file=path == FILE,
            step=path == STEP,
            first=path not in (GRID, FILE),
            size=scan.trajectory is not None,
        )
        self.form["size"].native.setPlaceholderText(" ".join(map(str, scan.shape or ())))

    def _browse(self) -> None:
        self._choose_file(self.file, "trajectory", "Arrays (*.npy *.npz *.mat *.h5 *.cfl)")

    def _browse_sequence(self) -> None:
        self._choose_file(self.sequence, "sequence", "Pulseq (*.seq)")

    def _choose_file(self, box: Any, what: str, kinds: str) -> None:
        start, title = str(folder_of(self.layer)), f"Choose the {what}"
        path, _ = QFileDialog.getOpenFileName(self.native, title, start, f"{kinds};;All (*)")
        if path:
            box.value = path
            self._chosen()


def _split_of(scan: Scan, given: dict[str, Any]) -> tuple[int, str, bool]:
    """The values of the rows for the split in `given`, or else for the reader's."""
    if "split" in given:
        count, label, interleaved = parsed(given["split"])
        return max(count, 2), label if count > 1 else "", interleaved
    if scan.split_guess and scan.axis_labels:
        return scan.data.shape[0], scan.axis_labels[0], scan.split_guess != "blocks"
    return 2, "", True
