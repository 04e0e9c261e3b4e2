"""The stages of the compiled FFT, and the order in which it leaves the frequencies."""

from functools import cache

import numpy as np

from .arrays import Array

#: The compiled transform takes time in proportion to a length's largest prime factor.
LARGEST_RADIX = 200
#: The stages whose transforms are unrolled. Any other is a prime.
UNROLLED = (2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20)


@cache
def radices(length: int) -> tuple[int, ...]:
    """The factors of `length` in the order of the transform's stages: few, and then small ones."""
    if length < 2:
        return ()
    firsts = [n for n in reversed(UNROLLED) if length % n == 0]
    firsts = firsts or [next(n for n in range(7, length + 1, 2) if length % n == 0)]
    return min(((n, *radices(length // n)) for n in firsts), key=lambda one: (len(one), sum(one)))


def frequencies(length: int) -> Array:
    """The frequency at each position of a line after the compiled forward transform."""
    return np.arange(length).reshape(radices(length)[::-1]).T.reshape(-1)
