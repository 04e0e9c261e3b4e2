"""The image that a result is compared with."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...layers.access import MADE, holds, look_of
from ..by_products import RECORDED, ZERO_FILLED, recorded
from ..run import Run


def is_scan(run: Run) -> bool:
    """Whether it keeps a zero-filled image, which a run that writes to a folder does not."""
    return bool(recorded(run.recipe, ()))


def has_before(run: Run) -> bool:
    return is_scan(run) or holds(run.workbench.viewer, run.recipe.source)


def zero_filled(run: Run) -> Any:
    """The magnitude of a scan's zero-filled image; None while the run has none."""
    job = run.worker.job if run.worker and run.done else None
    image = job.extras.get(RECORDED[ZERO_FILLED]) if job else None
    return None if image is None else np.abs(image)


def before_layer(run: Run) -> Any:
    """The input's layer or, for a scan, a new one of the zero-filled image that no viewer holds."""
    if not is_scan(run):
        return run.recipe.source
    if (image := zero_filled(run)) is None:
        # It comes with the result.
        image = np.zeros(run.layer.data.shape[run.display.index is not None :], np.float32)
    name = f"{run.recipe.source.name} {ZERO_FILLED}"
    look = look_of(run.layer) | run.place.keywords()
    return Image(image, name=name, metadata={MADE: True}, **look)
