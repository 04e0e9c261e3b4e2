"""The noise level, from the data alone."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .problem import Problem


def noise_from_fit(problem: "Problem") -> float:
    return 0.01 * float(np.abs(problem.data).max())
