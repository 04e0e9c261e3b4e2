"""Moving an array's axes to the fixed dimensions of NIfTI and cfl files, and back."""

import json
from typing import Any

from .calibrated import VERSION, Calibrated, CannotHold

#: For each of the file's dimensions, the array's axis that goes there, or None for length 1.
Layout = list[int | None]


def split(item: Calibrated) -> tuple[tuple[int, ...], dict[int, str]]:
    """The image axes, and the label of each other axis."""
    axes = item.axes or tuple(range(item.image.ndim))
    return axes, {q: label.lower() for q, label in enumerate(item.axis_labels) if q not in axes}


def arranged(image: Any, layout: Layout, most: int) -> Any:
    if len(layout) > most:
        raise CannotHold(f"{image.ndim} axes are too many. Save it in parts.")
    image = image.transpose([axis for axis in layout if axis is not None])
    return image[tuple(None if axis is None else slice(None) for axis in layout)]


def restored(stored: Any, layout: Layout) -> Any:
    """The reverse of `arranged`. Dimensions past the layout have length 1."""
    layout = layout + [None] * (stored.ndim - len(layout))
    kept = [axis for axis in layout if axis is not None]
    image = stored[tuple(0 if axis is None else slice(None) for axis in layout)]
    return image.transpose([kept.index(axis) for axis in range(len(kept))])


def note(item: Calibrated, layout: Layout, **more: Any) -> str:
    """One line of JSON from which the file opens as the array that was saved."""
    known = {"axes": item.axes, "channel_axis": item.channel_axis, **item.geometry}
    return json.dumps(item.record(layout=layout, shape=item.image.shape, image=known, **more))


def noted(text: str | bytes, shape: tuple[int, ...]) -> dict[str, Any] | None:
    """What `note` wrote; None if it is other text, or another program has changed the shape."""
    try:
        record = json.loads(text)
        if not record["package"].startswith("napari-fwsb"):
            return None
        newer = record["version"] > VERSION
        sizes = [] if newer else [1 if q is None else record["shape"][q] for q in record["layout"]]
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    if newer:
        raise ValueError("a later napari-fwsb saved it. Upgrade napari-fwsb.")
    return record if sizes + [1] * (len(shape) - len(sizes)) == list(shape) else None
