"""napari's hook for saving an image layer as NIfTI or cfl."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pint

from ...files import save
from ...jobs.result import Result
from ..layers.kspace import KEY as KSPACE
from ..recipes.script import RESULT


def write(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a layer with its scale as the voxel size and, if it is a result, with its phase."""
    carried = meta.get("metadata", {})
    if KSPACE in carried:
        raise ValueError("This layer is only a picture of k-space. Save a reconstruction of it.")
    if meta.get("rgb"):
        raise ValueError("NIfTI and cfl files hold no colour. Split the layer, or save it as TIFF.")
    image = data[0] if meta.get("multiscale") else data
    ndim, result = len(image.shape), carried.get(RESULT)
    if not (isinstance(result, Result) and _shows(image, result.image)):
        result = Result(image, None, None, None, None, {})
    units = [pint.get_application_registry().Unit(str(unit)) for unit in meta.get("units", ())]
    factors = [(1 * u).to("mm").magnitude if u.is_compatible_with("mm") else 1 for u in units]
    sizes = np.abs(meta.get("scale", np.ones(ndim))) * (factors or 1)
    if (sizes != 1).any() or any(unit.is_compatible_with("mm") for unit in units):
        result = replace(result, spacing=tuple(sizes.tolist()))
    save(result, path)
    target = Path(path)
    return [path, str(target.with_suffix(".hdr"))] if target.suffix == ".cfl" else [path]


def _shows(layer_image: Any, image: Any) -> bool:
    """Whether the layer still holds the result, which a user may have replaced."""
    if layer_image is image:
        return True
    arrays = isinstance(image, np.ndarray) and isinstance(layer_image, np.ndarray)
    return arrays and np.array_equal(layer_image, abs(image) if image.dtype.kind == "c" else image)
