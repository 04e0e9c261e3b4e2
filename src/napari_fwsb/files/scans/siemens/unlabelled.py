"""Sorting readouts that have neither labels nor a sequence file, by what their samples show."""

from dataclasses import replace

import numpy as np

from ....compute.arrays import Array
from ....mri.scan import Scan
from ....mri.splitting import PLURALS, UNLABELLED, split_readouts

FEWEST_LINES = 16
MOST_IMAGES = 64
REMEDY = "split them in the widget, or with split='3 echoes' or '4 slices in blocks'"
SEQUENCE = "The scan's .seq file settles it: put that beside the scan, under the same name."


def crosses_centre_each_time(lines: Array) -> bool:
    """Spokes and spirals are all about as strong, where Cartesian lines fade from the middle."""
    energy = _energy(lines)
    return bool(np.quantile(energy, 0.25) > 0.3 * energy.max())


def sorted_by_data(scan: Scan, lines: Array) -> Scan:
    """`scan`, split and ordered as `lines` (readout, sample) of one image suggest."""
    blocks = _blocks(lines)
    count = blocks if blocks > 1 else _interleave_period(lines)
    if count > 1:
        scan = _split(scan, lines, count, blocks)
        lines = lines[: len(lines) // count] if blocks > 1 else lines[::count]
    if _is_centric(lines):
        steps = np.arange(len(lines))
        order = np.argsort(np.where(steps % 2, -(steps + 1) // 2, steps // 2))
        warning = (
            "The lines start at the centre of k-space, and were sorted as centric: 0, −1, 1, and "
            f"so on. If they ran 0, 1, −1, the image is upside down. {SEQUENCE}"
        )
        data, mask = scan.data[..., order, :], scan.mask[..., order, :]
        return replace(scan, data=data, mask=mask, doubts=(*scan.doubts, warning))
    taken = f"{UNLABELLED}, so {len(lines)} were taken as the lines of one image, in order."
    if cause := _disorder(lines):
        warning = f"{taken} But {cause}. {SEQUENCE} If they are several echoes or slices, {REMEDY}."
        return replace(scan, doubts=(*scan.doubts, warning))
    return scan if count > 1 else replace(scan, notes=(*scan.notes, taken))


def _is_centric(lines: Array) -> bool:
    """Whether the lines fade from the first on, and each one's neighbour comes two later."""
    energy, near = _energy(lines), lines[: max(len(lines) // 3, FEWEST_LINES)]
    if len(lines) < FEWEST_LINES or energy[: len(lines) // 8].sum() < 0.6 * energy.sum():
        return False
    apart = np.concatenate([_correlation(near[first::2]) for first in (0, 1)])
    return bool(apart.mean() > _correlation(near).mean())


def _disorder(lines: Array) -> str:
    """What speaks against these being the lines of one image in order; empty if nothing does."""
    energy, n = _energy(lines), len(lines)
    middle = int(energy.argmax())
    if abs(middle - n / 2) > max(2, n / 8):
        return "the strongest of them is far from the middle"
    if n > 2 * lines.shape[1]:
        return "they are many more than their samples"
    near = slice(max(0, middle - max(n // 4, 8)), middle + max(n // 4, 8))
    level = np.log(energy[near])
    lags = range(1, min(FEWEST_LINES, len(level) // 2) + 1)
    steps = [np.abs(level[lag:] - level[:-lag]).mean() for lag in lags]
    if steps and steps[0] > 1.5 * min(steps):
        return "their strength jumps from one to the next, as in segments"
    profiles = np.abs(np.fft.ifft(lines[near]))
    profiles -= profiles.mean(axis=1, keepdims=True)
    turned = profiles.copy()
    turned[1::2] = np.roll(turned[1::2, ::-1], 1, axis=1)
    if n > 2 and _correlation(turned).mean() > _correlation(profiles).mean() + 0.05:
        return "every second one looks reversed, as in EPI"
    return ""


def _split(scan: Scan, lines: Array, count: int, blocks: int) -> Scan:
    middle = int(np.argmax(_energy(lines)))
    if blocks > 1:
        pair = lines[middle % (len(lines) // count) :: len(lines) // count][:2]
    else:
        pair = lines[middle - middle % count :][:2]
    # Echoes and repetitions show the same object, and slices do not.
    profiles = np.abs(np.fft.ifft(pair))
    label = (
        ("repetition" if blocks > 1 else "echo") if _correlation(profiles)[0] > 0.97 else "slice"
    )
    warning = (
        f"{UNLABELLED}. The data suggest {count} {PLURALS[label]} of {len(lines) // count} lines, "
        f"measured {'one after the other' if blocks > 1 else 'in turn'}, and were split so. "
        f"If that is wrong, {REMEDY}; split=1 keeps them together."
    )
    split = split_readouts(scan, count, label, interleaved=blocks == 1)
    order = "blocks" if blocks > 1 else "interleaved"
    return replace(split, doubts=(*split.doubts, warning), split_guess=order)


def _energy(lines: Array) -> Array:
    return (np.abs(lines).astype(float) ** 2).sum(axis=1) + 1e-300


def _correlation(lines: Array) -> Array:
    """Of each line to the next, from 0 to 1."""
    unit = lines / np.sqrt(_energy(lines))[:, None]
    return np.abs((unit[:-1] * unit[1:].conj()).sum(axis=1))


def _counts(lines: Array) -> list[int]:
    most = min(MOST_IMAGES, len(lines) // max(FEWEST_LINES, lines.shape[1] // 4))
    return [count for count in range(2, most + 1) if not len(lines) % count]


def _blocks(lines: Array) -> int:
    """How many times the readouts pass through the centre of k-space, at even intervals."""
    energy = _energy(lines)
    for count in reversed(_counts(lines)):
        parts = energy.reshape(count, -1)
        peaks, at = parts.max(axis=1), parts.argmax(axis=1)
        clear = (peaks > 10 * np.median(parts, axis=1)).all() and peaks.min() > 0.01 * peaks.max()
        if clear and np.ptp(at) <= max(2, parts.shape[1] // 16):
            return count
    return 1


def _interleave_period(lines: Array) -> int:
    """The period with which the steps from one readout to the next repeat; 1 if they do not."""
    # An object's own pattern can repeat too, so an image that is not too tall stays whole.
    if len(lines) <= lines.shape[1]:
        return 1
    energy = _energy(lines)
    # Far from the centre there is little but noise.
    reach = max(len(lines) // 6, 3 * FEWEST_LINES)
    middle = int(np.argmax(energy))
    near = slice(max(0, middle - reach), middle + reach)
    steps = (np.diff(np.log(energy[near])), _correlation(lines[near]))
    shares = {count: max(_periodic(one, count) for one in steps) for count in _counts(lines)}
    best = max(shares.values(), default=0.0)
    # Every multiple of the period repeats as well.
    return min(n for n, share in shares.items() if share > 0.85 * best) if best else 1


def _periodic(values: Array, period: int) -> float:
    """The share of the variance that a pattern of this period explains; 0 if chance could."""
    if len(values) < 4 * period or values.std() < 1e-6:
        return 0.0
    residue = np.arange(len(values)) % period
    left = values - (np.bincount(residue, values) / np.bincount(residue))[residue]
    share = float(1 - (left @ left) / (len(values) - period) / values.var(ddof=1))
    # The ratio of the explained to the rest scatters by this much where there is no pattern.
    chance = np.sqrt(2 * period) / len(values)
    return share if share > max(0.15, 10 * chance * (1 - share)) else 0.0
