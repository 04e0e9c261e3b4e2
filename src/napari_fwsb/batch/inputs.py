"""Finding the inputs among files and folders, and detecting changes to them."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..files.pictures.dispatch import looks_like_picture
from ..files.scans import bart, philips
from ..files.scans.bruker.folder import scan_folder, scans_in
from ..files.scans.dispatch import HDF5_SUFFIXES, looks_like_kspace
from ..files.scans.pulseq.sequence import beside

#: A file with such a name is an input even if it is damaged, so that its error is reported.
SCANS = (".cfl", ".mat", ".npy", ".npz", *HDF5_SUFFIXES)
#: How the names begin of what a run writes beside its results.
OUTPUT_PREFIXES = ("fwsb-results.", "fwsb-held.")
SETTINGS_ARRAY = re.compile(r"\.array\d+\.tif$")


def gather(paths: Iterable[str | os.PathLike[str]], task: str) -> tuple[list[Path], list[Path]]:
    """The inputs among files and folders, each once, and what else the folders hold."""
    inputs: list[Path] = []
    others: list[Path] = []
    for given in paths:
        path = Path(os.path.abspath(Path(given).expanduser()))
        if task == "reconstruct":
            # A Bruker scan goes by its folder's name, since all have a fid.
            path = scan_folder(path) or philips.main_file(path)
        if not path.is_dir() or _is_input(path, task):
            is_header = task == "reconstruct" and path.suffix.lower() == ".hdr"
            inputs.append(bart.pair(path)[1] if is_header else path)
            continue
        try:
            inside = sorted(path.iterdir(), key=natural)
        except OSError as error:
            raise ValueError(f"Cannot list {path}: {error.strerror}.") from error
        for one in inside:
            if not one.name.startswith((".", *OUTPUT_PREFIXES)) and not _is_header(one):
                wanted = _is_input(one, task) and not SETTINGS_ARRAY.search(one.name)
                (inputs if wanted else others).append(one)
    once = {os.path.realpath(path): path for path in reversed(inputs)}
    return [path for path in dict.fromkeys(inputs) if once[os.path.realpath(path)] == path], others


def is_named(path: Path, name: str | os.PathLike[str]) -> bool:
    """Whether `name` stands for the file. BART's may go by its header, or have no extension."""
    named = Path(name).expanduser()
    if named.suffix.lower() == ".hdr" or not named.exists():
        named = bart.pair(named)[1]
    return os.path.realpath(path) == os.path.realpath(named)


def stem(path: Path) -> str:
    """A file's name without its extension, of which .ome and .nii may be a part."""
    return re.sub(r"(?i)\.(ome|nii)$", "", path.stem) or path.stem


def parts(path: Path) -> list[Path]:
    """The files that make up `path`."""
    if path.suffix.lower() == ".data":
        return list(philips.pair(path))
    return list(bart.pair(path)) if path.suffix.lower() == ".cfl" else [path]


def stamp(path: Path) -> list[int] | None:
    """The size and the time of the last change; None if a part of it is missing."""
    try:
        files = (one for one in path.rglob("*") if one.is_file()) if path.is_dir() else parts(path)
        size = changed = 0
        # A sequence that is put beside a scan changes its image.
        sequence = beside(path) if path.is_file() else None
        for file in (*files, sequence) if sequence else files:
            found = file.stat()
            size, changed = size + found.st_size, max(changed, found.st_mtime_ns)
    except OSError:
        return None
    return [size, changed]


def _is_input(path: Path, task: str) -> bool:
    suffix = path.suffix.lower()
    if task == "reconstruct":
        if _is_trajectory(path) or scans_in(path):
            return False
        return suffix in SCANS or looks_like_kspace(path)
    return suffix == ".zarr" or looks_like_picture(path)


def _is_header(path: Path) -> bool:
    if philips.main_file(path) != path:
        return True
    return path.suffix.lower() == ".hdr" and bart.pair(path)[1].exists()


def _is_trajectory(path: Path) -> bool:
    if path.suffix.lower() == ".cfl" and bart.TRAJECTORY_NAME.search(path.stem):
        with suppress(OSError, ValueError):
            return bart.sections(bart.pair(path)[0]).get("dimensions", "").split()[:1] == ["3"]
    return False


def natural(path: Path) -> list[str | int]:
    """Puts cell2 before cell10."""
    pieces = re.split(r"(\d+)", path.name.casefold())
    return [*(int(one) if n % 2 else one for n, one in enumerate(pieces))]
