"""PSNR against a truth, under the rule that suits each kind of data."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, ndimage

#: The score of an exact match.
PERFECT = 100.0


def is_colour(image: np.ndarray) -> bool:
    return image.ndim == 3 and image.shape[-1] == 3


@dataclass(frozen=True, eq=False)
class Rule:
    """Call it with an image for the PSNR in dB. A complex image counts by its magnitude."""

    truth: np.ndarray
    #: By default the truth's maximum over the scored pixels, above `baseline`.
    peak: float | None = None
    baseline: float = 0.0
    #: "scale" or "line": the image is first fitted to the truth by least squares.
    fit: str | None = None
    #: Pixels left out along each edge of a plane.
    border: int = 0
    #: The pixels that count, in place of `border`.
    where: np.ndarray | None = None
    #: A plane is first moved by up to `reach` pixels to where it fits best, in steps of `step`.
    reach: int = 0
    step: float = 1.0

    def __call__(self, image: np.ndarray) -> float:
        return self._decibels(self._moved(image))

    def matched(self, image: np.ndarray) -> np.ndarray:
        """`image` as it is compared: moved, and fitted to the truth."""
        image = self._moved(image)
        gain, offset = self._line(self._scored(image), self._scored(self.truth))
        return gain * image + offset

    def worst_pixel(self, image: np.ndarray) -> float:
        """The largest error, as a part of the peak."""
        truth = self._scored(self.truth)
        return float(np.abs(self._scored(self.matched(image)) - truth).max() / self._peak(truth))

    def fixed_at(self, image: np.ndarray) -> "Rule":
        """A rule that searches for no shift, for tuning on images that lie where `image` does."""
        if not self.reach:
            return self
        return replace(self, truth=_shifted(self.truth, -self._shift(image)), reach=0)

    def _moved(self, image: np.ndarray) -> np.ndarray:
        image = np.abs(image) if np.iscomplexobj(image) else np.asarray(image, np.float32)
        return _shifted(image, self._shift(image)) if self.reach else image

    def _scored(self, image: np.ndarray) -> np.ndarray:
        if self.where is not None:
            image = image[self.where]
        elif self.border:
            image = image[self.border : -self.border, self.border : -self.border]
        return image.astype(float).ravel()

    def _peak(self, truth: np.ndarray) -> float:
        return self.peak or truth.max() - self.baseline

    def _line(self, values: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
        if self.fit is None:
            return 1.0, 0.0
        centred = values - values.mean() if self.fit == "line" else values
        gain = centred @ truth / (centred @ centred or 1)
        return gain, truth.mean() - gain * values.mean() if self.fit == "line" else 0.0

    def _decibels(self, image: np.ndarray) -> float:
        values, truth = self._scored(image), self._scored(self.truth)
        gain, offset = self._line(values, truth)
        error = gain * values + offset - truth
        relative = error @ error / error.size / self._peak(truth) ** 2
        if not np.isfinite(relative):
            return -PERFECT
        return float(-10 * np.log10(max(relative, 10 ** (-PERFECT / 10))))

    def _shift(self, image: np.ndarray) -> np.ndarray:
        """The best of all whole shifts, and from there a pattern search down to `step`."""
        image, truth = (one.mean(-1) if is_colour(one) else one for one in (image, self.truth))
        grey, image = replace(self, truth=truth), image.astype(float)
        inside = np.pad(np.ones(np.subtract(truth.shape, 2 * self.border)), self.border)

        def correlated(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return fft.irfft2(fft.rfft2(a) * fft.rfft2(b).conj(), a.shape)

        cross, energy = correlated(inside * truth, image), correlated(inside, image**2)
        merit = cross**2 / np.maximum(energy, 1e-30) if self.fit else 2 * cross - energy
        shifts = product(range(-self.reach, self.reach + 1), repeat=2)
        best, stride = np.array(max(shifts, key=lambda by: merit[by]), float), 0.5
        while stride >= self.step:
            for move in stride * np.eye(2):
                near = (best, best - move, best + move)
                best = max(near, key=lambda by: grey._decibels(_shifted(image, by)))
            stride /= 2
        return best


def _shifted(image: np.ndarray, by: np.ndarray) -> np.ndarray:
    if not np.any(by % 1):
        return np.roll(image, by.astype(int), (0, 1))
    if is_colour(image):
        return np.stack([_shifted(image[..., c], by) for c in range(3)], -1)
    return ndimage.shift(image.astype(np.float32), by, mode="nearest")


def scan_rule(truth: np.ndarray, coils: int) -> Rule:
    """After a least-squares scale; with several coils, over the pixels above 8% of the peak."""
    return Rule(truth, fit="scale", where=truth > 0.08 * truth.max() if coils > 1 else None)


def pair_rule(truth: np.ndarray, border: int = 0) -> Rule:
    """Over the truth's range, after a straight-line fit to it."""
    inside = truth[border:-border, border:-border] if border else truth
    return Rule(truth, float(inside.max()) - float(inside.min()), fit="line", border=border)
