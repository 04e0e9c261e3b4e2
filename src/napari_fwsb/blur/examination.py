"""Finding out from a few images how they were taken: the fit, the transfer and the PSF's width."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..compute.arrays import Array
from ..engine.iteration import iterations
from ..engine.notes import Note
from ..engine.options import Options
from ..engine.problem import Problem
from ..engine.state import State
from .camera.sensor import Sensor, planes_of
from .crops import busiest, crop_shape
from .denoising import NoisyProblem
from .problem import BlurProblem, colour_gain
from .psfs.mending import fitting_width
from .recording import Recording

#: A PSF that was too wide is narrowed this much further, since objects have a width of their own.
#: One of any wrong width raises the smoothing by the second factor.
FURTHER, WARIER = 0.92, 1.5
#: With this many photons in the median pixel, as in a photo by day, the PSF's errors exceed their
#: noise, and least squares serves better.
PLENTY = 3000
#: Iterations for each transfer.
TRIAL = 30


class Examined(Recording):
    """A recording that settles for itself how it was taken."""

    def examine(
        self, problems: Sequence[Problem], options: Options, notes: list[Note]
    ) -> Generator[None, None, Options]:
        recordings = [one for one in problems if isinstance(one, Recording)]
        return (yield from _examined(recordings, options, notes))


def _examined(
    images: Sequence[Recording], options: Options, notes: list[Note]
) -> Generator[None, None, Options]:
    """`options` with all settled that the camera and the PSF decide."""
    first = images[0]
    if first.dtype.kind == "c":
        options.refuse_cameras("a complex image")
        scale = 1.0 if options.psf_scale in (None, "fit") else options.psf_scale
        return replace(options, fit="gaussian", transfer="linear", psf_scale=scale)
    options = _with_psf(images, options, notes)
    yield
    sensor = first.sensor(images, options.baseline)
    plain = [one.under(replace(options, fit="gaussian", transfer="linear")) for one in images]
    if sensor and np.any(sensor.correlation) and sensor.textured:
        # Fine texture can pass for correlated noise, and would be smoothed away.
        if first.psf is None:
            sensor = sensor._replace(correlation=[])
        elif plain[0].noise_is_white():
            sensor = sensor._replace(correlation=[], counts_photons=False)
    counted = sensor is not None and sensor.counts_photons and not first.encoding.colour
    if options.correlation is None and options.robust and sensor and options.noise is None:
        options = replace(
            options, correlation=sensor.correlation if np.any(sensor.correlation) else None
        )
    if options.transfer == "auto":
        likely = first.encoding.eight_bit and first.psf is not None and first.image.ndim == 2
        likely &= not counted and options.fit != "photons"
        srgb = likely and (yield from _is_srgb(images, plain, options))
        options = replace(options, transfer="srgb" if srgb else "linear")
    if options.fit == "auto":
        counted = sensor is not None and sensor.counts_photons and (counted or first.psf is None)
        told = options.gain is not None or options.baseline is not None
        free = options.transfer == "linear" and not (options.noise or options.beta or options.theta)
        if counted and sensor and first.psf is not None and first.image.ndim == 2:
            counted = _usual_count(first, sensor) < PLENTY
        options = replace(options, fit="photons" if told or (counted and free) else "gaussian")
    if options.fit == "photons":
        options = _with_camera(options, sensor, plain)
    elif options.noise is None and options.correlation and sensor:
        noise = sensor.noise * colour_gain(plain[0].psf, options.correlation) ** 0.5
        options = replace(options, noise=max(noise, _noise(plain)))
    if options.transfer == "srgb" and options.noise is None:
        options = replace(options, noise=_noise(plain))
    if first.psf is None and options.prefilter is None and options.prior != "tv":
        uneven = options.fit == "photons" or options.correlation
        noisy = NoisyProblem(plain[0].image_with_gaps(), None) if uneven else None
        options = replace(options, prefilter=noisy.best_width(options) if noisy else 0.0)
    return options


def _usual_count(image: Recording, sensor: Sensor) -> float:
    thin = image.data.flat[:: image.data.size // 50_000 | 1]
    return (float(np.median(thin)) - sensor.baseline) / sensor.gain


def _noise(problems: Sequence[BlurProblem]) -> float:
    spread = max(one.spread() for one in problems)
    return max(float(np.median([one.noise() for one in problems])), 5e-4 * spread)


def _with_psf(images: Sequence[Recording], options: Options, notes: list[Note]) -> Options:
    asked = options.psf_scale == "fit"
    psf = images[0].mended_psf if options.robust else images[0].psf if asked else None
    options = replace(options, psf_scale=None) if asked else options
    if psf is not None and psf is not images[0].psf:
        notes.append(Note("The PSF stood on the camera's baseline, which was taken off.", True))
    if options.psf_scale is not None or psf is None:
        return replace(options, psf_scale=options.psf_scale or 1.0)
    planes = []
    for one in images:
        stack = planes_of(one.flaws.patched(one.image))
        planes += [] if stack is None else list(stack[:: -(-len(stack) // 12)])
    width = fitting_width(planes, psf, asked) if planes else None
    if width is None:
        notes += [
            Note("The PSF's width could not be fitted, so it was used as given.", True)
        ] * asked
        return replace(options, psf_scale=1.0)
    if asked:
        notes.append(Note(f"The PSF was fitted to {width.scale:.0%} of its width."))
        return replace(options, psf_scale=round(width.scale, 2))
    if not width.harmful:
        words = (
            "The PSF looks too narrow, unless the scene has no fine detail. Try one about {:.1f}"
        )
        notes.append(
            Note(words.format(width.scale) + " times as wide, and check the pixel size.", True)
        )
        return replace(options, psf_scale=1.0)
    smooth = np.square(np.diff(psf, 2)).sum() < 0.5 * np.square(psf).sum()
    scale = round(width.scale * (FURTHER if smooth and width.scale < 1 else 1), 2)
    words = f"The PSF looks too {'wide' if scale < 1 else 'narrow'}, so it was used at {scale:.0%}"
    notes.append(
        Note(f"{words} of its width, with more smoothing. Check it and the pixel size.", True)
    )
    return replace(options, psf_scale=scale, strength=WARIER * options.strength)


def _with_camera(options: Options, sensor: Sensor | None, plain: Sequence[BlurProblem]) -> Options:
    """Fill in what the user left out of the camera's numbers."""
    if sensor is None:
        # The image is tiny, or free of noise.
        low, mean = min(float(one.filled(one.data).min()) for one in plain), plain[0].units[0]
        noise, baseline = _noise(plain), low if options.baseline is None else options.baseline
        sensor = Sensor(noise**2 / max(mean - baseline, noise), baseline, 0.0, noise, [], False)
    found = {name: getattr(sensor, name) for name in ("gain", "baseline", "read_noise", "noise")}
    return replace(options, **{k: v for k, v in found.items() if getattr(options, k) is None})


def _is_srgb(
    images: Sequence[Recording], plain: Sequence[BlurProblem], options: Options
) -> Generator[None, None, bool]:
    """Whether the blur acted on the light, and not on the stored values.

    A busy part is deblurred both ways. The wrong way needs ripples to explain it, and still leaves
    more of a residual. So both results are judged by the same objective on stored values.
    """
    noise, costs = options.noise or _noise(plain), np.zeros(2)
    mismatch = []
    # Cameras blur the light, and smooth their noise. That decides a close contest.
    sensor = images[0].sensor(images)
    smoothed = sensor is not None and (sensor.noise < 0.7 * noise or np.any(sensor.correlation))
    camera = images[0].encoding.colour and smoothed
    if camera and any(one.left_out.full is not None for one in plain):
        # Saturated lamps leave a residual either way, and ripple only in the stored values.
        return True
    for image, own in list(zip(images, plain, strict=True))[:3]:
        shape = crop_shape(own.shape, 12_000, tuple(3 * k for k in own.reach))
        crop = np.array(own.image_with_gaps()[busiest(own.filled(own.data), shape)])
        part = Recording(crop, own.psf, encoding=image.encoding)
        lam = own.first_lam(noise, own.spread())
        for i, transfer in enumerate(("linear", "srgb")):
            trial = Options(
                fit="gaussian", transfer=transfer, prior="tv", robust=True, noise=noise,
                backend=options.backend, weights="uniform", lam=lam, bounds=(0.0, None),
            )  # fmt: skip
            state = State(part.under(trial), trial, lam)
            for _ in islice(iterations(state), TRIAL):
                yield
            costs[i] += _objective(state, lam)
            if transfer == "linear":
                mismatch.append(state.problem.mismatch(trial, state.u, state.z))
    return bool(costs[1] < (0.99 + 0.04 * np.mean(mismatch) if camera else 0.975) * costs[0])


def _objective(state: State, lam: float) -> float:
    image: Array = np.minimum(state.image(), 255)
    residual = state.problem.extra("residual", state.u, state.z)
    assert residual is not None
    steps = np.hypot(np.diff(image, axis=0)[:, 1:], np.diff(image, axis=1)[1:])
    return 0.5 * float(np.square(residual).sum()) + lam * float(steps.sum())
