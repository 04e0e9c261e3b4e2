"""The rows that describe a PSF."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from napari.layers import Image, Points
from psygnal import Signal
from qtpy.QtWidgets import QComboBox, QLineEdit

from ....blur.psfs.optics import SHEET_NA, size_through_stack
from ...layers.access import MADE, spacing
from ...layers.described import describe
from ...layers.kspace import scan_of
from ...recipes.arguments import Call, Taken
from ..parts.controls import LayerBox, Spin, choice, text, tick
from ..parts.form import Form

OPTICS = ("na", "wavelength", "immersion", "sample", "depth", "aberrations", "refine", "voxel")
BLIND, DENOISE = "Find it from the image", "None: denoise only"
#: Each kind of blur with its rows.
KINDS = {
    BLIND: (),
    "Gaussian": ("sigma", "unit", "size", "refine"),
    "Defocus disc": ("radius", "refine"),
    "Straight motion": ("length", "angle", "refine"),
    "Widefield microscope": OPTICS,
    "Confocal microscope": (*OPTICS, "excitation", "pinhole"),
    "Spinning-disc microscope": (*OPTICS, "excitation", "pinhole", "pinhole_spacing"),
    "Light-sheet microscope": (*OPTICS, "excitation", "sheet_na"),
    "PSF in a layer": ("layer", "refine"),
    "Image of beads": ("layer", "refine"),
    "Marked beads": ("layer", "points", "refine"),
    DENOISE: (),
}
#: The `mode` of `microscope_psf` for each kind of microscope.
MODES = {kind: kind.split()[0].lower() for kind, rows in KINDS.items() if "na" in rows}
IMMERSIONS = {"By the aperture": None, "Air": 1.0, "Water": 1.333, "Silicone": 1.406}
IMMERSIONS |= {"Glycerol": 1.47, "Oil": 1.518}
PER_AXIS = "One number, or one for each blurred axis with spaces between."
#: The rows show these in nm, and `microscope_psf` takes µm.
WAVELENGTHS = ("wavelength", "excitation")


class PsfForm(Form):
    """Makes the `psf` argument of `deblur_layer`."""

    #: The kind, or the layer that the PSF comes from, has changed.
    changed = Signal()
    #: Any row has changed.
    edited = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        add = self.add
        add(
            "kind",
            "Blur",
            choice(list(KINDS)),
            "What blurred the image: its point spread function.",
        )
        add("sigma", "Width σ", text(value="1.5"), f"The standard deviation. {PER_AXIS}")
        units = choice({"Pixels": False, "Units of the voxel size": True})
        add("unit", "Width in", units, "µm, if the layer's scale is in any unit of length.")
        add("size", "Size", Spin(0, 0, 999, unit=" px"), "The side of the PSF; by default 8σ.")
        self["size"].native.setSpecialValueText("automatic")
        add("radius", "Radius", Spin(3.0, 0.5, 500, 0.5, " px"))
        add("length", "Length", Spin(15.0, 1, 1000, 1, " px"))
        add("angle", "Angle", Spin(0.0, -180, 180, 1, "°"), "Anticlockwise from the horizontal.")
        add("na", "Aperture (NA)", Spin(0.0, 0, 1.7, 0.05), "As engraved on the objective.")
        self["na"].leave_empty("not known")
        add("wavelength", "Emission", Spin(520.0, 100, 2000, 10, " nm"), "The detected light.")
        add("excitation", "Excitation", Spin(488.0, 100, 2000, 10, " nm"), "The laser's light.")
        add("pinhole", "Pinhole", Spin(1.0, 0.05, 20, 0.1, " AU"), "Its diameter in Airy units.")
        add("pinhole_spacing", "Pinhole spacing", Spin(5.0, 1, 100, 0.5), "In pinhole diameters.")
        add("sheet_na", "Sheet's NA", Spin(SHEET_NA, 0.005, 1.2, 0.02), "More is a thinner sheet.")
        add("immersion", "Immersion", choice(IMMERSIONS), "The medium in front of the objective.")
        add("sample", "Sample's index", text("as the immersion"), "The refractive index.")
        add("depth", "Depth", Spin(0.0, 0, 5000, 1, " µm"), "The distance from the coverslip.")
        tip = "In radians, as in 'spherical 0.5, coma -0.2'. Type 'none' to have none fitted."
        add("aberrations", "Aberrations", text("fitted to a z-stack"), tip)
        images = LayerBox(
            viewer, lambda one: isinstance(one, Image) and not scan_of(one), "Choose…"
        )
        add("layer", "Layer", images, "A PSF is used as it is. Beads are centred and averaged.")
        points = LayerBox(viewer, lambda one: isinstance(one, Points))
        add("points", "Bead positions", points, "A Points layer with one point on each bead.")
        add(
            "refine",
            "",
            tick("Fit its width to the image"),
            "For a PSF that you know only roughly.",
        )
        tip = "As z y x for a volume, or y x. It becomes the scale of the image and its result."
        add("voxel", "Voxel size (µm)", text("z y x, as 0.3 0.1 0.1"), tip)
        self.defaults = self.blur()
        #: Whether the image is a photo, which has no voxel size.
        self.photo = False
        #: The rows that the user has typed into or chosen from, even if their value has stayed.
        self.touched: set[str] = set()
        self["kind"].changed.connect(self._changed)
        viewer.layers.events.inserted.connect(self._inserted, position="last")
        images.changed.connect(self.changed.emit)
        for name, control in self.controls.items():
            control.changed.connect(self._edited)
            native = getattr(control, "native", control)
            box = native if isinstance(native, QLineEdit) else native.findChild(QLineEdit)
            if isinstance(native, QComboBox):
                native.activated.connect(partial(self._touch, name))
            elif box is not None:
                box.textEdited.connect(partial(self._touch, name))
        self._changed()

    @property
    def kind(self) -> str:
        return self["kind"].value

    @property
    def ndim(self) -> int | None:
        """The number of axes that this PSF must have; None if it can have any."""
        if self.kind in ("Defocus disc", "Straight motion"):
            return 2
        layer = self["layer"].value if "layer" in KINDS[self.kind] else None
        return None if layer is None else layer.ndim

    @property
    def lacks_layer(self) -> bool:
        """Whether the next image to be opened is likely to be the PSF's."""
        return "layer" in KINDS[self.kind] and self["layer"].value is None

    @property
    def refined(self) -> bool:
        return "refine" in KINDS[self.kind] and self["refine"].value

    @property
    def asks_voxel(self) -> bool:
        in_units = self.kind == "Gaussian" and self["unit"].value
        return not self.photo or self.kind in MODES or bool(in_units or self["voxel"].value)

    def show_what_applies(self) -> None:
        self.show_only(("kind", *KINDS[self.kind], *(["voxel"] if self.asks_voxel else [])))

    def blur(self) -> dict[str, Any]:
        """The values of all rows that may differ between channels."""
        return {name: one for name, one in self.values().items() if name != "voxel"}

    def set_values(self, values: Mapping[str, Any]) -> None:
        if (index := values.get("immersion")) not in self["immersion"].choices and index:
            self["immersion"].choices = [*IMMERSIONS.items(), (f"Index {index:g}", index)]
        super().set_values(values)

    def sizes(self) -> tuple[float, ...] | None:
        """The voxel size as it is typed; None if the row is empty."""
        sizes = self.numbers("voxel", range(1, 4), most=999)
        if sizes and not all(0 < size < float("inf") for size in sizes):
            raise ValueError("Voxel size (µm): each size must be above 0, as in 0.3 0.1 0.1.")
        return sizes

    def psf(self, layer: Any, axes: tuple[int, ...]) -> Any:
        """The PSF for these axes of `layer`."""
        if self.ndim not in (None, len(axes)):
            raise ValueError(
                f"This PSF has {self.ndim} axes, and {len(axes)} are ticked under 'Blurred along'. "
                "Make them agree."
            )
        if "layer" in KINDS[self.kind]:
            return self._measured(layer, self._voxel(layer, axes) or spacing(layer, axes))
        psf = self.formula()
        if not isinstance(psf, Call):
            return psf
        more: dict[str, Any] = {}
        if self.kind in MODES:
            return self._microscope(psf, layer, axes)
        if self.kind == "Gaussian":
            self.numbers("sigma", (1, len(axes)))
            more["ndim"] = len(axes) if len(axes) != 2 else None
            if self["unit"].value:
                more["spacing"] = self._voxel(layer, axes) or spacing(layer, axes)
        return _call(psf.function, *psf.args, **psf.keywords | more)

    def formula(self) -> Any:
        """What the rows say of a PSF that is not measured, apart from any image."""
        given = self.values()
        if self.kind == "Gaussian":
            sigma = self.numbers("sigma", range(1, 4))
            if sigma is None:
                raise ValueError("Width σ: type the width of the Gaussian, such as 1.5.")
            width = sigma[0] if len(sigma) == 1 else sigma
            return _call("gaussian_psf", width, size=given["size"] or None)
        if self.kind == "Defocus disc":
            return _call("disc_psf", given["radius"])
        if self.kind == "Straight motion":
            return _call("motion_psf", given["length"], given["angle"])
        if self.kind not in MODES:
            return "auto" if self.kind == BLIND else None
        if not given["na"]:
            raise ValueError(
                "Aperture (NA): a microscope's PSF needs it. It follows the magnification on the "
                "objective, as in 60×/1.2."
            )
        given |= {name: round(given[name] / 1000, 7) for name in WAVELENGTHS}
        return _call(
            "microscope_psf",
            round(given["na"], 6),
            given["wavelength"],
            mode=MODES[self.kind],
            immersion_index=given["immersion"],
            sample_index=self.number("sample", most=10),
            depth=given["depth"] or None,
            aberrations=_aberrations(given["aberrations"]),
            **{name: given[name] for name in KINDS[self.kind] if name not in OPTICS},
        )

    def _voxel(self, layer: Any, axes: tuple[int, ...]) -> tuple[float, ...] | None:
        return describe(layer).sized(axes, self.sizes()).voxel(axes)

    def _microscope(self, psf: Call, layer: Any, axes: tuple[int, ...]) -> Call:
        known = describe(layer).sized(axes, self.sizes())
        if (voxel := known.voxel(axes)) is None:
            order = "z y x" if len(axes) == 3 else "y x"
            raise ValueError(f"Voxel size (µm): a microscope's PSF needs it. Type it as {order}.")
        more: dict[str, Any] = {}
        if len(axes) == 3 and psf.keywords["mode"] == "widefield":
            shape = [int(known.picture.data.shape[axis]) for axis in axes]
            more["size"] = size_through_stack(psf.args[0], psf.args[1], voxel, shape)
        if len(axes) == 2 and known.picture.axis_labels[axes[0]] == "z":
            more["plane"] = "xz"
        return _call(psf.function, *psf.args, voxel, **psf.keywords | more)

    def _measured(self, layer: Any, ours: tuple[float, ...]) -> Any:
        beads, points = self["layer"].value, None
        if beads is None:
            raise ValueError("Layer: choose the one that holds the PSF or the beads.")
        if self.kind == "PSF in a layer":
            if beads is layer:
                raise ValueError(f"{layer.name!r} is both the image and the PSF. Change one.")
            return Taken.of(beads)
        if self.kind == "Marked beads":
            marks = self["points"].value
            if marks is None or not len(marks.data) or marks.ndim < beads.ndim:
                raise ValueError("Bead positions: add a Points layer with a point on each bead.")
            places = (beads.world_to_data(marks.data_to_world(point)) for point in marks.data)
            points = [[round(float(x), 2) for x in place] for place in places]
        every = range(beads.ndim)
        theirs = describe(beads).voxel(every) or spacing(beads, every)
        # A layer without a scale is taken to have the other's.
        resample = theirs != ours and {1.0} not in (set(theirs), set(ours))
        sizes = {"spacing": theirs, "target_spacing": ours} if resample else {}
        return _call("bead_psf", Taken.of(beads), points=points, **sizes)

    def _inserted(self, event: Any) -> None:
        self._suggest([event.value])

    def _suggest(self, layers: list[Any]) -> None:
        likely = [one for one in layers if one and named_like_psf(one) and MADE not in one.metadata]
        if self.lacks_layer and likely:
            self["layer"].value = likely[0]

    def _touch(self, name: str, _: Any = None) -> None:
        self.touched.add(name)
        self.edited.emit()

    def _edited(self) -> None:
        if self.asks_voxel:
            self.show_rows(voxel=True)
        self.edited.emit()

    def _changed(self) -> None:
        self._suggest(self["layer"].layers)
        self.show_what_applies()
        self.changed.emit()


def found_rows(blur: Any) -> dict[str, Any]:
    """The values of the rows for a `Blur` that was found; none if they cannot describe it."""
    if blur.kind == "gaussian":
        sigma = " ".join(map(str, blur.numbers))
        return {"kind": "Gaussian", "sigma": sigma, "unit": False, "size": 0}
    if kind := {"disc": "Defocus disc", "motion": "Straight motion"}.get(blur.kind):
        return {"kind": kind, **dict(zip(KINDS[kind], blur.numbers, strict=False))}
    return {}


def optics_rows(optics: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the rows for keywords of `microscope_psf`."""
    kinds = {mode: kind for kind, mode in MODES.items()}
    if (mode := optics.get("mode", "widefield")) not in kinds:
        raise ValueError(f"mode={mode!r} is unknown. Use one of {', '.join(kinds)}.")
    rows = {name: optics[name] for name in KINDS[kinds[mode]] if name in optics}
    if "wavelength" in optics:
        rows |= {name: 1000 * optics.get(name, optics["wavelength"]) for name in WAVELENGTHS}
    rows |= {
        "immersion": optics.get("immersion_index"),
        "sample": str(optics.get("sample_index") or ""),
    }
    if (modes := rows.get("aberrations")) is not None:
        rows["aberrations"] = ", ".join(f"{name} {one:g}" for name, one in modes.items()) or "none"
    return rows | {"kind": kinds[mode]}


def _aberrations(typed: str) -> dict[str, float] | None:
    if typed.strip().lower() in ("", "none"):
        return {} if typed.strip() else None
    try:
        return {name: float(one) for name, one in (part.split() for part in typed.split(","))}
    except ValueError:
        raise ValueError(
            "Aberrations: type names and radians, as in 'spherical 0.5, coma -0.2'."
        ) from None


def named_like_psf(layer: Any) -> bool:
    return bool(re.search(r"psf|kernel", layer.name, re.IGNORECASE))


def _call(function: str, *args: Any, **keywords: Any) -> Call:
    return Call(function, args, {name: one for name, one in keywords.items() if one is not None})
