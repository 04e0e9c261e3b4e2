"""What the engine costs against the machine's own limits, and against itself."""

import statistics
import tempfile
from functools import partial

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.compute.arrays import aligned
from napari_fwsb.engine.compiled.fused import FusedSweeps
from napari_fwsb.engine.tv import WTV

from . import scenes
from .deblurring import LEVELS, Case
from .meters import busy_cores, figure, fresh_process, in_new_process, seconds
from .mri import brain

PSF = fwsb.gaussian_psf(1.5, 9)
ABERRATIONS = {"spherical": 0.4, "coma": 0.3, "astigmatism": 0.3}


def typical(function, repeats=5):
    """The median time of a call, after one that compiles."""
    function()
    return statistics.median(seconds(function, repeats))


def sweep_against_copy(side, isotropic):
    """One more sweep, against a copy that moves as many bytes: v, U and e in, U and e out."""
    shape = (side, side)
    s, u = aligned(shape, "f4"), aligned(shape, "f4")
    s[...] = scenes.square(side)
    backward = FusedSweeps(WTV(shape, [1.0, 1.0], isotropic), s.dtype, 0.075, None)
    few, many = (typical(partial(backward.sweep, s, s, 0.0, u, 0.1, n), 25) for n in (2, 10))
    source, target = np.ones((2, round(3.5 * s.size)), "f4")
    return (many - few) / 8 / typical(partial(np.copyto, target, source), 25)


def nanoseconds_per_pixel(side):
    image = scenes.degraded(scenes.square(side), PSF, 0.005)[0]
    options = {"boundary": "periodic", "tv": "anisotropic", "lam": 2e-4, "tol": 0, "max_iter": 30}
    history = fwsb.deblur(image, PSF, **options).history
    return float(np.median(np.diff(history["seconds"]))) / image.size * 1e9


def against_the_printed_schedule(noise, lam):
    """How much sooner the default comes within 1e-3 of the optimum on the paper's blur."""
    case, times = Case(scenes.square(256), noise, lam), []
    for options in ({}, {"schedule": "paper", "backend": "numpy"}):
        # The printed schedule stalls above the optimum unless τ is small, and crawls if it is.
        tried = []
        for tau in (1e-3, 1e-4, 1e-5) if options else (1e-4,):
            n, _, spent = case.count(case.our_steps(tau=tau, **options), most=400, patience=60)
            if n < np.inf:
                tried.append(typical(partial(case.ours, max_iter=n)) if not options else spent)
                break
        times.append(min(tried, default=spent))
    return times[1] / times[0]


def small_deblur_seconds():
    image = scenes.degraded(scenes.square(256), PSF, 0.005)[0]
    return statistics.mean(seconds(lambda: fwsb.deblur(image, PSF, lam=2e-4), 41)[1:])


def cost_of_sharing(turns):
    """The time of a small deblur against one on a single thread, with every core busy."""
    with busy_cores():
        times = [
            [
                in_new_process(small_deblur_seconds, **limit)
                for limit in ({}, {"OMP_NUM_THREADS": "1"})
            ]
            for _ in range(turns)
        ]
    free, single = np.mean(times, axis=0)
    return free / single


def search_cost(solve):
    """The time to examine the image and search for λ, in solves with the settings found."""
    first = solve()
    repeats = 1 if first.image.size > 1e6 else 5
    auto, fixed = (
        statistics.median(seconds(run, repeats)) for run in (solve, partial(solve, **first.options))
    )
    return auto / fixed - 1


def _searches(quick):
    for side in (256,) if quick else (256, 512, 2048):
        truth = scenes.square(side)
        for job, psf in (("deblurring", PSF), ("denoising", None)):
            costs = []
            for noise in (0.005, 0.02, 0.07):
                image = scenes.degraded(truth, psf, noise)[0]
                solve = partial(fwsb.deblur, image, psf) if psf is not None else None
                costs.append(search_cost(solve or partial(fwsb.denoise, image)))
            what = f"Choosing the settings, {job} {side}², mean over three noise levels"
            yield figure(what, np.mean(costs), "solves")
    mask = fwsb.line_mask(256, 1 / 3)
    image = scenes.degraded(scenes.square(256), None, 0.03)[0]
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho")) * mask
    cost = search_cost(partial(fwsb.reconstruct, kspace))
    yield figure("Choosing the settings, single-coil MRI 256²", cost, "solves")


def finding(shape):
    """Seconds for `estimate_psf`, under a streak of 21 pixels."""
    scene = scenes.square(max(256, 1 << (shape[1] - 1).bit_length()))[: shape[0], : shape[1]]
    image = scenes.degraded(scene, fwsb.motion_psf(21, 30), 0.005)[0]
    image = np.dstack([(255 * image.clip(0, 1)).astype("u1")] * 3) if len(shape) > 2 else image
    return typical(lambda: fwsb.estimate_psf(image), 3)


def fitting(shape):
    """Seconds to fit a widefield stack's optics, with the PSF that comes of it."""
    lens, voxel = {"na": 1.3, "wavelength": 0.52, "mode": "widefield"}, (0.25, 0.09, 0.09)
    psf = fwsb.microscope_psf(**lens, spacing=voxel, size=(63, 129, 129), aberrations=ABERRATIONS)
    tile = specimens.photographed(specimens.cells((shape[0], 256, 256), 0, voxel), psf, 500)[0]
    image = np.tile(tile, (1, shape[1] // 256, shape[2] // 256))
    picture = fwsb.Picture(image, ("z", "y", "x"), voxel, optics=(lens,))

    def fit():
        job = deblur_job(picture, "auto")
        return list(job.prelude.steps(job))

    return typical(fit, 3)


def measure(quick=False):
    """Lines for the table of limits."""
    rows = []
    for side in (256,) if quick else (256, 2048):
        for tv in ("anisotropic", "isotropic"):
            ratio = sweep_against_copy(side, tv == "isotropic")
            rows.append(figure(f"A sweep against a copy of its bytes, {side}², {tv}", ratio, "×"))
    sides = (256, 512) if quick else (256, 512, 1024, 2048, 4096)
    times = np.median([[nanoseconds_per_pixel(side) for side in sides] for _ in range(5)], axis=0)
    rows += [
        figure(f"Time per pixel and iteration, {side}²", t, "ns")
        for side, t in zip(sides, times, strict=True)
    ]
    rows.append(figure("The slowest of those against the fastest", max(times) / min(times), "×"))
    for noise, lam in LEVELS:
        what = f"Speed against the printed schedule in NumPy, 256², noise {noise}"
        rows.append(figure(what, against_the_printed_schedule(noise, lam), "×"))
    rows += _searches(quick)
    what = "256² deblur with every core busy, against the same on one thread"
    rows.append(figure(what, cost_of_sharing(1 if quick else 8), "×"))

    for shape in ((256, 256),) if quick else ((256, 256), (3000, 4000, 3)):
        rows.append(figure(f"Finding the PSF of a photo of shape {shape}", finding(shape), "s"))
    for shape in ((32, 256, 256),) if quick else ((32, 256, 256), (64, 1024, 1024)):
        rows.append(figure(f"Fitting the optics of a stack of shape {shape}", fitting(shape), "s"))
    rows.append(figure("`import napari_fwsb`", fresh_process("import napari_fwsb"), "s"))
    return rows + list(_first_results())


def _first_problems():
    """One of each kind that has kernels of its own: a name, the function and its arguments."""
    for name, psf in (("Gaussian", PSF), ("motion", fwsb.motion_psf(15, 30))):
        image = scenes.degraded(scenes.square(512), psf, 0.01)[0]
        yield f"512², {name} PSF", "deblur", {"image": image, "psf": psf}
    psf = fwsb.microscope_psf(1.3, 0.52, (0.25, 0.1, 0.1), size=(15, 33, 33))
    image = specimens.photographed(specimens.cells((16, 96, 96)), psf, 200)[0]
    yield "widefield 16×96×96", "deblur", {"image": image, "psf": psf}
    yield "8 coils", "reconstruct", {"kspace": brain().samples, "coil_axis": 0}


def _first_results():
    for name, function, arguments in _first_problems():
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/input.npz"
            np.savez(path, **arguments)
            given = f"{{name: one[()] for name, one in numpy.load({path!r}).items()}}"
            code = f"import numpy, napari_fwsb; napari_fwsb.{function}(**{given})"
            what = f"First result in a new process, {name}, defaults"
            warm = statistics.median([fresh_process(code) for _ in range(6)][1:])
            yield figure(f"{what}, warm cache", warm, "s")
            yield figure(f"{what}, compiling", fresh_process(code, cold=True), "s")
