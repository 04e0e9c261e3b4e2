"""Simulated MRI, and real scans that are undersampled afterwards."""

import numpy as np
from scipy import ndimage

import napari_fwsb as fwsb

from . import kspace, subjects
from .case import Case, Hints
from .draws import Draw
from .scores import scan_rule

SIDE = 96


def cartesian(draw: Draw, coils: tuple[int, ...], patterns: tuple[str, ...]) -> Case:
    truth, images = _coil_images(draw, SIDE, draw.one_of("coils", coils))
    samples = _with_noise(draw, kspace.to_kspace(images))
    return undersampled(samples, _mask(draw, truth.shape, patterns), truth)


def real_coils(draw: Draw) -> Case:
    """The middle of a real scan's k-space, with its own coils, phase and noise."""
    name = draw.one_of("scan", ["brain", "16-coil brain", "abdomen"])
    full = kspace.middle(subjects.full_scan(name), (SIDE, SIDE))
    return undersampled(
        full, _mask(draw, full.shape[1:], ("regular", "regular", "lines", "points"))
    )


def non_cartesian(draw: Draw) -> Case:
    side = 64
    truth, images = _coil_images(draw, side, draw.one_of("coils", [1, 4, 6]))
    kind = draw.one_of("pattern", ["golden", "uniform", "spiral"])
    acceleration = draw.between("acceleration", 1.5, 3 if kind == "spiral" else 6)
    if kind == "spiral":
        arms, along = round(16 / acceleration), np.linspace(0, 1, 600, endpoint=False) ** 1.5
        turns = side / 32 * along ** (2 / 3) + np.arange(arms)[:, None] / arms
        points = 0.5 * along * np.exp(2j * np.pi * turns)
        trajectory = np.stack([points.real, points.imag], -1)
        weights = np.broadcast_to(np.gradient(along**2), points.shape)
    else:
        trajectory = fwsb.radial_trajectory(round(np.pi / 2 * side / acceleration), 2 * side, kind)
        weights = kspace.ramp(trajectory)
    samples = _with_noise(draw, kspace.sampled(images, trajectory))
    return on_trajectory(samples, trajectory, weights, truth)


def undersampled(full: np.ndarray, mask: np.ndarray, truth: np.ndarray | None = None) -> Case:
    """By default the truth is the image of all samples."""
    truth = kspace.root_sum_of_squares(full) if truth is None else truth
    samples, rule = (full * mask).astype(np.complex64), scan_rule(truth, len(full))
    data, given = (samples, {"coil_axis": 0}) if len(full) > 1 else (samples[0], {})
    return Case("reconstruct", data, given, rule, kspace.root_sum_of_squares(samples), Hints())


def on_trajectory(samples, trajectory, weights, truth) -> Case:
    before = np.linalg.norm(kspace.gridded(samples * weights, trajectory, truth.shape), axis=0)
    rule, samples = scan_rule(truth, len(samples)), samples.astype(np.complex64)
    data, given = (samples, {"coil_axis": 0}) if len(samples) > 1 else (samples[0], {})
    given |= {"trajectory": trajectory, "shape": truth.shape}
    return Case("reconstruct", data, given, rule, before, Hints())


def _coil_images(draw: Draw, side: int, coils: int) -> tuple[np.ndarray, np.ndarray]:
    """The truth, and what each of some wires on an uneven ring sees of it, under a smooth phase."""
    image = subjects.anatomy(draw, side)
    phase = ndimage.gaussian_filter(draw.rng.standard_normal(image.shape), side / 8)
    image = image * np.exp(1j * draw.between("phase", 0.1, 2) * phase / phase.std())
    maps = np.ones((1, side, side))
    if coils > 1:
        place = np.add.outer(1j * np.linspace(-1, 1, side), np.linspace(-1, 1, side))
        angles = (np.arange(coils) + draw.rng.uniform(-0.3, 0.3, coils)) / coils + draw.rng.random()
        wires = draw.between("ring", 1.5, 2.2) * np.exp(2j * np.pi * angles)
        maps = 1 / (place - wires[:, None, None])
    truth = np.linalg.norm(maps * image, axis=0)
    return (truth / truth.max()).astype(np.float32), maps * image / truth.max()


def _with_noise(draw: Draw, samples: np.ndarray) -> np.ndarray:
    level = draw.between("noise level", 0.002, 0.08)
    noise = draw.rng.normal(0, level / 2**0.5, (*samples.shape, 2)) @ [1, 1j]
    if len(samples) > 1 and draw.chance("coupled coils", 0.3):
        noise = (noise + 0.4 * np.roll(noise, 1, axis=0)) / np.hypot(1, 0.4)
    return samples + noise


def _mask(draw: Draw, shape: tuple[int, ...], patterns: tuple[str, ...]) -> np.ndarray:
    kind, axis = draw.one_of("pattern", patterns), draw.one_of("axis", [0, 1])
    centre = draw.one_of("centre", [12, 16, 24])
    if kind == "regular":
        return fwsb.regular_mask(shape, draw.one_of("acceleration", [2, 3, 4]), centre, axis)
    if kind == "points":
        return fwsb.density_mask(shape, 1 / draw.between("acceleration", 2, 8), centre, draw.seed())
    mask = fwsb.line_mask(
        shape, 1 / draw.between("acceleration", 1.5, 3.5), centre, axis, draw.seed()
    )
    if draw.chance("partial Fourier", 0.25):
        np.moveaxis(mask, axis, 0)[: shape[axis] // 4] = False
    return mask
