"""The paper's score."""

from typing import Any

import numpy as np

from ..compute.arrays import checked


def psnr(image: Any, reference: Any) -> float:
    """Peak signal-to-noise ratio in dB: 20·log₁₀(max(reference)/RMSE).

    If either image is complex, their magnitudes are compared.

    Parameters
    ----------
    image : array or Result
    reference : array
        The truth, of the same shape.

    Examples
    --------
    >>> round(psnr([0.1, 0.9], [0.0, 1.0]), 6)
    20.0
    """
    a = np.asarray(checked(getattr(image, "image", image), "image"))
    b = np.asarray(checked(getattr(reference, "image", reference), "reference"))
    if a.shape != b.shape:
        raise ValueError(
            f"The image has shape {a.shape} and the reference {b.shape}. They must be equal."
        )
    if np.iscomplexobj(a) or np.iscomplexobj(b):
        a, b = np.abs(a), np.abs(b)
    error = np.subtract(a, b, dtype=np.float64).reshape(-1)
    rmse = float(np.einsum("i,i", error, error) / error.size) ** 0.5
    peak = abs(float(b.max())) or -float(b.min())
    if not rmse or not peak:
        return -np.inf if rmse else np.inf
    return 20 * float(np.log10(peak / rmse))
