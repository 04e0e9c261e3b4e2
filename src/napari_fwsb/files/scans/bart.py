"""BART's pair of files: a text header (.hdr) and column-major complex64 samples (.cfl)."""

import codecs
import os
import re
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from ...mri.scan import Scan
from ...mri.trajectories.units import Converted, converted
from ..containers import limits
from ..containers.errors import naming
from ..containers.stored import Stored, as_data, raw
from . import guessing, trajectories
from .variables import several

LABELS = (
    *("x", "y", "z", "coil", "map", "contrast", "coefficient", "coefficient 2"),
    *("iteration", "shift", "repetition", "phase", "level", "slice", "average", "batch"),
)
COIL = 3
#: BART's two dimensions of time. Fewer frames than this are more likely repeats than a movement.
TIME, FEWEST_FRAMES = (10, 11), 4
#: The section of a header that marks an image that we saved.
IMAGE = "napari-fwsb image"
SAMPLE = np.dtype("<c8")
TRAJECTORY_NAME = re.compile(r"tra?j|coord|(^|[_.-])t\d*($|[_.-])", re.IGNORECASE)


def pair(path: Path) -> tuple[Path, Path]:
    """The header and the samples, given either of them or their common stem."""
    stem = path.stem if path.suffix.lower() in (".cfl", ".hdr") else path.name
    case = str.upper if path.suffix in (".CFL", ".HDR") else str.lower
    return path.with_name(stem + case(".hdr")), path.with_name(stem + case(".cfl"))


def sections(header: Path) -> dict[str, str]:
    """The text under each `#` line of a header, by that line's words in lower case."""
    with header.open("rb") as file:
        content = file.read(limits.HEADER_BYTES)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    found, title = {"": ""}, ""
    for line in content.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines():
        line = line.strip()
        if line.startswith("#"):
            title = line.strip("#: \t").lower()
            found.setdefault(title, "")
        elif line and len(found[title]) < 4096:
            found[title] += line + "\n"
    return found


def dimensions(header: Path) -> Shape:
    """The sizes that a header lists."""
    words = sections(header).get("dimensions", "").split()
    if not words:
        raise ValueError(
            f"{header.name} has no '# Dimensions' line with sizes under it. "
            "It is damaged or is not BART's header."
        )
    if not all(re.fullmatch(r"[0-9]{1,18}", word) and int(word) for word in words):
        raise ValueError(
            f"the dimensions in {header.name} must be positive whole numbers with spaces between, "
            f"not {' '.join(words)[:80]!r}."
        )
    shape = tuple(map(int, words))
    if any(n > 1 for n in shape[len(LABELS) :]):
        raise ValueError(f"{header.name} lists {len(shape)} dimensions, and BART has 16.")
    return shape[: len(LABELS)]


def _stored(path: Path, ndim: int = 0) -> Stored:
    header, samples = pair(path)
    for part in (header, samples):
        if not part.is_file():
            raise ValueError(f"{part.name} is missing. Keep the .cfl and its .hdr in one folder.")
    shape = dimensions(header)
    item = raw(samples, shape + (1,) * (ndim - len(shape)), SAMPLE, "F")
    needed, held = int(np.prod(shape)) * SAMPLE.itemsize, samples.stat().st_size
    if held > needed:
        raise ValueError(
            f"{header.name} gives shape {shape}, or {needed:,} bytes, but {samples.name} holds "
            f"{held:,}. The header is truncated or belongs to another file."
        )
    return item


def read_cfl(path: str | os.PathLike[str]) -> Array:
    """The array in a cfl file, with one axis for each size in its header."""
    file = Path(path).absolute()
    with naming(file):
        return _stored(file)[()]


def is_image(path: Path) -> bool:
    """Whether we saved the pair as an image. BART writes a new header for all that it makes."""
    header = pair(path)[0]
    return header.is_file() and IMAGE in sections(header)


def recognises(path: Path, start: bytes) -> bool:
    if path.suffix.lower() in (".cfl", ".hdr"):
        return True
    return not path.is_file() and any(part.is_file() for part in pair(path))


def shows_kspace(path: Path) -> bool:
    if path.suffix.lower() in (".cfl", ".hdr") and is_image(path):
        return False
    if path.suffix.lower() == ".cfl":
        return path.is_file()
    # Analyze and ENVI images have .hdr files too.
    header, samples = pair(path)
    return samples.is_file() or "dimensions" in sections(header)


def samples(path: Path) -> Any:
    """The array with all of BART's dimensions, lazy if it is large."""
    return as_data(_stored(path, len(LABELS)).opened(), (0, 1, 2))


def read(path: Path, variable: str | None) -> Scan:
    """The scan in a cfl file. `variable` names the cfl file of its trajectory."""
    full = _stored(path, len(LABELS))
    item = full.squeezed()
    dims = item.order
    beside = path.parent / variable if variable else _sibling(path, full.shape)
    axes = tuple(i for i, dim in enumerate(dims) if dim < COIL)
    labels = [LABELS[dim] for dim in dims]
    data = item.opened()
    trajectory, spacing, guessed, doubts = None, None, False, []
    notes: tuple[str, ...] = ()
    if beside is not None:
        trajectory, size, spacing, notes = _trajectory(beside, full.shape)
        shape = size or trajectories.supported_shape(trajectory)
        for axis in axes:
            labels[axis] = "sample" if dims[axis] == 1 else "readout"
    else:
        encoded = _cartesian_axes(data, axes, full.shape)
        if encoded != axes:
            (flat,) = set(axes) - set(encoded)
            part = data[
                tuple(guessing.middle(n, 64 if a in axes else 1) for a, n in enumerate(item.shape))
            ]
            if guessing.is_kspace(part, [flat]):
                doubts.append(
                    f"BART's dimension {dims[flat]} has no peak in its middle, so it was read as "
                    f"slices. If it is a direction of k-space, pass axes={axes}."
                )
            axes, guessed = encoded, True
            labels[flat] = labels[flat] if "slice" in labels else "slice"
        shape = tuple(item.shape[axis] for axis in axes)
    coil = dims.index(COIL) if COIL in dims else None
    return Scan(
        as_data(data, axes if coil is None else (*axes, coil)),
        coil_axis=coil,
        spacing=spacing,
        notes=notes,
        axes=axes,
        trajectory=trajectory,
        shape=shape,
        axis_labels=tuple(labels),
        guessed=guessed,
        name=full.path.stem,
        time_axis=next((dims.index(dim) for dim in TIME if full.shape[dim] >= FEWEST_FRAMES), None),
        doubts=tuple(doubts),
    )


def _cartesian_axes(data: Array | Stored, axes: tuple[int, ...], shape: Shape) -> tuple[int, ...]:
    if len(axes) < 2:
        raise ValueError(
            f"its dimensions {shape[:4]} hold no plane of k-space. If it is non-Cartesian, "
            "name the cfl file of its trajectory, as in variable='traj'."
        )
    if shape[0] == 3 and isinstance(data, np.ndarray) and not data.imag.any():
        raise ValueError("it is a trajectory. Open the k-space that was measured along it.")
    along = guessing.profiles(data)
    encoded = tuple(axis for axis in axes if guessing.is_encoded(along[axis]))
    flat = [axis for axis in axes if guessing.is_flat(along[axis])]
    if shape[0] == 1 and flat == [1] and guessing.peakedness(along[0]) > 100:
        raise ValueError(
            "its readouts all cross the centre of k-space, so it is non-Cartesian, but no "
            "trajectory lies beside it. Name that cfl file, as in variable='traj'."
        )
    # Volumes are often stored after a Fourier transform along one axis, which leaves slices.
    return encoded if len(encoded) == 2 and flat else axes


def _fits(trajectory: Shape, shape: Shape) -> bool:
    trajectory += (1,) * (len(shape) - len(trajectory))
    stack = all(n in (1, m) for n, m in zip(trajectory[4:], shape[4:], strict=True))
    return shape[0] == 1 and trajectory[:4] == (3, *shape[1:3], 1) and stack


def _sibling(path: Path, shape: Shape) -> Path | None:
    """The trajectory that the header's command names, or whose own name says what it is."""
    if shape[0] != 1:
        return None
    header = pair(path)[0]
    notes = sections(header)
    words = re.split(r"[\s<>/\\]+", notes.get("command", "") + notes.get("files", ""))
    scores = {}
    for other in sorted(path.parent.glob("*.hdr")):
        if other.stem not in words and not TRAJECTORY_NAME.search(other.stem):
            continue
        try:
            fits = _fits(dimensions(other), shape)
        except (OSError, ValueError):
            continue
        if fits:
            likeness = SequenceMatcher(None, other.stem, header.stem).ratio()
            scores[other] = other.stem in words, likeness
    best = [other for other in scores if scores[other] == max(scores.values())]
    if len(best) > 1:
        shapes = {other.stem: tuple(n for n in dimensions(other) if n > 1) for other in best}
        raise several(path, "possible trajectories beside it", shapes)
    return best[0] if best else None


def _trajectory(path: Path, shape: Shape) -> Converted:
    item = _stored(path, len(LABELS))
    if not _fits(item.shape, shape):
        raise ValueError(
            f"the trajectory {path.name} has dimensions {item.shape[:4]} and the k-space "
            f"{shape[:4]}. They must be 3 × samples × readouts and 1 × samples × readouts × coils."
        )
    stack = [dim for dim in range(COIL + 1, len(shape)) if shape[dim] > 1]
    samples = [dim for dim in (1, 2) if shape[dim] > 1]
    kept = [*stack, *samples, 0] if max(item.shape[COIL:]) > 1 else [*samples, 0]
    k = item[()].real.transpose(*kept, *(dim for dim in range(len(shape)) if dim not in kept))
    found = converted(k.reshape(k.shape[: len(kept)]))
    sides = (*(shape[dim] for dim in kept[:-1]), found.trajectory.shape[-1])
    return found._replace(trajectory=np.broadcast_to(found.trajectory, sides).copy())
