"""The settings of a run apart from its input, and the TOML file that stores them."""

import difflib
import hashlib
import inspect
import io
import json
import math
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..blur.deblur import deblur, denoise
from ..blur.psfs.beads import bead_psf
from ..blur.psfs.optics import microscope_psf
from ..blur.psfs.psf import disc_psf, gaussian_psf, motion_psf
from ..engine.options import SPECS, Options
from ..files import read_as
from ..files.containers.errors import naming
from ..files.pictures.dispatch import read_image
from ..files.small import write_whole
from ..files.typed import read_toml, value_of
from ..mri.reconstruct import reconstruct
from ..mri.simulation.masks import density_mask, line_mask, radial_mask, regular_mask

VERSION = 1
TASKS = {task.__name__: task for task in (deblur, denoise, reconstruct)}
#: Options that belong to one run, and not to a way of treating files.
UNSTORED = tuple(name for name, spec in SPECS.items() if spec.transient)
PSFS = {f.__name__: f for f in (gaussian_psf, disc_psf, motion_psf, microscope_psf, bead_psf)}
MASKS = {f.__name__: f for f in (line_mask, density_mask, radial_mask, regular_mask)}
#: Keys whose values are never numbers, whatever they spell.
#: The options that name a file.
_FILES = ("trajectory_file", "sequence")
_TEXTS = ("variable", "trajectory_variable", "split", "function", "file")
_FUNCTIONS: dict[str, Any] = {**TASKS, **PSFS, **MASKS}


@dataclass(frozen=True, eq=False)
class Made:
    """An array that a public function makes, such as ``Made("disc_psf", {"radius": 3})``.

    What is left out comes from each file: a Gaussian's `ndim`, and any keyword of `microscope_psf`.
    A Gaussian with ``spacing="file"`` has its `sigma` in the units of each file's voxel size.
    """

    function: str
    keywords: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _known([self.function], (*PSFS, *MASKS), "function")
        _known(self.keywords, _parameters(self.function), f"keyword of {self.function}")

    @classmethod
    def of(cls, function: str, /, *args: Any, **keywords: Any) -> "Made":
        """From a call's arguments, which may be positional."""
        return cls(function, dict(zip(_parameters(function), args, strict=False)) | keywords)

    def array(self, **more: Any) -> Any:
        try:
            return _FUNCTIONS[self.function](**self.keywords | more)
        except TypeError as error:
            raise ValueError(f"{error}. Check the settings of {self.function}.") from error


@dataclass(frozen=True, eq=False)
class Settings:
    """How to treat any file. Making one checks it, with a ValueError.

    Attributes
    ----------
    task : "deblur", "denoise" or "reconstruct"
    psf : "auto", Made, array, or a list of the last two with one per channel
        Only for "deblur". "auto" takes each file's optics, or else finds the blur.
    voxel : tuple of float or None
        (z, y, x), (y, x) or one size for both, in place of each file's own. In µm for images and
        in mm for scans.
    options : dict
        The keywords of the task's function that the user changed, but for those in `UNSTORED`.
        `axes`, `channel_axis` and `coil_axis` may be names, such as ``("z", "y", "x")``. `mask`
        may be an array or a `Made`. "reconstruct" also takes `read_kspace`'s `variable`
        and `split`, and the keys of `read_as`.
    """

    task: str
    psf: Any = "auto"
    voxel: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _known([self.task], TASKS, "task")
        own = keywords_of(self.task)
        _known(self.options, [*own, *(n for n in SPECS if n not in UNSTORED)], "option")
        Options.parse({name: one for name, one in self.options.items() if name not in own})
        for name, allowed in (("boundary", ("unknown", "periodic")), ("real", (True, False))):
            if name in self.options and self.options[name] not in allowed:
                raise ValueError(
                    f"{name}={self.options[name]!r} is not allowed. "
                    f"Use {allowed[0]!r} or {allowed[1]!r}."
                )
        read_as.check(read_as.parted(self.options)[0])
        if self.voxel is not None:
            object.__setattr__(self, "voxel", _voxel(self.voxel))
        if not (isinstance(self.psf, str) and self.psf == "auto"):
            if self.task != "deblur":
                raise ValueError(f"The task {self.task!r} takes no PSF. Leave it out.")
            for one in self.psfs or [None]:
                _check_psf(one)

    @property
    def psfs(self) -> list[Any]:
        return self.psf if isinstance(self.psf, list) else [self.psf]

    @property
    def fingerprint(self) -> str:
        """Equal for settings that give equal results."""

        def digest(array: Any) -> str:
            values = np.ascontiguousarray(array)
            return f"{values.dtype}{values.shape}{hashlib.sha256(values.tobytes()).hexdigest()}"

        document = _document(self, digest)
        for name in self.options.keys() & _FILES:
            # A file that is missing fails each run, which then names it.
            with suppress(OSError):
                document["options"][name] = digest(np.fromfile(self.options[name], np.uint8))
        text = json.dumps(document)
        # So that 2 and 2.0 are the same, in whichever order the keys were given.
        same = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
        return hashlib.sha256(same.encode()).hexdigest()[:20]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file. Each array goes beside it, as a TIFF named after it."""
        import tifffile
        import tomli_w

        target = Path(path).expanduser()
        arrays: dict[Path, Any] = {}

        def name_for(array: Any) -> str:
            beside = target.with_name(f"{target.stem}.array{len(arrays) + 1}.tif")
            arrays[beside] = np.asarray(array)
            return beside.name

        text = tomli_w.dumps(_document(self, name_for))
        for beside, array in arrays.items():
            tiff = io.BytesIO()
            tifffile.imwrite(tiff, array, photometric="minisblack")
            write_whole(beside, tiff.getvalue())
        write_whole(target, f"# Settings for napari-fwsb\n{text}".encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read a TOML file, and the arrays that it names. Any fault is a ValueError."""
        source = Path(path).expanduser()
        try:
            document = read_toml(source)
            _check_version(value_of(document.pop("version", None)))
            _check_keys(document)
            return cls(**{name: _read(one, source.parent, name) for name, one in document.items()})
        except OSError as error:
            raise ValueError(f"Cannot read {source}: {error.strerror}. Check the path.") from error
        except (ValueError, TypeError) as error:
            raise ValueError(f"Cannot use the settings in {source.name}: {error}") from error


load, save = Settings.load, Settings.save


def keywords_of(task: str) -> list[str]:
    """What a task takes besides its input, its PSF and the options that all tasks share."""
    names = [name for name in _parameters(task)[1:] if name not in ("psf", "options")]
    return (
        [*names, "variable", "split", "sequence", *read_as.TRAJECTORY]
        if task == "reconstruct"
        else names
    )


def read_array(path: Path) -> Any:
    """A PSF or a mask from an image file."""
    import tifffile

    with naming(path):
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as file:
                # Unlike `read_image`, this keeps the axes of length 1 that a level streak has.
                if file.is_shaped:
                    return file.asarray()
    return np.asarray(read_image(path).data)


def _parameters(function: str) -> list[str]:
    return list(inspect.signature(_FUNCTIONS[function]).parameters)


def _known(names: Collection[Any], allowed: Collection[str], what: str) -> None:
    for name in names:
        if not isinstance(name, str) or name not in allowed:
            close = difflib.get_close_matches(str(name).lower(), list(allowed), 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(allowed)}."
            raise ValueError(f"{name!r} is no {what}. {hint}")


def _voxel(given: Any) -> tuple[float, ...]:
    sizes = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    numbers = all(isinstance(h, int | float | np.number) and h is not True for h in sizes)
    if not (numbers and 1 <= len(sizes) <= 3 and all(0 < h < math.inf for h in sizes)):
        raise ValueError(f"voxel={given!r} is not allowed. Give positive sizes: z y x, or y x.")
    return tuple(map(float, sizes * 2 if len(sizes) == 1 else sizes))


def _check_psf(psf: Any) -> None:
    if not isinstance(psf, Made):
        if not hasattr(psf, "shape"):
            raise ValueError(f"psf={psf!r} is not allowed. Use 'auto', a function or a file.")
        return
    _known([psf.function], PSFS, "PSF function")
    if psf.function == "microscope_psf":
        for name in {"na", "wavelength", "excitation", "pinhole"} & psf.keywords.keys():
            if not (isinstance(one := psf.keywords[name], int | float | np.number) and one > 0):
                raise ValueError(f"{name}={one!r} is not allowed. Use a number above 0.")
    elif psf.function != "bead_psf" and str(psf.keywords.get("spacing")) != "file":
        psf.array()


def _check_version(version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise ValueError(f"it has no version. Begin it with the line: version = {VERSION}")
    if version > VERSION:
        raise ValueError(
            f"it has version {version}, and this napari-fwsb reads up to {VERSION}. "
            "Upgrade with: pip install -U napari-fwsb"
        )


def _check_keys(document: Mapping[str, Any]) -> None:
    if "task" not in document:
        _known(document, ("task", "psf", "voxel", "options"), "key")
        raise ValueError('it names no task. Add a line such as: task = "deblur"')
    _known([document["task"]], TASKS, "task")
    for name in document:
        if name in SPECS or name in keywords_of(document["task"]):
            raise ValueError(f"{name} is an option. Move it below a line that says [options].")
    _known(document, ("task", "psf", "voxel", "options"), "key")
    if not isinstance(document.get("options", {}), dict):
        raise ValueError("the options must stand below a line that says [options].")


def _document(settings: Settings, name_for: Callable[[Any], str]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Made):
            given = {name: plain(one) for name, one in value.keywords.items() if one is not None}
            return {"function": value.function, **given}
        if isinstance(value, list | tuple):
            return [plain(one) for one in value]
        if hasattr(value, "shape"):
            return {"file": name_for(value)} if value.shape else value.item()
        return "none" if value is None else value

    document = {"version": VERSION, "task": settings.task}
    if settings.voxel:
        document["voxel"] = list(settings.voxel)
    if settings.task == "deblur":
        document["psf"] = plain(settings.psf)
    return document | {"options": {name: plain(one) for name, one in settings.options.items()}}


def _read(value: Any, folder: Path, key: str) -> Any:
    if isinstance(value, list):
        values = [_read(one, folder, key) for one in value]
        return values if key == "psf" else tuple(values)
    if key in _FILES:
        return str(folder.absolute() / Path(value).expanduser())
    if not isinstance(value, dict):
        return value if key in _TEXTS else value_of(value, key)
    parts = {name: _read(one, folder, name) for name, one in value.items()}
    if key in ("options", "aberrations"):
        return parts
    if "function" in parts:
        return Made(parts.pop("function"), parts)
    if list(parts) != ["file"]:
        raise ValueError(
            f"{key} has {', '.join(parts) or 'nothing'}. Give it a function with its keywords, "
            "or only a file."
        )
    return read_array(folder / Path(parts["file"]).expanduser())
