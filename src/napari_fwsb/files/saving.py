"""Images out: NIfTI for their magnitude and voxel size, cfl for their phase."""

import gzip
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..compute.arrays import checked, checked_axes, is_lazy
from .scans import bart

NIFTI_AXES = 7
NIFTI_1_SIDE = 32767
# BART's dimensions for stack axes whose labels name none: slice and time first.
SPARE_DIMENSIONS = (13, 10, 11, 5, 6, 7, 8, 9, 12, 14, 15)
SYNONYMS = {"time": "repetition", "t": "repetition", "frame": "repetition", "echo": "contrast"}

# For each of the file's dimensions, the array's axis that goes there, or None for length 1.
Layout = list[int | None]


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Save an image as NIfTI or as BART's cfl. An existing file is replaced only by a whole one.

    Parameters
    ----------
    result : Result or array
        A result's image axes come first in the file, and its stack axes go where the format
        expects them. A bare array keeps the order of its axes.
    path : path
        Ends in .nii or .nii.gz (magnitude and voxel size), or in .cfl (complex values).

    Examples
    --------
    >>> import numpy as np, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(np.ones((4, 6), complex), f"{folder}/image.cfl")
    ...     sorted(os.listdir(folder))
    ['image.cfl', 'image.hdr']
    """
    target = Path(path).expanduser()
    nifti = target.name.lower().endswith((".nii", ".nii.gz"))
    if not nifti and target.suffix.lower() not in (".cfl", ".hdr"):
        raise ValueError(f"Cannot save {target.name}: end its name in .nii, .nii.gz or .cfl.")
    image = checked(getattr(result, "image", result), "The image")
    ndim = len(image.shape)
    described = result if hasattr(result, "image") else None
    axes, labels, spacing = (
        getattr(described, n, None) for n in ("axes", "axis_labels", "spacing")
    )
    axes = tuple(range(ndim)) if axes is None else checked_axes(axes, ndim)
    labels = [""] * ndim if labels is None else [str(label).lower() for label in labels]
    spacing = [1.0] * ndim if spacing is None else [float(step) for step in spacing]
    if len(labels) != ndim or len(spacing) != ndim or not all(0 < h < np.inf for h in spacing):
        raise ValueError(
            f"Cannot save {target.name}: an image of {ndim} axes needs as many labels and "
            f"positive voxel sizes, not {labels} and {spacing}."
        )
    stack = {axis: labels[axis] for axis in range(ndim) if axis not in axes}
    layout = _nifti_layout(axes, stack) if nifti else _cfl_layout(axes, stack)
    if len(layout) > (NIFTI_AXES if nifti else len(bart.LABELS)):
        raise ValueError(f"Cannot save {target.name}: {ndim} axes are too many. Save it in parts.")
    image = _arranged(image, layout)
    try:
        if nifti:
            known = getattr(described, "spacing", None) is not None
            steps = [1.0 if axis is None else spacing[axis] for axis in layout]
            _write_nifti(image, steps, known, target)
        else:
            _write_cfl(image, target)
    except OSError as error:
        raise ValueError(
            f"Cannot save {target}: {error.strerror or error}. Choose a folder that exists, "
            "can be written to and has room."
        ) from error


def _nifti_layout(axes: tuple[int, ...], stack: dict[int, str]) -> Layout:
    layout: Layout = list(axes)
    rest = list(stack)
    if len(layout) == 2:
        slices = [a for a in rest if stack[a] == "slice"] or [a for a in rest if not stack[a]]
        if slices:
            layout.append(slices[-1])
            rest.remove(slices[-1])
    # The first three dimensions are space, so a time series of one slice has depth 1.
    return layout + [None] * (3 - len(layout) if rest else 0) + rest


def _cfl_layout(axes: tuple[int, ...], stack: dict[int, str]) -> Layout:
    places = dict(enumerate(axes))
    for axis, label in stack.items():
        label = SYNONYMS.get(label, label)
        if label in bart.LABELS[bart.COIL :]:
            places.setdefault(bart.LABELS.index(label), axis)
    spare = (dim for dim in (*SPARE_DIMENSIONS, *range(16, 96)) if dim not in places)
    for axis in stack:
        if axis not in places.values():
            places[next(spare)] = axis
    return [places.get(dim) for dim in range(max(places) + 1)]


def _arranged(image: Any, layout: Layout) -> Any:
    if is_lazy(image):
        import dask.array as da

        image = da.asarray(image)
    image = image.transpose([axis for axis in layout if axis is not None])
    return image[tuple(None if axis is None else slice(None) for axis in layout)]


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    """A new file beside `target`, which takes its place if the block ends without an error."""
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _write_nifti(image: Any, spacing: list[float], in_mm: bool, target: Path) -> None:
    import nibabel

    values = np.asarray(abs(image) if image.dtype.kind == "c" else image)
    values = values.astype(np.float64 if values.dtype == np.float64 else np.float32, copy=False)
    affine = np.diag([*[*spacing, 1.0, 1.0][:3], 1.0])
    kind = nibabel.Nifti1Image if max(values.shape) <= NIFTI_1_SIDE else nibabel.Nifti2Image
    volume = kind(values, affine)
    volume.header.set_zooms(spacing)
    volume.header.set_xyzt_units("mm" if in_mm else "unknown")
    with _replacing(target) as file:
        if target.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                volume.to_stream(packed)
        else:
            volume.to_stream(file)  # type: ignore[arg-type]


def _write_cfl(image: Any, target: Path) -> None:
    header, samples = bart.pair(target)
    sizes = [*image.shape, *[1] * (len(bart.LABELS) - image.ndim)]
    # Both files are complete before either takes its name.
    with _replacing(header) as text, _replacing(samples) as file:
        text.write(f"# Dimensions\n{' '.join(map(str, sizes))}\n".encode())
        text.flush()
        # The last axis varies slowest, so a lazy image is computed one chunk of it at a time.
        start = 0
        for count in image.chunks[-1] if is_lazy(image) else image.shape[-1:]:
            part = np.asarray(image[..., start : start + count])
            file.write(np.ascontiguousarray(part.T, bart.SAMPLE).data)
            start += count
