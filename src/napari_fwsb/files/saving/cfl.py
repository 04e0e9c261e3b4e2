"""BART's cfl, out and in: complex values, marked as an image in a section that BART passes over."""

from pathlib import Path

from ..scans import bart
from . import layouts
from .calibrated import Calibrated, bare, recorded
from .layouts import Layout
from .writing import replacing, write_samples

# BART's dimensions for stack axes whose labels name none: slice and time first.
SPARE_DIMENSIONS = (13, 10, 11, 5, 6, 7, 8, 9, 12, 14, 15)
SYNONYMS = {"time": "repetition", "t": "repetition", "frame": "repetition", "echo": "contrast"}


def write(item: Calibrated, target: Path) -> None:
    layout = _layout(*layouts.split(item))
    image = layouts.arranged(item.image, layout, len(bart.LABELS))
    header, samples = bart.pair(target)
    sizes = " ".join(map(str, [*image.shape, *[1] * (len(bart.LABELS) - image.ndim)]))
    # Both files are complete before either takes its name.
    with replacing(header) as text, replacing(samples) as file:
        text.write(f"# Dimensions\n{sizes}\n# {bart.IMAGE}\n".encode())
        text.write(f"{layouts.note(item, layout)}\n".encode())
        text.flush()
        write_samples(file, 0, image.T, bart.SAMPLE)


def read(path: Path) -> Calibrated:
    """The image in a file that `bart.is_image`."""
    stored = bart.samples(path)
    record = layouts.noted(bart.sections(bart.pair(path)[0])[bart.IMAGE], stored.shape)
    if record is None:
        return bare(stored.squeeze())
    image = layouts.restored(stored, record["layout"])
    return bare(image, **record["image"], **recorded(record))


def _layout(axes: tuple[int, ...], stack: dict[int, str]) -> Layout:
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
