"""Whole runs with no option given, against peers that are tuned on the truth.

Richardson-Lucy runs to its best score. BART is stopped at a target: bart_best.py finds its best.
"""

import importlib.util
import pickle
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from itertools import islice, product
from pathlib import Path
from time import perf_counter

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.blur.picture import Picture, psf_keywords

from . import cine, mri
from .meters import figure, in_turns, iterations, once, peak_mb, printed_by
from .peers import best_iterate, richardson_lucy
from .quality import CAMERA, DATA

ROOT = Path(__file__).resolve().parents[1]
VOXEL = (0.25, 0.1, 0.1)
PSF = fwsb.microscope_psf(1.3, 0.52, VOXEL, size=(31, 49, 49))
BASELINE, SHIFT = CAMERA["baseline"], CAMERA["gain"] * CAMERA["read_noise"] ** 2
#: Richardson-Lucy is told the read noise or not, and that the scene is dark past the ends or not.
VARIANTS = tuple(product((0.0, SHIFT), (0, 1)))
LUCY = "Richardson-Lucy with momentum"


def _row(problem, solver, decibels, settings="no option", **more):
    return {"problem": problem, "solver": solver, "psnr": decibels, "settings": settings, **more}


def _ours(problem, solve, score):
    decibels = score(solve().image)
    return _row(problem, "fwsb", decibels, run=partial(once, solve), peak_mb=peak_mb(solve))


def _stack(shape, psf=PSF):
    scene = specimens.cells(shape, 7, VOXEL)
    image, truth = specimens.photographed(scene, psf, 500, seed=7, **CAMERA)
    return image, lambda u: fwsb.psnr(u - BASELINE, truth - BASELINE)


def _lucy(image, psf, variant, steps):
    return next(islice(richardson_lucy(image, psf, BASELINE, *variant), steps - 1, None))


def _best_lucy(image, psf, score, variants=VARIANTS):
    """The best PSNR, the iterations that it takes, and the variant that gives it."""
    return max(
        (*best_iterate(richardson_lucy(image, psf, BASELINE, *variant), score), variant)
        for variant in variants
    )


def _lucy_words(steps, variant):
    told = "baseline and read noise" if variant[0] else "baseline"
    return f"told the {told}, {'dark' if variant[1] else 'unknown'} past the ends, {steps} steps"


def _plain_lucys():
    """The functions that napari's users have, each of an image and a number of iterations."""
    from skimage.restoration import richardson_lucy

    psf = PSF.astype("f")
    yield "scikit-image", lambda image, n: richardson_lucy(image, psf, n, clip=False)
    if importlib.util.find_spec("RedLionfishDeconv"):
        from RedLionfishDeconv import doRLDeconvolutionFromNpArrays as red

        yield "RedLionfish, CPU", lambda image, n: red(image, psf, niter=n, method="cpu")


def _plain_row(problem, name, function, image, score, most):
    """It gets the baseline taken off and a mirrored border, without which it does far worse."""
    pads = [(0, 0), *((k // 2, k // 2) for k in PSF.shape[1:])]
    wide = np.pad(np.maximum(image.astype("f") - BASELINE, 0), pads, "symmetric")
    inside, found = tuple(slice(a, a + n) for (a, _), n in zip(pads, image.shape, strict=True)), []
    for steps in (most // 9, most // 3, most):
        start = perf_counter()
        result = function(wide, steps)[inside]
        found.append((score(result + BASELINE), perf_counter() - start, steps))
        if found[-1] != max(found):
            break
    decibels, seconds, steps = max(found)
    words = iterations(steps) + ", still gaining" * (steps == most)
    memory = peak_mb(partial(function, wide, 2))
    return _row(problem, name, decibels, words, seconds=[seconds], peak_mb=memory)


def _picture(image):
    """As a file with the optics of PSF would give it."""
    channels = image.shape[:-3]
    optics = ({"na": 1.3, "wavelength": 0.52, "mode": "widefield"},) * (*channels, 1)[0]
    labels, spacing = tuple("czyx")[-image.ndim :], (None, *VOXEL)[-image.ndim :]
    return Picture(image, labels, spacing, optics=optics)


def _true_psf(shape):
    """That of a picture's optics, whose haze reaches through a stack of this shape."""
    return fwsb.microscope_psf(**psf_keywords(_picture(np.broadcast_to(0, shape))))


def _race(problem, image, psf, score, solve, quick):
    """The rows of `solve` and of Richardson-Lucy, and the latter's best variant."""
    decibels, steps, variant = _best_lucy(image, psf, score)
    lucy, words = partial(_lucy, image, psf, variant, steps), _lucy_words(steps, variant)
    race = [
        _ours(problem, solve, score),
        _row(problem, LUCY, decibels, words, run=partial(once, lucy), peak_mb=peak_mb(lucy)),
    ]
    return in_turns(race, 1 if quick else 3), variant


def widefield(quick=False):
    shape = (16, 64, 64) if quick else (32, 256, 256)
    image, score = _stack(shape)
    problem = f"Widefield {'×'.join(map(str, shape))}, 500 photons"
    rows, _ = _race(problem, image, PSF, score, partial(fwsb.deblur, image, PSF), quick)
    return rows + [
        _plain_row(problem, *peer, image, score, 9 if quick else 90) for peer in _plain_lucys()
    ]


def fitted_widefield(quick=False):
    """We are given the optics, and fit them to the stack. The peer is given the true PSF."""
    shape = (16, 32, 32) if quick else (32, 256, 256)
    image, score = _stack(shape, psf := _true_psf(shape))
    problem = f"Widefield {'×'.join(map(str, shape))}, from its optics, with the fit"
    rows, variant = _race(problem, image, psf, score, partial(fwsb.deblur, _picture(image)), quick)
    return rows + _two_channels(quick, variant)


def _two_channels(quick, variant):
    """A stack mirrored four times each way. The peer's iterations are counted on the stack."""
    depth, side = (16, 32) if quick else (64, 256)
    psf = _true_psf((depth, 4 * side, 4 * side))
    part, score = _stack((depth, side, side), psf)
    decibels, steps, variant = _best_lucy(part, psf, score, [variant])
    image = np.pad(part, [(0, 0), (0, 3 * side), (0, 3 * side)], "symmetric")
    problem = f"Two channels of {'×'.join(map(str, image.shape))}, with the fit"
    both = np.stack([image, image[::-1]])
    result, seconds, memory = _apart(_picture(both), "auto", np.s_[0, :, :side, :side])
    ours = _row(problem, "fwsb", score(result), seconds=[seconds], peak_mb=memory)
    laps = [perf_counter()]

    def few_steps():
        for _ in islice(richardson_lucy(image, psf, BASELINE, *variant), 5):
            laps.append(perf_counter())

    memory, times = peak_mb(few_steps), np.diff(laps)
    seconds = 2 * (times[0] + (steps - 1) * times[1:].min())
    words = f"{_lucy_words(steps, variant)}; from the time of 5"
    return [ours, _row(problem, LUCY, decibels, words, seconds=[seconds], peak_mb=memory)]


def _apart(image, psf, part=..., source=None):
    """A `part` of the result, the seconds and the whole process's peak MB, in a new process.

    `source` is a folder with another version of the package.
    """
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case")
        file.write_bytes(pickle.dumps((image, psf, part)))
        script = f"import runpy; runpy.run_path({str(ROOT / 'benchmarks' / 'lone_run.py')!r})"
        environment = {"PYTHONPATH": str(source)} if source else {}
        printed_by(f"{script}['main']({str(file)!r})", **environment)
        return pickle.loads(file.read_bytes())


def scans(quick=False):
    rows = []
    for case in (mri.brain(), mri.spiral()):
        given = {"coil_axis": 0, "trajectory": case.trajectory, "shape": case.truth.shape}
        problem = f"{case.name[0].upper()}{case.name[1:]}, with its coil maps"
        race = [_ours(problem, partial(fwsb.reconstruct, case.samples, **given), case.score)]
        with mri.scratch() as folder:
            if shutil.which("bart"):
                target, settings = _bart_race(case, Path(folder), race[0]["psnr"], quick)
                race.append(_stopped_bart(problem, replace(case, target=target), settings))
            rows += in_turns(race, 1 if quick else 11 if case.trajectory is None else 3)
    return rows + _frames(quick)


def _frames(quick):
    case = cine.cine()
    problem = f"{case.name.capitalize()}, a sixth of the lines"
    ours = _ours(problem, partial(fwsb.reconstruct, case.samples, time_axis=0), case.score)
    race = [ours | {"settings": "`time_axis=0`"}]
    with mri.scratch() as folder:
        if shutil.which("bart") and not quick:
            settings = list(cine.bart_settings(case, Path(folder), cine.QUICK))
            race.append(_stopped_bart(problem, case, settings))
        return in_turns(race, 1 if quick else 3)


def _stopped_bart(problem, case, settings):
    solver = f"BART, stopped at {case.target:.1f} dB"
    return {"problem": problem, "solver": solver} | mri.quickest(case, settings)


def _bart_race(case, folder, ours, quick):
    """The score at which BART is stopped, and the settings that may get there soonest.

    On the spiral that score is `ours`, if BART reaches it.
    """
    some = slice(1 if quick else None)
    if case.trajectory is None:
        settings = [one for kind in mri.BART for one in mri.bart_settings(case, kind, folder)]
        return case.target, settings[some]
    mri.write_for_bart(case, folder)
    settings = [
        mri.after_nlinv(case, folder, radius, 10, f"-R W:3:0:{lam} -s 0.5")
        for radius, lam in list(product((32, 48), (0.016, 0.023)))[some]
    ]
    scores = [case.score(run(32)[0]) for _, run in settings]
    # Wavelets are shifted at random, so BART's own score leaves a margin.
    target = min(ours, max(scores) - 0.1)
    return target, [one for one, score in zip(settings, scores, strict=True) if score >= target]


def first_pictures(quick=False):
    """Seconds until the preview has come a quarter of the way from the input to the result."""
    cases = {"the widefield stack": (_stack((16, 64, 64) if quick else (32, 256, 256))[0], PSF)}
    if (dapi := DATA / "microscopy" / "dapi_widefield.tif").is_file() and not quick:
        optics = {"immersion_index": 1.512, "size": (79, 101, 101)}
        psf = fwsb.microscope_psf(1.45, 0.461, (0.3, 0.13, 0.13), **optics)
        cases["a real widefield nucleus, 40×201×101"] = fwsb.read_image(dapi).data, psf
    rows = []
    for name, (image, psf) in cases.items():
        final = fwsb.deblur(image, psf).image
        far, spent, began = np.linalg.norm(image - final), 0.0, perf_counter()
        job = deblur_job(image, psf)
        for _ in job.steps():
            shown, spent = job.preview(), spent + perf_counter() - began
            if shown is not None and np.linalg.norm(shown - final) < 0.75 * far:
                break
            began = perf_counter()
        rows.append(figure(f"First useful picture of {name}", spent, "s"))
    return rows
