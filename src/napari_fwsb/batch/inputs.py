"""Finding the inputs among files and folders, and detecting changes to them."""

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..files.pictures.dispatch import looks_like_picture
from ..files.pictures.ome_members import other_members
from ..files.scans import bart, philips
from ..files.scans.bruker.folder import scan_folder, scans_in
from ..files.scans.dispatch import HDF5_SUFFIXES, looks_like_kspace
from ..files.scans.pulseq.sequence import beside

#: A file with such a name is an input even if it is damaged, so that its error is reported.
SCANS = (".cfl", ".mat", ".npy", ".npz", *HDF5_SUFFIXES)
#: How the names begin of what a run writes beside its results.
OUTPUT_PREFIXES = ("fwsb-results.", "fwsb-held.")
SETTINGS_ARRAY = re.compile(r"\.array\d+\.tif$")


@dataclass
class Found:
    """What some files and folders hold."""

    #: Each input once, with the subfolder for its results: "", or a path that ends in /.
    inputs: dict[Path, str] = field(default_factory=dict)
    #: The other files of each multi-file OME-TIFF, by the one that stands for it.
    members: dict[Path, list[Path]] = field(default_factory=dict)
    others: list[Path] = field(default_factory=list)
    #: Those that were searched.
    subfolders: list[Path] = field(default_factory=list)


def gather(
    paths: Iterable[str | os.PathLike[str]],
    task: str,
    *,
    subfolders: bool = False,
    out: Path | None = None,
) -> Found:
    """The inputs among files and folders, and in their `subfolders` other than `out`."""
    found, seen, entered = Found(), set[str](), {str(out)}

    def take(path: Path, place: str) -> None:
        if (real := os.path.realpath(path)) not in seen:
            found.inputs[path] = place
            members = other_members(path) if task != "reconstruct" and path.is_file() else []
            found.members[path] = members
            seen.update([real, *map(os.path.realpath, members)])

    def search(folder: Path, place: str) -> None:
        entered.add(os.path.realpath(folder))
        below = []
        for one in sorted(folder.iterdir(), key=lambda path: natural(path.name)):
            if one.name.startswith((".", *OUTPUT_PREFIXES)) or _is_header(one):
                continue
            if one.is_dir() and not os.access(one, os.R_OK | os.X_OK):
                found.others.append(one)
            elif _is_input(one, task) and not SETTINGS_ARRAY.search(one.name):
                take(one, place)
            elif subfolders and one.is_dir() and not is_dataset(one):
                below.append(one)
            else:
                found.others.append(one)
        # Links come last, so that a folder is mirrored under its own name.
        for one in sorted(below, key=Path.is_symlink):
            real = os.path.realpath(one)
            if real not in entered and not folder.resolve().is_relative_to(real):
                found.subfolders.append(one)
                search(one, f"{place}{one.name}/")

    try:
        named = [Path(os.path.abspath(Path(given).expanduser())) for given in paths]
        if task == "reconstruct":
            named = [_scan(path) for path in named]
        folders = {path for path in named if path.is_dir() and not _is_input(path, task)}
        for path in named:
            if path in folders:
                search(path, f"{path.name}/" if subfolders and len(folders) > 1 else "")
            else:
                take(path, "")
    except OSError as error:
        raise ValueError(f"Cannot read {error.filename}: {error.strerror}.") from error
    found.others = [path for path in found.others if os.path.realpath(path) not in seen]
    return found


def is_dataset(folder: Path) -> bool:
    """Whether a folder is one image or scan, as those of OME-Zarr and Bruker are."""
    return looks_like_picture(folder) or scan_folder(folder) is not None


def _scan(path: Path) -> Path:
    """The path that a scan goes by. For Bruker's that is its folder, since all have a fid."""
    path = scan_folder(path) or philips.main_file(path)
    return bart.pair(path)[1] if path.suffix.lower() == ".hdr" else path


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


def stamp(*paths: Path) -> list[int] | None:
    """The size and the time of the last change; None if a part is missing."""
    size = changed = 0
    try:
        for path in paths:
            # A sequence that is put beside a scan changes its image.
            sequence = beside(path) if path.is_file() else None
            for file in (*_files(path), sequence) if sequence else _files(path):
                found = file.stat()
                size, changed = size + found.st_size, max(changed, found.st_mtime_ns)
    except OSError:
        return None
    return [size, changed]


def digest(path: Path) -> str:
    """The SHA-256 of those of its files; "" if one cannot be read."""
    digests = []
    try:
        for file in _files(path):
            with file.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").digest())
    except OSError:
        return ""
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _files(path: Path) -> list[Path]:
    return [one for one in path.rglob("*") if one.is_file()] if path.is_dir() else parts(path)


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


def natural(name: str) -> list[str | int]:
    """Puts cell2 before cell10."""
    pieces = re.split(r"(\d+)", name.casefold())
    return [*(int(one) if n % 2 else one for n, one in enumerate(pieces))]
