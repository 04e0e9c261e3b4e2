"""The Whittle likelihood of a PSF, given an image's power spectrum.

The scene's spectrum is modelled as an anisotropic power law. The blur multiplies it by the squared
transfer function, and noise adds a floor. Maximising over scene and floor needs no deconvolution,
so a PSF is scored in a few milliseconds.

Whittle, "Estimation and information in stationary time series", Ark. Mat. 2, 423 (1953).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array

MOST_WINDOWS = 48
#: The least exponent of the power law, that of thin lines. Photos have about 2.
FLATTEST = 1.0
#: The σ in pixels by which demosaicking, JPEG or a scanner may have smoothed the noise, and the
#: white noise that is left beside it: that of rounding to eight bits, or next to none.
GRAINS, FLOORS = (0.45, 0.7, 0.9, 1.1), (0.003, 0.0001)


class Spectrum:
    """The mean periodogram of windows of `side` pixels, from 2-D `images`. NaN spoils a window.

    For speed, only about `most` frequencies may be kept, mainly the low ones.
    """

    def __init__(self, images: list[Array], side: int, most: int | None = None) -> None:
        from scipy import fft

        taper = np.hanning(side + 2)[1:-1]
        windows = []
        for image in images:
            every = sliding_window_view(image, (side, side))
            counts = [min(12, -(-3 * n // side)) for n in every.shape[:2]]
            ys, xs = (
                np.linspace(0, n - 1, c, dtype=int)
                for n, c in zip(every.shape, counts, strict=False)
            )
            windows += [every[y, x] for y in ys for x in xs]
        contrast = np.nan_to_num(
            [
                np.diff(one.astype(float), axis=0).std() + np.diff(one.astype(float)).std()
                for one in windows
            ]
        )
        best = [i for i in np.argsort(-contrast)[:MOST_WINDOWS] if contrast[i] > 0]
        #: The number of windows. Without any, nothing else is defined.
        self.count, self.side = len(best), side
        if not best:
            return
        stack = np.array([windows[i] for i in best], float) / contrast.max()
        stack -= stack.mean(axis=(1, 2), keepdims=True)
        power = np.square(np.abs(fft.rfft2(stack * np.outer(taper, taper)))).mean(axis=0)
        self.fy, self.fx = fft.fftfreq(side), fft.rfftfreq(side)
        place = self.fy[:, None] + 1j * self.fx
        self.radius = np.abs(place)
        # The taper leaks at the lowest frequencies, and edges of the scene along the axes.
        self.used = (self.radius > max(0.03, 3 / side)) & (self.radius <= 0.5)
        kept = np.minimum(1, (most or np.inf) / (np.pi / 2 * side**2 * (self.radius + 1e-9)))
        self.used &= np.random.default_rng(0).random(kept.shape) < kept
        self._whole = power
        self.power = power[self.used] / power[self.used].mean() + 1e-14
        angle, radius = np.angle(place[self.used]), self.radius[self.used]
        #: Of those that are used, in cycles per pixel.
        self.frequencies = radius
        waves = [wave(k * angle) for k in (2, 4) for wave in (np.cos, np.sin)]
        self._scene = np.stack([np.ones_like(radius), -np.log(radius / 0.1), *waves], axis=1)
        # Each octave counts about alike, although the highest has most of the frequencies.
        self._weights = 1 / (radius * kept[self.used])
        self._weights /= self._weights.sum()

    @property
    def cepstrum(self) -> Array:
        return np.fft.irfft2(np.log(self._whole + 1e-12 * self._whole.max()), (self.side,) * 2)

    @property
    def grains(self) -> list[Array]:
        """Shapes that the spectrum of smoothed noise may have."""
        squares = np.square(2 * np.pi * self.frequencies)
        return [np.exp(-(grain**2) * squares) + floor for grain in GRAINS for floor in FLOORS]

    def grain_evidence(self, psf: Array) -> float:
        """By how much smoothed noise lowers the deviance of `psf`, against white noise."""
        if not self.count:
            return 0.0
        gain = self.gain(psf)
        return self.misfit(gain)[0] - min(self.misfit(gain, one)[0] for one in self.grains)

    def gain(self, psf: Array, scale: float = 1.0) -> Array:
        """The squared transfer function of `psf`, widened by `scale`, as the taper mixes it."""
        from scipy.ndimage import convolve1d

        # One more column on either side, for the mixing.
        fx = np.arange(-1, len(self.fx) + 1) / self.side
        rows, columns = (
            np.exp(-2j * np.pi * np.outer(scale * f, np.arange(n)))
            * (abs(scale * f) <= 0.55)[:, None]
            for f, n in zip((self.fy, fx), psf.shape[-2:], strict=True)
        )
        gain = np.square(np.abs(rows @ psf.reshape(-1, *psf.shape[-2:]) @ columns.T)).sum(axis=0)
        for axis in range(2):
            gain = convolve1d(gain, [1 / 6, 2 / 3, 1 / 6], axis, mode="wrap")
        return gain[:, 1:-1][self.used]

    def misfit(self, gain: Array, colour: Array | float = 1.0) -> tuple[float, Array]:
        """The least mean deviance under this `gain`, and the signal-to-noise ratio of that fit.

        `colour` is the shape of the noise's spectrum.
        """
        scene, power, weights = self._scene, self.power, self._weights
        floor = np.quantile(power / colour, 0.2)
        low = scene[:, 1] >= np.quantile(scene[:, 1], 0.98)
        level = np.mean(power[low]) / np.mean(gain[low] * np.exp(2 * scene[low, 1]) + 1e-12)
        parameters = np.array([np.log(level), 2.0, 0, 0, 0, 0, np.log(floor)])
        for _ in range(9):
            signal, noise = gain * np.exp(scene @ parameters[:-1]), colour * np.exp(parameters[-1])
            model = signal + noise
            jacobian = np.column_stack([scene * (signal / model)[:, None], noise / model])
            weighted = jacobian.T * weights
            # Fisher scoring, with steps short enough for a poor start.
            information = weighted @ jacobian + 1e-5 * np.eye(7)
            score = weighted @ np.minimum(power / model - 1, 30)
            step = np.linalg.solve(information, score)
            if parameters[1] <= FLATTEST and step[1] < 0:
                information[1, 1] = 1e9
                step = np.linalg.solve(information, score)
            if score @ step < 2e-4:
                break
            parameters += step / max(1.0, np.abs(step).max() / 1.5)
            parameters[1] = np.clip(parameters[1], FLATTEST, 4)
        ratio = power / model
        return float(weights @ (ratio - 1 - np.log(ratio))), signal / noise
