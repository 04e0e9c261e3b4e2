"""The flags of each command. Those of the options follow from their declaration."""

import inspect
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..engine.options import DEFAULTS, PER_CHANNEL, SPECS

#: Flags that are named as in the widgets. The keyword's own name works too.
RENAMED = {"strength": "smoothing"}


@dataclass(frozen=True)
class Flag:
    #: The keyword that it sets.
    name: str
    help: str
    #: "one" value, "several" (one or more), "list" (always more), "text", "file" or "switch".
    takes: str = "one"
    shown: str = "NUMBER"

    @property
    def spelling(self) -> str:
        return "--" + RENAMED.get(self.name, self.name).replace("_", "-")

    def parameter(self, panel: str) -> inspect.Parameter:
        """For the signature from which typer makes a command. None stands for not given."""
        kind: Any = str | None
        names, shown = self.spelling, "FILE" if self.takes == "file" else self.shown
        if self.takes == "switch":
            kind, names, shown = bool | None, f"{names}/--no-{names[2:]}", ""
        older = [f"--{self.name}"] if self.name in RENAMED else []
        option = typer.Option(names, *older, help=self.help, metavar=shown, rich_help_panel=panel)
        return inspect.Parameter(
            self.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind, option],
        )


PSF = Flag("psf", "An image of the PSF, or 'auto' (the default).", "file")
#: The flags of each PSF function, which have the names of its keywords.
BLURS = {
    "gaussian_psf": [Flag("sigma", "A Gaussian's width in pixels, or 'z y x'.", "several")],
    "disc_psf": [Flag("radius", "A defocus disc's radius in pixels.")],
    "motion_psf": [
        Flag("length", "A straight motion's length in pixels."),
        Flag("angle", "Its angle in degrees, anticlockwise."),
    ],
    "microscope_psf": [
        Flag("mode", "widefield, confocal, spinning-disc or light-sheet.", shown="KIND"),
        Flag("na", "The objective's numerical aperture."),
        Flag("wavelength", "Emission in µm or nm: one, or one per channel.", "several"),
        Flag("excitation", "Excitation in µm or nm: one, or one per channel.", "several"),
        Flag("pinhole", "Its diameter in Airy units: one, or one per channel.", "several"),
        Flag("pinhole_spacing", "Between the pinholes of a spinning disc, in diameters."),
        Flag("sheet_na", "The aperture that forms a light sheet."),
        Flag("immersion_index", "The refractive index in front of the objective."),
        Flag("sample_index", "The sample's refractive index."),
        Flag("depth", "The distance from the coverslip in µm."),
    ],
}
AXES = Flag("axes", "The axes that are solved together, by name or number.", "list", "'z y x'")
TIME_AXIS = Flag("time_axis", "The axis over frames that are solved together.", shown="AXIS")
IMAGE = [
    Flag("voxel", "The voxel size in µm, in place of the file's.", "several", "'Z Y X'"),
    AXES,
    Flag("channel_axis", "The axis along which each slice has its own smoothing.", shown="AXIS"),
    TIME_AXIS,
]
SCAN = [
    Flag("voxel", "The voxel size in mm, in place of the file's.", "several", "'Z Y X'"),
    AXES,
    Flag("coil_axis", "The axis over the coils.", shown="AXIS"),
    Flag("variable", "Which array or dataset to read, where a file has several.", "text", "NAME"),
    Flag("sequence", "The Pulseq file, if not the .seq beside each scan.", "text", "FILE"),
    Flag("split", "Splits unlabelled readouts; may end 'in blocks'.", "text", "'3 echoes'"),
    Flag("shape", "The shape of the image.", "list", "'ROWS COLUMNS'"),
    Flag("shift", "Moves the image, in parts of its field of view.", "list", "'0.5 0'"),
    TIME_AXIS,
    Flag("spokes_per_frame", "Groups the spokes into frames, which are solved together."),
    Flag("real", "The image has no phase.", "switch"),
    Flag("mask", "An image that is not zero where k-space was measured.", "file"),
    Flag("maps", "Coil maps, as a .npy file.", "file"),
    Flag("trajectory", "The samples' coordinates, as a .npy file.", "file"),
    Flag("trajectory_file", "The trajectory in any layout: npy, mat or cfl.", "text", "FILE"),
    Flag("spoke_angle", "Between spokes: golden, uniform or degrees.", shown="STEP"),
    Flag("first_angle", "That of the first spoke, in degrees."),
]
SMOOTHING = Flag("strength", "Multiplies the automatic smoothing (default 1).")
BOUNDARY = Flag("boundary", "What lies beyond the image's edge.", shown="unknown|periodic")

#: Options that are arrays or functions, or for which the command has a flag of its own.
NO_FLAG = ("initial", "reference", "callback", "progress", "out", "correlation", "spectrum")
#: A scan has a noise level and a prior, but no camera and no PSF.
CAMERAS = [n for n, spec in SPECS.items() if spec.role == "model" and n not in ("noise", "prior")]


def option_flags(*left_out: str) -> list[Flag]:
    return [_option_flag(name) for name in SPECS if name not in (*NO_FLAG, "strength", *left_out)]


def _option_flag(name: str) -> Flag:
    spec = SPECS[name]
    words = f"{spec.label}. {spec.help}"
    if isinstance(getattr(DEFAULTS, name), bool) or name == "robust":
        return Flag(name, words, "switch")
    if spec.least is None and not spec.choices:
        return Flag(name, words, "list", "NUMBERS")
    shown = "|".join(spec.choices if spec.least is None else [*spec.choices, "NUMBER"])
    return Flag(name, words, "several" if name in PER_CHANNEL else "one", shown)


def _method(*left_out: str) -> dict[str, list[Flag]]:
    titles = {"smoothing": "Smoothing", "model": "Noise and model", "solver": "The solver"}
    groups: dict[str, list[Flag]] = {title: [] for title in titles.values()}
    groups["Smoothing"].append(SMOOTHING)
    for flag in option_flags(*left_out):
        groups[titles[SPECS[flag.name].role]].append(flag)
    return groups


#: Each command's flags, under the headings of its help.
FLAGS = {
    "deblur": {
        "The blur": [
            PSF,
            *BLURS["gaussian_psf"],
            *BLURS["disc_psf"],
            *BLURS["motion_psf"],
            BOUNDARY,
        ],
        "The microscope (what is left out comes from each file)": BLURS["microscope_psf"],
        "The image": IMAGE,
        **_method("prefilter"),
    },
    "denoise": {"The image": IMAGE, **_method("psf_scale")},
    "reconstruct": {"The scan": SCAN, **_method(*CAMERAS)},
}
_COMMON = ("files", "out", "format", "settings", "subfolders", "hold", "strength")
#: The flags that --help lists. --help-all has the others too.
EVERYDAY = {
    "deblur": (
        *_COMMON,
        *("psf", "sigma", "radius", "length", "angle", "mode", "na", "wavelength", "voxel", "axes"),
    ),
    "denoise": (*_COMMON, "voxel", "axes", "time_axis"),
    "reconstruct": (
        *_COMMON,
        *("variable", "coil_axis", "mask", "trajectory_file", "spoke_angle", "spokes_per_frame"),
    ),
}
