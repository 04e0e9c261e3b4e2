"""The rows that describe a PSF."""

import re
from collections.abc import Mapping
from typing import Any

from napari.layers import Image, Points
from psygnal import Signal

from ...blur.psfs.optics import size_through_stack
from ..layers.access import micrometres, spacing
from ..layers.kspace import scan_of
from ..recipes.arguments import Call, Taken
from .controls import LayerBox, Spin, choice, text, tick
from .form import Form

OPTICS = ("na", "wavelength", "voxel", "immersion", "sample", "depth", "refine")
BLIND = "Find it from the image"
#: Each kind of blur with its rows.
KINDS = {
    BLIND: (),
    "Gaussian": ("sigma", "unit", "size", "refine"),
    "Defocus disc": ("radius", "refine"),
    "Straight motion": ("length", "angle", "refine"),
    "Widefield microscope": OPTICS,
    "Confocal microscope": (*OPTICS, "excitation", "pinhole"),
    "PSF in a layer": ("layer",),
    "Image of beads": ("layer",),
    "Marked beads": ("layer", "points"),
    "None: denoise only": (),
}
IMMERSIONS = {"By the aperture": None, "Air": 1.0, "Water": 1.333, "Silicone": 1.406}
IMMERSIONS |= {"Glycerol": 1.47, "Oil": 1.518}
PER_AXIS = "One number, or one for each blurred axis with spaces between."


class PsfForm(Form):
    """Makes the `psf` argument of `deblur_layer`."""

    #: The kind, or the layer that the PSF comes from, has changed.
    changed = Signal()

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
        units = choice({"Pixels": False, "Units of the layer's scale": True})
        add("unit", "Width in", units, "µm, if the layer's scale is in any unit of length.")
        add("size", "Size", Spin(0, 0, 999, unit=" px"), "The side of the PSF; by default 8σ.")
        self["size"].native.setSpecialValueText("automatic")
        add("radius", "Radius", Spin(3.0, 0.5, 500, 0.5, " px"))
        add("length", "Length", Spin(15.0, 1, 1000, 1, " px"))
        add("angle", "Angle", Spin(0.0, -180, 180, 1, "°"), "Anticlockwise from the horizontal.")
        add("na", "Aperture (NA)", Spin(1.4, 0.02, 1.7, 0.05), "As engraved on the objective.")
        add(
            "wavelength", "Emission", Spin(520, 200, 2000, 10, " nm"), "The light that is detected."
        )
        add("excitation", "Excitation", Spin(488, 200, 2000, 10, " nm"), "The laser's wavelength.")
        add("pinhole", "Pinhole", Spin(1.0, 0.05, 20, 0.1, " AU"), "Its diameter in Airy units.")
        add("voxel", "Voxel size (µm)", text("z y x, as 0.3 0.1 0.1"), PER_AXIS)
        add("immersion", "Immersion", choice(IMMERSIONS), "The medium in front of the objective.")
        add("sample", "Sample's index", text("as the immersion"), "The refractive index.")
        add("depth", "Depth", Spin(0.0, 0, 5000, 1, " µm"), "The distance from the coverslip.")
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
        self.defaults = self.values()
        self["kind"].changed.connect(self._changed)
        viewer.layers.events.inserted.connect(self._inserted, position="last")
        images.changed.connect(self.changed.emit)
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

    def take(self, blur: Any) -> None:
        """Fill in the numbers of a `Blur` that was found, for the user to adjust."""
        if blur.kind == "gaussian":
            sigma = " ".join(map(str, blur.numbers))
            self.set_values({"kind": "Gaussian", "sigma": sigma, "unit": False, "size": 0})
        elif kind := {"disc": "Defocus disc", "motion": "Straight motion"}.get(blur.kind):
            self.set_values({"kind": kind, **dict(zip(KINDS[kind], blur.numbers, strict=False))})

    def suggest_voxel(self, layer: Any, axes: tuple[int, ...]) -> None:
        """Fill in the layer's voxel size, if it has one. A bare scale is taken for µm."""
        sizes, lengths = spacing(layer, axes), micrometres(layer)
        if set(sizes) != {1.0} or all(lengths[axis] for axis in axes):
            self["voxel"].value = " ".join(f"{size:.4g}" for size in sizes)

    def voxel(self, ndim: int) -> tuple[float, ...] | None:
        """The voxel size that the optics were given, for each of `ndim` axes."""
        if "voxel" not in KINDS[self.kind]:
            return None
        sizes = self.numbers("voxel", range(1, 4))
        if sizes is None or (len(sizes) < 3 and ndim == 3):
            order = "z y x" if ndim == 3 else "y x"
            raise ValueError(f"A microscope's PSF needs the voxel size in µm. Type it as {order}.")
        return (sizes * ndim)[-ndim:]

    def psf(self, layer: Any, axes: tuple[int, ...]) -> Any:
        """The PSF for these axes of `layer`."""
        given, ndim = self.values(), len(axes)
        if self.ndim not in (None, ndim):
            raise ValueError(
                f"This PSF has {self.ndim} axes, and {ndim} are ticked under 'Blurred along'. "
                "Make them agree."
            )
        if self.kind == BLIND:
            return "auto"
        if self.kind == "Gaussian":
            sigma = self.numbers("sigma", (1, ndim))
            if sigma is None:
                raise ValueError("Type the width of the Gaussian, such as 1.5.")
            more = {"size": given["size"] or None, "ndim": ndim if ndim != 2 else None}
            more["spacing"] = spacing(layer, axes) if given["unit"] else None
            return _call("gaussian_psf", sigma[0] if len(sigma) == 1 else sigma, **more)
        if self.kind == "Defocus disc":
            return _call("disc_psf", given["radius"])
        if self.kind == "Straight motion":
            return _call("motion_psf", given["length"], given["angle"])
        if "na" in KINDS[self.kind]:
            return self._optics(given, [int(layer.level_shapes[0][axis]) for axis in axes])
        return self._measured(given, layer, axes) if KINDS[self.kind] else None

    def _optics(self, given: Mapping[str, Any], shape: list[int]) -> Call:
        more: dict[str, Any] = {
            "immersion_index": given["immersion"],
            "sample_index": self.number("sample"),
        }
        more["depth"] = given["depth"] or None
        if "pinhole" in KINDS[self.kind]:
            laser = given["excitation"] / 1000
            more |= {"mode": "confocal", "excitation": laser, "pinhole": given["pinhole"]}
        na, wavelength = round(given["na"], 6), given["wavelength"] / 1000
        voxel = self.voxel(len(shape))
        if voxel and len(shape) == 3 and "mode" not in more:
            more["size"] = size_through_stack(na, wavelength, voxel, shape)
        return _call("microscope_psf", na, wavelength, voxel, **more)

    def _measured(self, given: Mapping[str, Any], layer: Any, axes: tuple[int, ...]) -> Any:
        beads, points = given["layer"], None
        if beads is None:
            raise ValueError("Choose the layer that holds the PSF or the beads.")
        if self.kind == "PSF in a layer":
            if beads is layer:
                raise ValueError(f"{layer.name!r} is both the image and the PSF. Change one.")
            return Taken.of(beads)
        if self.kind == "Marked beads":
            marks = given["points"]
            if marks is None or not len(marks.data) or marks.ndim < beads.ndim:
                raise ValueError("Add a Points layer, and put a point on each bead to use.")
            places = (beads.world_to_data(marks.data_to_world(point)) for point in marks.data)
            points = [[round(float(x), 2) for x in place] for place in places]
        theirs, ours = spacing(beads, range(beads.ndim)), spacing(layer, axes)
        # A layer without a scale is taken to have the other's.
        resample = theirs != ours and {1.0} not in (set(theirs), set(ours))
        sizes = {"spacing": theirs, "target_spacing": ours} if resample else {}
        return _call("bead_psf", Taken.of(beads), points=points, **sizes)

    def _inserted(self) -> None:
        if self.lacks_layer:
            self._changed()

    def _changed(self) -> None:
        if self.lacks_layer:
            likely = [one for one in self["layer"].layers if one and named_like_psf(one)]
            self["layer"].value = likely[0] if likely else None
        self.show_only(("kind", *KINDS[self.kind]))
        self.changed.emit()


def named_like_psf(layer: Any) -> bool:
    return bool(re.search(r"psf|kernel", layer.name, re.IGNORECASE))


def _call(function: str, *args: Any, **keywords: Any) -> Call:
    return Call(function, args, {name: one for name, one in keywords.items() if one is not None})
