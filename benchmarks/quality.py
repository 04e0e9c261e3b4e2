"""The defaults, with no option given, against peers that are tuned on the truth.

Each case is a dict of PSNRs: under `INPUT`, `OURS` and the name of each peer.
"""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens

from . import scenes
from .peers import best_gaussian_filter, best_richardson_lucy

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NOISES = (0.002, 0.02, 0.1)
PHOTOS = ("coffee", "chelsea", "rocket", "immunohistochemistry", "retina", "microaneurysms")
PSFS = (fwsb.gaussian_psf(2), fwsb.disc_psf(2.5), fwsb.motion_psf(13, 35))
#: The read noise is in photons.
CAMERA = {"gain": 2.0, "baseline": 100.0, "read_noise": 1.5}
#: The shape, the voxel size in µm, the optics, and the photons in the brightest pixel.
MICROSCOPES = {
    "Plane": ((256, 256), (0.1, 0.1), {}, (20, 500)),
    "Confocal stack": ((24, 96, 96), (0.2, 0.07, 0.07), {"mode": "confocal"}, (15, 200)),
    "Widefield stack": ((32, 96, 96), (0.25, 0.1, 0.1), {"size": (63, 65, 65)}, (200,)),
}

INPUT, OURS = "input", "ours"
TV, GAUSSIAN, LUCY = "Plain TV", "Gaussian filter", "Richardson-Lucy"
TOLD = "Ours, told the PSF"
SHIFTED = "Richardson-Lucy, told the read noise"


def compared(what, cases):
    """A row for each peer of `cases`."""
    scores = {name: np.array([case[name] for case in cases]) for name in cases[0]}
    ours, before = scores.pop(OURS), scores.pop(INPUT, None)
    return [
        {
            "what": what + f", {len(cases)} cases" * (len(cases) > 1),
            "input": None if before is None else before.mean(),
            "ours": ours.mean(),
            "peer": peer,
            "theirs": theirs.mean(),
            "least": (ours - theirs).min() if len(cases) > 1 else None,
        }
        for peer, theirs in scores.items()
    ]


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
    return partial(fwsb.deblur, image, psf), truth, image


def _noisy(truth, noise, number):
    image = scenes.degraded(truth, None, noise)[0]
    return partial(fwsb.denoise, image), truth, image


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
    kspace = (samples * mask).astype(np.complex64)
    return partial(fwsb.reconstruct, kspace, **options), truth, None


def _against_tv(solve, score):
    """A given λ asks for plain TV alone."""
    default = solve()
    return {
        OURS: score(default.image),
        TV: best(lambda lam: score(solve(lam=lam).image), default.lam),
    }


def _case(make, number, truth, noise):
    solve, truth, image = make(truth, noise, number)
    score = partial(fwsb.psnr, reference=truth)
    scores = _against_tv(solve, score)
    if make is _blurred:
        scores[LUCY] = best_richardson_lucy(image, solve.args[1], score)
    if make is _noisy:
        scores[GAUSSIAN] = best_gaussian_filter(image, score)
    return scores if image is None else {INPUT: score(image), **scores}


def simulated(quick):
    size, some = (96, slice(1)) if quick else (256, slice(None))
    photos = [scenes.photo(name, size) for name in PHOTOS[some]]
    flat = [
        scenes.shapes((size, size), 12, 7),
        scenes.photo("horse", size),
        scenes.shapes((size, size), 40, 8),
    ]
    photos, flat = list(enumerate(photos)), list(enumerate(flat[some], len(photos)))
    # A photo's own noise exceeds the lowest level added, so denoising is shown level by level.
    groups = [
        ("Deblurring photos", _blurred, photos, NOISES),
        ("Deblurring flat shapes", _blurred, flat, NOISES),
        *((f"Denoising photos at {100 * n:g}%", _noisy, photos, (n,)) for n in NOISES),
        ("Denoising flat shapes", _noisy, flat, NOISES),
        ("MRI of photos", _scanned, photos, NOISES),
        ("MRI of flat shapes", _scanned, flat, NOISES),
    ]
    for what, make, images, noises in groups:
        picked = product(images, noises[-1:] if quick else noises)
        cases = [_case(make, *image, noise) for image, noise in picked]
        yield from compared(what, cases)
    cases = [_untold(truth, number) for (_, truth), number in product(photos, range(3)[some])]
    yield from compared("Deblurring photos, no PSF given", cases)


def _fluorescent(scene, psf, peak, seed):
    image, truth = specimens.photographed(scene, psf, peak, seed=seed, **CAMERA)
    baseline, shift = CAMERA["baseline"], CAMERA["gain"] * CAMERA["read_noise"] ** 2

    def score(u):
        return fwsb.psnr(u - baseline, truth - baseline)

    lucy = partial(best_richardson_lucy, image, psf, score, baseline)
    return {
        INPUT: score(image),
        OURS: score(fwsb.deblur(image, psf).image),
        LUCY: lucy(),
        SHIFTED: lucy(shift),
    }


def fluorescence(quick):
    cases = []
    for name, (shape, spacing, optics, peaks) in list(MICROSCOPES.items())[: 1 if quick else None]:
        psf = fwsb.microscope_psf(1.3, 0.52, spacing, **optics)
        for peak in peaks:
            seed = 100 + len(cases)
            cases.append(_fluorescent(specimens.cells(shape, seed, spacing), psf, peak, seed))
            yield from compared(f"{name} of cells, {peak} photons", cases[-1:])
    yield from compared("All simulated cells", cases)


def _pair(path):
    """Scored over the range of the long exposure, after a straight-line fit to it."""
    with np.load(path) as stored:
        low, high = stored["low"], stored["high"].astype(float).ravel()

    def score(u):
        unexplained = 1 - np.corrcoef(u.ravel(), high)[0, 1] ** 2
        return 10 * np.log10(np.ptp(high) ** 2 / (unexplained * high.var()))

    ours = score(fwsb.denoise(low).image)
    return {INPUT: score(low), OURS: ours, GAUSSIAN: best_gaussian_filter(low, score)}


def _shaken(path):
    """One of Levin's photos, scored without its border and at the best shift."""
    from scipy.io import loadmat
    from skimage import restoration

    stored = loadmat(path)
    image, psf = stored["y"], stored["f"][::-1, ::-1] / stored["f"].sum()

    def score(u):
        shifts = product(range(-5, 6), repeat=2)
        errors = ((np.roll(u, s, (0, 1)) - stored["x"])[15:-15, 15:-15] for s in shifts)
        return -10 * np.log10(min(np.mean(error**2) for error in errors))

    # Wiener's filter gets a border that fades into the opposite one, without which it rings.
    wide = np.pad(image, [(0, 128)] * 2)
    fade = np.linspace(0, 1, 130)[1:-1]
    wide[-128:] = np.outer(1 - fade, wide[-129]) + np.outer(fade, wide[0])
    wide[:, -128:] = np.outer(wide[:, -129], 1 - fade) + np.outer(wide[:, 0], fade)
    wide, inside = np.roll(wide, 64, (0, 1)), np.s_[64:-64, 64:-64]
    return {
        INPUT: score(image),
        **_against_tv(partial(fwsb.deblur, image, psf), score),
        LUCY: best_richardson_lucy(image, psf, score),
        "scikit-image's Wiener filter": best(
            lambda balance: score(restoration.wiener(wide, psf, balance)[inside]), 0.01
        ),
    }


def _blind(path):
    """The same with no PSF given, and at the best shift in quarter pixels."""
    from scipy.io import loadmat
    from scipy.ndimage import shift

    stored = loadmat(path)

    def score(u):
        def error(by):
            return np.mean(
                (shift(u, by, order=3 * bool(np.any(by % 1))) - stored["x"])[15:-15, 15:-15] ** 2
            )

        whole = min(map(np.array, product(range(-6, 7), repeat=2)), key=error)
        return -10 * np.log10(
            min(error(whole + by) for by in product(np.arange(-2, 3) / 4, repeat=2))
        )

    psfs = {OURS: "auto", TOLD: stored["f"][::-1, ::-1]}
    return {INPUT: score(stored["y"])} | {
        name: score(fwsb.deblur(stored["y"], psf).image) for name, psf in psfs.items()
    }


def _untold(truth, number):
    image, truth = scenes.degraded(truth, PSFS[number % len(PSFS)], 0.005, periodic=False)
    psfs = {OURS: "auto", TOLD: PSFS[number % len(PSFS)]}
    images = {INPUT: image} | {name: fwsb.deblur(image, psf).image for name, psf in psfs.items()}
    return {name: fwsb.psnr(one, truth) for name, one in images.items()}


def _bars():
    """EPFL's hollow bars, scored after a least-squares scale."""
    import tifffile

    image, psf, truth = (
        tifffile.imread(DATA / "deblur" / f"bars_{name}.tif").astype("f4")
        for name in ("data", "kernel", "actual")
    )

    def score(u):
        return fwsb.psnr(u * (np.sum(u * truth) / np.sum(u * u)), truth)

    ours = score(fwsb.deblur(image, psf).image)
    return {INPUT: score(image), OURS: ours, LUCY: best_richardson_lucy(image, psf, score)}


def real():
    pairs = [_pair(path) for path in sorted(DATA.glob("microscopy/pair_*.npz"))]
    yield from compared("Denoising real micrographs", pairs)
    yield from compared("Hollow bars", [_bars()])
    shaken = [_shaken(path) for path in sorted(DATA.glob("deblur/levin_*.mat"))]
    yield from compared("Real camera shake", shaken)
    blind = [_blind(path) for path in sorted(DATA.glob("*/levin_*.mat"))]
    yield from compared("Real camera shake, no PSF given", blind)


def measure(quick=False):
    """Rows for the table of quality. Real data count where they are present."""
    present = DATA.is_dir() and not quick
    return [*fluorescence(quick), *(real() if present else ()), *simulated(quick)]
