"""Finding spikes: samples that a spark or a loose contact has raised far above their neighbours."""

import numpy as np

from ..compute.arrays import Array

#: A spike has this many times the power of all but BURST of its NEIGHBOURS nearest samples.
#: Gaussian noise does so in fewer than one of 10⁹ samples.
RATIO, BURST, NEIGHBOURS = 25, 3, 20
#: In cycles per field of view. The echo's own peak may be as sharp as a spike.
ECHO = 2.5
FEWEST_SAMPLES = 256
#: Spikes vanish in the noise if they add less than this part to it, and each has less than FAINT
#: times the median sample's power.
HARMLESS, FAINT = 0.1, 1000


def words(count: int) -> str:
    return (
        f"k-space holds {count:,} spike{'s' * (count > 1)}. Such a sample lies far above those "
        "around it and would draw stripes, so it was left out as not measured. Sparks or a loose "
        "contact in the scanner's room are the usual cause."
    )


def find(data: Array, measured: Array, k: Array | None) -> Array:
    """Where any coil of `data` (coils, *grid) has a spike. `k` is in cycles per field of view."""
    found = np.zeros(measured.shape, bool)
    size = np.abs(data[0])
    for coil in data[1:]:
        np.maximum(size, np.abs(coil), out=size)
    used = measured & np.isfinite(size) & (size > 0)
    size = size[used]
    if len(size) < FEWEST_SAMPLES or not data.imag.any():
        return found
    power = (size / size.max()) ** 2
    suspects = _above_those_in_line(power)
    if 0 < len(suspects) < len(power) / 10:
        points = np.argwhere(used) - np.array(used.shape) // 2 if k is None else k[used]
        chosen = _confirmed(suspects, power, points)
        excess = power[chosen] / np.median(power)
        if excess.sum() > HARMLESS * len(power) or (excess > FAINT).any():
            found.flat[np.flatnonzero(used)[chosen]] = True
    return found


def _above_those_in_line(power: Array) -> Array:
    """A quick first test, against the four samples that are stored on either side."""
    padded, limit = np.pad(power, 4), power / RATIO
    rivals = np.zeros(len(power), np.uint8)
    for start in (0, 1, 2, 3, 5, 6, 7, 8):
        rivals += padded[start : start + len(power)] > limit
    return np.flatnonzero(rivals < BURST)


def _confirmed(suspects: Array, power: Array, points: Array) -> Array:
    """Those that stand alone in k-space too, and are neither the echo nor a periodic object's."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    others = power.copy()
    others[suspects] = 0
    centres = np.stack([0 * points[0], points[others.argmax()]])[:, None]
    # The first is the sample itself.
    around = power[tree.query(points[suspects], NEIGHBOURS + 1)[1][:, 1:]]
    level = np.maximum(np.sort(around)[:, -1 - BURST], 1e-8 * others.max())
    alone = power[suspects] > RATIO * level
    alone &= np.linalg.norm(points[suspects] - centres, axis=-1).min(axis=0) > ECHO
    # Where the other side of k-space was not measured, an object's peak is known by its skirt.
    skirt = np.sort(around[:, :4])[:, -2]
    skirted = np.minimum(RATIO * skirt, RATIO**2 * level) > power[suspects]
    suspects, skirted = suspects[alone], skirted[alone]
    if not len(suspects):
        return suspects
    # A periodic object has each peak on both sides of the echo. Some spikes pair up by chance.
    distance, opposite = tree.query(2 * centres - points[suspects], 3 ** points.shape[1])
    paired = (power[opposite] * (distance < 2)).max(axis=(0, 2)) > power[suspects] / 10
    seen = paired | (distance[..., 0].max(axis=0) < 0.75)
    chance = min(2 * opposite.shape[-1] * len(suspects) / len(power), 0.5)
    periodic = paired.sum() > (1 / 3 + chance) * seen.sum()
    return suspects[seen & ~paired if periodic else seen | ~skirted]
