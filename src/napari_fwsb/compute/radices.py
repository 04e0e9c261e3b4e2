"""The stages of the compiled FFT, and the order in which it leaves the frequencies."""

import numpy as np

from .arrays import Array

#: The compiled transform takes time in proportion to a length's largest prime factor.
LARGEST_RADIX = 200


def radices(length: int) -> list[int]:
    """The factors of `length`, in the order of the transform's stages."""
    found, factor = [], 4
    while length > 1:
        if length % factor:
            factor = {4: 2, 2: 3}.get(factor, factor + 2)
        else:
            found.append(factor)
            length //= factor
    return found


def frequencies(length: int) -> Array:
    """The frequency at each position of a line after the compiled forward transform."""
    return np.arange(length).reshape(radices(length)[::-1]).T.reshape(-1)
