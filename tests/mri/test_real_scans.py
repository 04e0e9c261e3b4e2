"""The quality of reconstructions of public scans. Run with -s to see the scores."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

import napari_fwsb as fwsb
from benchmarks.survey.kspace import middle
from napari_fwsb.mri.reconstruct import reconstruct_job


def present(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not among the public scans here")
    return path


def report(name, **scores):
    print(f"\n{name}: " + ", ".join(f"{key} {value:.2f} dB" for key, value in scores.items()))


def best_and_default(scan, score, **given):
    default = fwsb.reconstruct(scan, **given)
    others = (
        fwsb.reconstruct(scan, **given, lam=factor * default.lam, initial=default, max_iter=40)
        for factor in (0.5, 2)
    )
    return max(score(one.image) for one in (default, *others)), score(default.image)


def test_brain_with_eight_coils(sim, data):
    full = np.moveaxis(fwsb.read_kspace(data / "mri/brain_8coil.cfl").data, -1, 0)
    kspace = full * np.load(data / "mri/brain_8coil_poisson.npy").any(axis=0)
    truth = sim.rss(sim.image_of(full))
    best, default = best_and_default(kspace, lambda u: sim.score(u, truth), coil_axis=0)
    report(
        "brain",
        zero_filled=sim.score(sim.rss(sim.image_of(kspace)), truth),
        default=default,
        best=best,
    )
    assert best >= 33.5
    assert default >= best - 0.3


@pytest.mark.parametrize(("step", "bart"), [(2, 37.8), (3, 35.3), (4, 33.2)])
def test_regular_undersampling_leaves_no_false_spots(sim, data, step, bart):
    scan = fwsb.read_kspace(present(data / "wild_scans/xa_brain_16coil.dat"))
    full = np.moveaxis(np.asarray(scan.data), scan.coil_axis, 0)
    truth = sim.rss(sim.image_of(full))
    result = fwsb.reconstruct(full * fwsb.regular_mask(truth.shape, step, 24), coil_axis=0)
    assert sim.score(result.image, truth) >= bart
    tissue = truth > 0.25 * truth.max()
    assert abs(abs(result.image)[tissue] / truth[tissue] - 1).max() < 0.25


def test_the_phase_between_dixon_echoes(sim, data):
    scan = fwsb.read_kspace(present(data / "wild_scans/philips_dixon.h5"))
    coils = middle(sim.image_of(np.asarray(scan.data)), scan.shape)
    first, second = np.asarray(fwsb.reconstruct(scan).image)
    error = np.angle(second * first.conj() * (coils[1].conj() * coils[0]).sum(axis=0), deg=True)
    body = sim.rss(coils[0]) > 0.15 * sim.rss(coils[0]).max()
    assert np.percentile(abs(error[body]), 95) < 10


@pytest.mark.parametrize(("lines", "gain"), [("uniform", 2.0), ("dense centre", 1.5)])
def test_head_with_one_coil(sim, data, rng, lines, gain):
    full = fwsb.read_kspace(data / "mri/t1_sagittal_v5.mat").data
    mask = fwsb.line_mask(256, 1 / 3)
    if lines == "uniform":
        mask[:] = sim.lines(256, 256, 24)[:, None]
        mask[rng.choice(np.flatnonzero(~mask[:, 0]), 85 - 24, replace=False)] = True
    truth = abs(sim.image_of(full))
    best, default = best_and_default(full * mask, lambda u: sim.score(u, truth, 0))
    zero_filled = sim.score(sim.image_of(full * mask), truth, 0)
    report(f"head, {lines}", zero_filled=zero_filled, default=default, best=best)
    assert default >= zero_filled + gain
    plain = (fwsb.reconstruct(full * mask, lam=truth.max() * k) for k in (1e-3, 2e-3, 4e-3, 8e-3))
    assert default >= max(sim.score(one.image, truth, 0) for one in plain) + 0.4


def test_spiral(sim, data):
    import finufft

    file = loadmat(data / "mri/spiral.mat")
    k, samples = file["k"], np.moveaxis(file["data"], -1, 0)

    def gridded(step):
        radians, weighted = 2 * np.pi * k[:, ::step].ravel(), (samples * file["w"])[..., ::step]
        points = radians.real.copy(), radians.imag.copy()
        values = np.ascontiguousarray(weighted.reshape(8, -1))
        return sim.rss(finufft.nufft2d1(*points, values, (320, 320), nthreads=1))

    truth = gridded(1)
    best, default = best_and_default(
        samples[..., ::3].astype("F"),
        lambda u: sim.score(u, truth),
        coil_axis=0,
        trajectory=k[:, ::3],
        shape=(320, 320),
    )
    report("spiral", gridding=sim.score(gridded(3), truth), default=default, best=best)
    assert default >= 31.9


def test_only_the_folded_head_gets_two_sets(data):
    for name, sets in [
        ("brain_smallfov.cfl", 2),
        ("bart_brain_ksp.cfl", 1),
        ("siemens_phantom_r3.h5", 1),
    ]:
        problem = reconstruct_job(fwsb.read_kspace(data / "mri" / name)).work.problem
        assert len(problem.operator.maps) == sets


def test_the_noise_estimate_agrees_with_a_noise_scan(data):
    scan = fwsb.read_kspace(data / "mri/siemens_phantom_r3.h5")
    found = reconstruct_job(replace(scan, noise=None)).work.problem.noise()
    assert found == pytest.approx(scan.noise, rel=0.15)
