"""How many lines a ParaVision scan takes from one slice before it turns to the next."""

import numpy as np

from ....compute.arrays import Array
from .folder import Parameters

#: In log energy: readouts that stray less than this from their line's and image's level are sorted.
STRAY = 0.3


def stated(given: Parameters, job: bool) -> int:
    """ParaVision 360 leaves ACQ_phase_factor at 1, whatever the method."""
    train = given.count("ACQ_phase_factor")
    if job and train == 1:
        return max(given.count("ACQ_rare_factor"), given.count("PVM_RareFactor"))
    return train


def shown(energies: Array, objects: int, train: int) -> int:
    """`train`, unless the readouts' `energies`, in the order measured, clearly show another.

    Methods that work in segments each have their own parameter for it. But once sorted, all
    slices are strong in the same lines, and those are near the centre of k-space.
    """
    if not (np.isfinite(energies).all() and energies.all()):
        return train
    levels, lines = np.log(energies), len(energies) // objects

    def stray(length: int) -> float:
        table = levels.reshape(-1, objects, length).swapaxes(0, 1).reshape(objects, lines)
        table = table - table.mean(axis=0)
        return float(np.std(table - table.mean(axis=1, keepdims=True)))

    strays = {length: stray(length) for length in range(1, lines + 1) if lines % length == 0}
    best = min(strays, key=strays.__getitem__)
    return best if strays[train] > max(STRAY, 2 * strays[best]) else train
