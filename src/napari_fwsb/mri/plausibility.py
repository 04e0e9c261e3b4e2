"""Checks that the input is centred k-space, and not an image, spokes or unshifted data."""

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.notes import Note

#: Arrays with fewer values, and shorter axes, show too little to judge.
SMALLEST, SHORTEST = 64, 8
TRANSFORM = "np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm='ortho'))"
NO_TRAJECTORY = (
    "Every readout of this k-space passes through its centre, so it looks like spokes or spirals "
    "and not like a grid. Give its trajectory: radial_trajectory(spokes, samples) makes that of "
    "spokes."
)
IF_CARTESIAN = "If it is a grid after all, check its axes, or give a mask of what was measured."


def are_readouts(coils: Array) -> bool:
    """Whether data (coils, *grid) have a peak along one axis, and about as much in every line."""
    if coils.ndim != 3 or min(coils.shape[1:]) < SHORTEST or not coils.imag.any():
        return False
    energy = (np.abs(coils) ** 2).sum(axis=0)
    for lines in (energy, energy.T):
        n, totals = lines.shape[1], lines.sum(axis=1)
        if n < 4 * SHORTEST or np.quantile(totals, 0.25) <= 0.12 * totals.max():
            continue
        # The median line, since noise evens out the lines of a grid and leaves a peak in a few.
        sums = np.cumsum(lines, axis=1)
        start = np.convolve(lines.sum(axis=0), np.ones(n // 3), "valid").argmax()
        shares = (sums[:, start + n // 3 - 1] - sums[:, start] + lines[:, start]) / (totals + 1e-30)
        if np.median(shares) > 0.7:
            return True
    return False


def check(coils: Array, grid: Shape, corner: bool = True) -> list[Note]:
    """Refuse Cartesian data (coils, *grid) that are an image, or have DC in the `corner`.

    Returns warnings for the cases that are not certain.
    """
    if coils[0].size < SMALLEST:
        return []
    coils = coils[:: -(-len(coils) // 2)]
    if not np.isfinite(coils).all():
        coils = np.where(np.isfinite(coils), coils, 0)
    size = np.abs(coils)
    if (coils == coils.flat[0]).all():
        return []
    peak = size.max()
    energy = ((size / peak) ** 2).sum(axis=0)
    profiles = {
        axis: energy.sum(axis=tuple(a for a in range(len(grid)) if a != axis)) / energy.sum()
        for axis, n in enumerate(grid)
        if n >= SHORTEST
    }
    for axis, profile in profiles.items():
        outwards = _runs_outwards(profile)
        if corner and (outwards or _runs_outwards(profile[::-1])):
            n, lines = len(profile), "kspace" if outwards else "np.flip(kspace, axis)"
            raise ValueError(
                f"The lines along image axis {axis} {'start' if outwards else 'end'} at the centre "
                "of k-space, as in centric order. If they count from there as 0, −1, +1, −2 and so "
                f"on, sort them with np.take({lines}, np.r_[{n - 1 - n % 2}:0:-2, 0:{n}:2], axis), "
                "and any mask too. If +1 comes before −1, that gives the mirror image. If they are "
                "one half of k-space, add lines of zeros for the other."
            )
    cornered = [
        axis
        for axis, profile in profiles.items()
        if corner and _share(profile, 0) > 0.6 and _wraps(profile)
    ]
    centred = all(_share(profile, len(profile) // 2) > 0.5 for profile in profiles.values())
    real = not coils.imag.any()
    if cornered:
        raise ValueError(
            f"This k-space has its DC in the corner, along image axes {cornered}, and not at "
            "n // 2. Centre it, and its mask, with np.fft.fftshift along those axes and no others."
        )
    positive = real and coils.real.min() >= 0 and np.count_nonzero(energy) > 1
    if centred:
        text = (
            "This k-space is real and nowhere negative. If it is a magnitude, its phase is lost "
            "and the image will be wrong. Pass the complex samples."
        )
        return [Note(text, wrong=True, kind="reading")] if positive else []
    if positive or _is_smooth(coils / peak):
        remedy = f"Pass the complex raw data, or make k-space with {TRANSFORM}."
        if real:
            raise ValueError(f"This looks like a magnitude image, not k-space. {remedy}")
        # The k-space of a few bright points looks the same.
        text = f"This looks like a complex image, not k-space. {remedy}"
        return [Note(text, wrong=True, kind="reading")]
    return []


def segmented(coils: Array) -> Note | None:
    """A warning if the lines of (coils, *grid) come in shots that each cross all of k-space."""
    energy = (np.abs(coils) ** 2).sum(axis=0)
    for axis, n in enumerate(energy.shape):
        profile = np.moveaxis(energy, axis, 0).reshape(n, -1).sum(axis=1)
        counts = [count for count in range(2, n // SHORTEST + 1) if n % count == 0]
        if not counts or not profile.all() or profile.max() < 30 * np.median(profile):
            continue
        orders = {count: np.log(profile).reshape(count, -1).T.ravel() for count in (1, *counts)}
        roughness = {count: abs(np.diff(one)).sum() for count, one in orders.items()}
        shots = min(roughness, key=roughness.__getitem__)
        if roughness[shots] < 0.7 * roughness[1] and abs(orders[shots].argmax() - n // 2) < n / 16:
            return Note(
                f"The lines along image axis {axis} seem to be in segmented order, as {shots} "
                "interleaved shots, which squashes and repeats the image. Sort them with "
                f"np.take(kspace, np.arange({n}).reshape({shots}, -1).T.ravel(), axis).",
                wrong=True,
            )
    return None


def _wraps(profile: Array) -> bool:
    """Whether the energy rises again towards the end of an axis, or has no skirt to tell by."""
    n = len(profile)
    middle, reach = profile[n // 2 - n // 8 : n // 2 + n // 8].mean(), max(2, n // 16)
    start, end = profile[1 : 1 + reach].mean(), profile[-reach:].mean()
    return bool(end > 2 * middle or start <= 4 * end)


def _runs_outwards(profile: Array) -> bool:
    """Whether the energy peaks in the first lines and falls from there to the last."""
    n = len(profile)
    # Partial Fourier data that were padded at their end also have an early peak.
    latest = max(3, n // 16) if profile[-4:].any() else 2
    early = n >= 2 * SHORTEST and profile.argmax() < latest and profile[: n // 4].sum() > 0.6
    return bool(early and not _wraps(profile))


def _is_smooth(coils: Array) -> bool:
    """Whether neighbours are alike, as in an image. In k-space without a peak they are not."""
    steps = [np.diff(coils, axis=a) for a in range(1, coils.ndim) if coils.shape[a] >= SHORTEST]
    # Independent values would differ by twice their mean square.
    return bool(max(np.mean(np.abs(step) ** 2) for step in steps) < np.mean(np.abs(coils) ** 2))


def _share(profile: Array, at: int) -> float:
    """The part of the energy in the eighth of an axis around `at`."""
    reach = len(profile) // 16
    return float(profile[np.arange(at - reach, at + reach + 1) % len(profile)].sum())
