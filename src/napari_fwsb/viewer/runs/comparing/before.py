"""The image that a result is compared with."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...layers.access import MADE, holds, look_of
from ..by_products import RECORDED, ZERO_FILLED
from ..run import Run


def is_scan(run: Run) -> bool:
    return ZERO_FILLED in run.recipe.extras


def zero_filled(run: Run) -> Any:
    """The magnitude of a scan's zero-filled image; None while the run has none."""
    job = run.worker.job if run.worker and run.done else None
    image = job.extras.get(RECORDED[ZERO_FILLED]) if job else None
    return None if image is None else np.abs(image)


def before_layer(run: Run) -> Any:
    """The input's layer or, for a scan, a new one of the zero-filled image that no viewer holds."""
    if not is_scan(run):
        source = run.recipe.source
        if not holds(run.workbench.viewer, source):
            raise ValueError(
                f"The input, {source.name!r}, has been deleted. Open it and run again."
            )
        return source
    if run.recipe.arguments.get("out"):
        raise ValueError(
            "A run that writes to a folder keeps no zero-filled image to compare with."
        )
    if (image := zero_filled(run)) is None:
        raise ValueError("The zero-filled image comes with the result. Let the run finish first.")
    name = f"{run.recipe.source.name} {ZERO_FILLED}"
    look = look_of(run.layer) | run.place.keywords()
    return Image(image, name=name, metadata={MADE: True}, **look)
