"""How close the defaults come to the best settings, which only the truth can tell.

None of these images was used in developing the search.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import napari_fwsb as fwsb

from . import scenes
from .meters import figure

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "deblur"
NOISES = (0.002, 0.02, 0.1)
PHOTOS = ("coffee", "chelsea", "rocket", "immunohistochemistry", "retina", "microaneurysms")
PSFS = (fwsb.gaussian_psf(2), fwsb.disc_psf(2.5), fwsb.motion_psf(13, 35))


def best(score, start):
    """The highest score that steps of √2 in λ find, climbing from `start`."""
    scores = {k: score(start * 2 ** (k / 2)) for k in (-2, 0, 2)}
    while True:
        top = max(scores, key=scores.get)
        untried = [
            k for k in (top - 1, top + 1, top - 2, top + 2) if k not in scores and -16 < k < 9
        ]
        if not untried:
            return scores[top]
        scores[untried[0]] = score(start * 2 ** (untried[0] / 2))


def _blurred(truth, noise, number):
    psf = PSFS[number % len(PSFS)]
    image, truth = scenes.degraded(truth, psf, noise, periodic=False)
    return partial(fwsb.deblur, image, psf), truth


def _noisy(truth, noise, number):
    return partial(fwsb.denoise, scenes.degraded(truth, None, noise)[0]), truth


def _scanned(truth, noise, number):
    """In turn: one coil with random lines, four coils with random points, radial spokes."""
    import finufft

    rng, (n, m), kind = np.random.default_rng(number), truth.shape, number % 3
    options, images = {}, truth.astype(np.complex64)
    if kind == 1:
        place = np.add.outer(1j * np.linspace(-1, 1, n), np.linspace(-1, 1, m))
        maps = 1 / (place - 2 * 1j ** np.arange(4)[:, None, None])
        maps = (maps / np.linalg.norm(maps, axis=0)).astype(np.complex64)
        options, images = {"coil_axis": 0, "maps": maps}, maps * images
    if kind == 2:
        angles = np.arange(n // 4)[:, None] * np.pi * (5**0.5 - 1) / 2
        k = np.linspace(-0.5, 0.5, 2 * n, endpoint=False) * np.exp(1j * angles)
        radians = (2 * np.pi * part.ravel() for part in (k.real, k.imag))
        samples = (
            finufft.nufft2d2(*radians, truth.astype(complex)).reshape(k.shape) / (n * m) ** 0.5
        )
        options, mask = {"trajectory": np.stack([k.real, k.imag], -1), "shape": truth.shape}, 1
    else:
        shifted = np.fft.ifftshift(images, (-2, -1))
        samples = np.fft.fftshift(np.fft.fft2(shifted, norm="ortho"), (-2, -1))
        mask = fwsb.density_mask((n, m), 0.2) if kind else fwsb.line_mask((n, m), 1 / 3, 16)
    samples = samples + rng.normal(0, noise / 2**0.5, (*samples.shape, 2)) @ [1, 1j]
    return partial(fwsb.reconstruct, (samples * mask).astype(np.complex64), **options), truth


def _case(solve, truth):
    """The loss of the automatic λ with plain TV, and what choosing the weights adds, in dB."""
    plain = solve(weights="uniform")
    found, auto = fwsb.psnr(plain, truth), fwsb.psnr(solve(), truth)
    top = max(found, best(lambda lam: fwsb.psnr(solve(lam=lam), truth), plain.lam))
    return top - found, auto - found


def simulated(quick):
    photos = [scenes.photo(name, 256) for name in PHOTOS[: 1 if quick else None]]
    flat = [
        scenes.shapes((256, 256), 12, 7),
        scenes.photo("horse", 256),
        scenes.shapes((256, 256), 40, 8),
    ]
    flat, rows, gains = flat[: 1 if quick else None], [], []
    for job, make in (("Deblurring", _blurred), ("Denoising", _noisy), ("MRI", _scanned)):
        cases = list(product(enumerate(photos + flat), NOISES[1:2] if quick else NOISES))
        table = np.array([_case(*make(truth, noise, i)) for (i, truth), noise in cases])
        gains.append(table[:, 1].reshape(len(photos + flat), -1))
        lowest = np.array([noise == NOISES[0] and i < len(photos) for (i, _), noise in cases])
        # The photos' own noise exceeds the lowest level added, and counts as part of their truth.
        apart = lowest & (job == "Denoising")
        for name, losses in ((job, table[~apart, 0]), (f"{job} photos at 0.2%", table[apart, 0])):
            if losses.size:
                what = f"{name}, {losses.size} cases: loss to the best λ"
                rows.append(figure(f"{what}, mean", losses.mean(), "dB", "≤ 0.5"))
                rows.append(figure(f"{what}, worst", losses.max(), "dB", "≤ 1"))
    on_photos, on_flat = np.split(np.array(gains), [len(photos)], axis=1)
    what = 'weights="auto" against plain TV'
    return [
        *rows,
        figure(
            f"{what}: mean gain in deblurring piecewise-constant images", on_flat[0].mean(), "dB"
        ),
        figure(f"{what}: mean gain on them over all three jobs", on_flat.mean(), "dB"),
        figure(f"{what}: mean loss on photos", -on_photos.mean(), "dB", "≤ 0.2"),
        figure(f"{what}: worst loss on photos", -on_photos.min(), "dB", "≤ 0.2"),
    ]


def _shaken(path):
    """Scores on one of Levin's photos: default, best λ, λ = 2e-4, Wiener, Richardson-Lucy."""
    from scipy.io import loadmat
    from skimage import restoration

    stored = loadmat(path)
    image, psf = stored["y"], stored["f"][::-1, ::-1] / stored["f"].sum()

    def score(u):
        shifts = product(range(-5, 6), repeat=2)
        errors = ((np.roll(u, s, (0, 1)) - stored["x"])[15:-15, 15:-15] for s in shifts)
        return -10 * np.log10(min(np.mean(error**2) for error in errors))

    # The peers get a border that fades into the opposite one, without which they ring.
    wide = np.pad(image, [(0, 128)] * 2)
    fade = np.linspace(0, 1, 130)[1:-1]
    wide[-128:] = np.outer(1 - fade, wide[-129]) + np.outer(fade, wide[0])
    wide[:, -128:] = np.outer(wide[:, -129], 1 - fade) + np.outer(wide[:, 0], fade)
    wide, inside = np.roll(wide, 64, (0, 1)), np.s_[64:-64, 64:-64]
    default = fwsb.deblur(image, psf)
    return [
        score(default.image),
        best(lambda lam: score(fwsb.deblur(image, psf, lam=lam).image), default.lam),
        score(fwsb.deblur(image, psf, lam=2e-4).image),
        best(lambda balance: score(restoration.wiener(wide, psf, balance)[inside]), 0.01),
        max(
            score(restoration.richardson_lucy(wide, psf, n)[inside]) for n in (15, 25, 40, 65, 100)
        ),
    ]


def real():
    import tifffile

    scores = np.array([_shaken(path) for path in sorted(DATA.glob("levin_*.mat"))])
    what, means = f"Camera shake, {len(scores)} photos", scores.mean(axis=0)
    blurred, psf, truth = (
        tifffile.imread(DATA / f"bars_{name}.tif").astype("f4")
        for name in ("data", "kernel", "actual")
    )

    def bars(lam):
        u = fwsb.deblur(blurred, psf, bounds=(0, None), lam=lam, max_iter=200).image
        return fwsb.psnr(u * (np.vdot(u, truth) / np.vdot(u, u)), truth)

    return [
        figure(f"{what}: default", means[0], "dB"),
        figure(f"{what}: best λ", means[1], "dB"),
        figure(f"{what}: the lower score at λ = 2e-4", scores[:, 2].min(), "dB", "≥ 33.3"),
        figure(f"{what}: scikit-image's Wiener at its best", means[3], "dB"),
        figure(f"{what}: scikit-image's Richardson-Lucy at its best", means[4], "dB"),
        figure("Hollow bars, 200 iterations: default λ", bars("auto"), "dB"),
        figure("Hollow bars, 200 iterations: best λ", max(map(bars, (0.3, 3, 30))), "dB", "≥ 28"),
    ]


def measure(quick=False):
    """Lines for the table of quality. Real data count where they are present."""
    return simulated(quick) + (real() if DATA.is_dir() and not quick else [])
