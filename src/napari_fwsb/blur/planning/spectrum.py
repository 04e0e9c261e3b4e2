"""The noise model of an image that is only denoised, with the noise's spectrum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...jobs.planning import LEAST_NOISE, noise_of, spread_of
from ..camera import spectrum as bands
from ..camera.sensor import band_powers
from ..noise_models import PoissonGaussian, model_of
from ..problem import BlurProblem
from ..recording import Recording

#: Noise below this part of the range is not seen, and is as likely to be the scene's own grain.
FAINT = 0.006
#: White noise leaves blotches, and so needs its spectrum, only above this part of the range.
HEAVY = 0.08
#: About what rounding to eight bits can hide, as a part of the range.
ROUNDING = 0.002
#: Noise is white unless its coarse bands hold this many times the power of its finest.
COLOURED = 1.4
#: From this trust on, all of a calm spectrum counts.
FULL_TRUST = 0.65
#: A colour camera smooths calm parts the most. Elsewhere the noise is up to this much stronger.
SMOOTHED = 2.2
#: The scene has little fine detail in colour, so it bears this much more smoothing there.
CHROMA = 2.5
#: Dim cells are as Gaussian as noise. So under photon noise, a spectrum needs this much trust, and
#: this in place of COLOURED.
SURE, CLEARLY = 0.55, 2.0
#: A law is mild if the variance of bright parts is less than this many times that of dark ones.
MILD = 8.0


class Blocks(NamedTuple):
    """Of the recordings, in units of `scale`."""

    values: Array
    #: Of each colour less the brightness; None for grey.
    chroma: Array | None
    pixels: float
    scale: float
    #: Those that are nowhere black, also if they are flat or white.
    lit: Array


def spectral_model(
    recordings: Sequence[Recording], images: Sequence[BlurProblem], options: Options, photons: bool
) -> NoiseModel | None:
    """None if the images cannot show it. With `photons`, the noise grows with the light."""
    first, blocks = recordings[0], _blocks(recordings)
    if blocks is None:
        return None
    if not photons:
        return _gaussian(blocks, noise_of(images), options)
    sensor = first.sensor(recordings, options.baseline, white=True)
    if not (sensor and sensor.counts_photons):
        return None
    model = model_of("photons", options, **sensor._asdict() | {"correlation": None})
    assert isinstance(model, PoissonGaussian)
    variances = _variances(model, blocks)
    if options.spectrum is None:
        model = _with_spectrum(model, blocks, variances, options)
    dark, bright = np.quantile(variances, [0.05, 0.95]) if len(variances) else (0, 1)
    # A photo gains more from its colours than from a mild law, or one that JPEG has bent.
    if first.is_brightness and (model.spectrum or bright < MILD * dark):
        return _gaussian(blocks, noise_of(images), options)
    return model


def _blocks(recordings: Sequence[Recording]) -> Blocks | None:
    values, chroma, lit, pixels, total = [], [], [], 0.0, 0
    scale = spread_of(recordings)
    for one in recordings:
        if (sample := bands.sample_of(one.data, bands.MOST_BLOCKS // len(recordings))) is None:
            return None
        own, total = sample.of(one.data), total + len(sample.places[0])
        sound = True if one.sound is None else sample.of(one.sound).all(axis=(1, 2))
        keep = sound & bands.is_unclipped(own, *one.limits)
        lit.append(own[keep | (sound & (own > one.limits[0]).all(axis=(1, 2)))] / scale)
        values.append(own[keep] / scale)
        pixels += sample.pixels / len(recordings)
        if one.is_brightness and one.colours is not None:
            chroma.append([(sample.of(one.colours[..., c]) - own)[keep] / scale for c in range(3)])
    if total < bands.FEWEST_BLOCKS:
        return None
    colours = np.concatenate(chroma, axis=1) if chroma else None
    return Blocks(np.concatenate(values), colours, pixels, scale, np.concatenate(lit))


def _gaussian(blocks: Blocks, estimate: float, options: Options) -> NoiseModel:
    """`estimate` is the level of white noise, going by the finest detail."""
    most = bands.most_white_noise(blocks.lit)
    white = max(min((estimate / blocks.scale) ** 2, most), LEAST_NOISE**2)
    powers = band_powers(blocks.values)
    calm, trust = bands.calm_spectrum(powers, blocks.pixels)
    # Small print fills every block, and so evenly that it would pass for noise.
    too_strong = calm[bands.FINEST].mean() > most + ROUNDING**2
    if too_strong or bands.holds_dark_marks(blocks.values, powers):
        trust = 0.0
    factor = _share(trust) if blocks.chroma is None else SMOOTHED * trust**1.5
    # The brightness holds the detail, so its table is raised only as far as its fine bands show.
    own = min(factor, bands.usual_level(powers, calm)) if factor > 1 else factor
    tables = [_trusted(bands.without_smooth_scene(calm), white, own, own)]
    if blocks.chroma is not None and len(powers) and _share_their_noise(blocks):
        each = [bands.calm_spectrum(band_powers(one), blocks.pixels) for one in blocks.chroma]
        calm, trust = (np.mean(one, axis=0) for one in zip(*each, strict=True))
        # Texture hides the noise of the brightness far more often than that of the colours.
        factor = max(factor, _share(trust))
        chroma = _trusted(calm, calm[bands.FINEST].mean(), factor, CHROMA * factor)
        # JPEG wipes out the colours' noise in the calmest blocks, and only there.
        tables.append(np.maximum(chroma, tables[0]))
    if np.sum(np.mean(tables, axis=(1, 2))) < FAINT**2:
        return model_of("gaussian", options, noise=white**0.5 * blocks.scale)
    level = float(tables[0][bands.COARSE].mean())
    if len(tables) == 1 and not np.ptp(tables[0]) and level < HEAVY**2:
        return model_of("gaussian", options, noise=level**0.5 * blocks.scale)
    spectrum = [_listed(table / level) for table in tables]
    return model_of("gaussian", options, noise=level**0.5 * blocks.scale, spectrum=spectrum)


def _share(trust: float) -> float:
    """The part of a calm spectrum that counts as noise."""
    return min(1.0, (trust / FULL_TRUST) ** 2)


def _share_their_noise(blocks: Blocks) -> bool:
    """Each colour is left with the noise of the brightness, so none may have much less."""
    assert blocks.chroma is not None

    def fine_power(values: Array) -> float:
        return float(np.median(band_powers(values[::8])[:, 2:, 2:].sum(axis=(1, 2))))

    least = min(fine_power(blocks.values + one) for one in blocks.chroma)
    return least > 0.4 * fine_power(blocks.values)


def _variances(model: PoissonGaussian, blocks: Blocks) -> Array:
    light = blocks.scale * blocks.values.mean(axis=(1, 2), dtype=float) - model.baseline
    variances = model.read_noise**2 + model.gain * light
    return np.maximum(variances, 0.02 * (model.noise or 0.0) ** 2) / blocks.scale**2


def _with_spectrum(
    model: PoissonGaussian, blocks: Blocks, variances: Array, options: Options
) -> PoissonGaussian:
    """`model` gives the `variances` of the finest bands. The others may surely hold more."""
    powers = band_powers(blocks.values) / variances[:, None, None]
    calm, trust = bands.calm_spectrum(powers, blocks.pixels)
    table = bands.without_smooth_scene(calm)
    if trust < SURE or table[bands.COARSE].mean() < CLEARLY * table[bands.FINEST].mean():
        return model
    # Under sparse photons the calmest blocks are those that caught few, and show only the shape.
    table /= min(1.0, table[4:, 4:].mean())
    # A camera that was given describes the finest bands. Otherwise it is that of a whole pixel.
    given = options.gain is not None or options.read_noise is not None
    level = 1.0 if given else float(table.mean())
    return replace(
        model,
        noise=(model.noise or 0.0) * level**0.5,
        gain=model.gain * level,
        read_noise=model.read_noise * level**0.5,
        spectrum=[_listed(table / level)],
    )


def _trusted(calm: Array, white: float, share: float, factor: float) -> Array:
    """The `share` of a `calm` spectrum that counts as noise, and never less than `white` noise.

    What it holds beyond its finest bands counts `factor` times. A table that is nearly flat is
    made so.
    """
    finest = np.minimum(calm, calm[bands.FINEST].mean())
    table = np.maximum(min(share, 1.0) * finest + factor * (calm - finest), white)
    coarse = table[bands.COARSE].mean()
    if coarse > COLOURED * table[bands.FINEST].mean():
        return table
    return np.full_like(table, coarse if coarse > COLOURED * white else white)


def _listed(variances: Array) -> list[list[float]]:
    """Standard deviations, as the option has them."""
    table = np.sqrt(variances, dtype=float).round(2).clip(0.01)
    return (table if np.ptp(table) else table[:1, :1]).tolist()
