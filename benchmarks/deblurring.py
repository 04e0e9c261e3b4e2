"""Periodic deblurring with anisotropic TV: the time to come within 1e-3 of the optimum."""

import math
from collections import deque
from functools import partial
from itertools import islice
from time import perf_counter

import numpy as np
from scipy import fft

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job

from . import scenes
from .meters import figure, peak_mb, seconds
from .peers import pyproximal_primal_dual, scico_admm

GAP = 1e-3
#: (noise, λ)
LEVELS = ((0.005, 2e-4), (0.07, 1e-2))
SETTINGS = {"boundary": "periodic", "tv": "anisotropic"}


class Case:
    """One problem, with an objective that shares no code with any solver."""

    def __init__(self, truth, noise, lam):
        self.psf, self.lam = fwsb.gaussian_psf(1.5, 9, ndim=truth.ndim), lam
        self.data = scenes.degraded(truth, self.psf, noise)[0]
        self.spectrum = scenes.transfer(self.psf, truth.shape)
        self.name = f"Deblur {'×'.join(map(str, truth.shape))}, noise {noise:g}"
        # A run far past the gap. A peer that got below it would show as a negative gap.
        self.optimum = self.objective(self.ours(max_iter=round(200 + 0.2 / lam)).image)

    def objective(self, image):
        u = image.astype(np.float64)
        blurred = fft.irfftn(fft.rfftn(u, workers=-1) * self.spectrum, u.shape, workers=-1)
        tv = sum(np.abs(np.diff(u, axis=axis)).sum() for axis in range(u.ndim))
        return 0.5 * np.square(blurred - self.data).sum() + self.lam * tv

    def ours(self, **options):
        return fwsb.deblur(self.data, self.psf, lam=self.lam, tol=0, **SETTINGS, **options)

    def our_steps(self, **options):
        job = deblur_job(self.data, self.psf, lam=self.lam, tol=0, **SETTINGS, **options)
        for _ in job.steps():
            yield job.preview

    def count(self, steps, most=3000, patience=math.inf):
        """(iterations to reach the gap, or infinity; the gap then; the solver's seconds)."""
        next(steps)
        n, gap, spent = 0, math.inf, 0.0
        while n < most and spent < patience:
            batch, start = 1 + n // 24, perf_counter()
            image = deque(islice(steps, batch), 1)[0]
            n, spent = n + batch, spent + perf_counter() - start
            if (gap := self.objective(image()) / self.optimum - 1) <= GAP:
                return n, gap, spent
        return math.inf, gap, spent


def tune(case, solver, name, start, patience, factor):
    """Walk the setting `name` by `factor` while that helps. Returns (value, outcome of `count`)."""

    def attempt(value, most):
        return case.count(solver(case.data, case.psf, case.lam, **{name: value}), most, patience)

    best, outcome = start, attempt(start, 3000)
    for step in (factor, 1 / factor):
        while (other := attempt(best * step, min(outcome[0], 3000)))[:2] < outcome[:2]:
            best, outcome = best * step, other
        if best != start:
            break
    return best, outcome


def peer_row(case, label, solver, settings, outcome, repeats):
    """Time a peer's iterations, leaving out its set-up and compilation."""
    n, gap, spent = outcome

    def run(count):
        steps = solver(case.data, case.psf, case.lam, **settings)
        next(steps)
        return seconds(lambda: deque(islice(steps, count), 0), 1)[0]

    text = ", ".join(f"{name}={value:.3g}" for name, value in settings.items())
    row = {"problem": case.name, "solver": label, "peak_mb": peak_mb(lambda: run(3))}
    if n == math.inf:
        text += f"; stopped at a gap of {gap:.1e}"
        return {**row, "settings": text, "seconds": [spent], "unfinished": True}
    times = [spent, *(run(n) for _ in range(repeats - 1))]
    return {**row, "settings": f"{text}; {n} iterations", "seconds": times}


def race(case, starts, repeats):
    """Rows for one problem. `starts` holds each peer's best setting so far, and is updated."""
    n = case.count(case.our_steps())[0]
    run = partial(case.ours, max_iter=n)
    ours = {"problem": case.name, "solver": "fwsb", "settings": f"defaults; {n} iterations"}
    rows = [{**ours, "peak_mb": peak_mb(run), "seconds": seconds(run, max(3, repeats))}]

    small = case.data.size < 1e6
    tuned = []
    for alpha in (1.8, 1.0) if small else (starts["alpha"],):
        admm = partial(scico_admm, alpha=alpha)
        rho, outcome = tune(case, admm, "rho", starts["rho"], math.inf, 2**0.5 if small else 2)
        tuned.append((outcome, rho, alpha))
    outcome, starts["rho"], starts["alpha"] = min(tuned)
    settings = {name: starts[name] for name in ("rho", "alpha")}
    rows.append(peer_row(case, "SCICO ADMM", scico_admm, settings, outcome, repeats))

    # On large problems, waiting for the slower peer tells nothing new.
    patience = math.inf if small else 1.5 * outcome[2]
    solver = pyproximal_primal_dual
    starts["tau"], outcome = tune(case, solver, "tau", starts["tau"], patience, 2)
    settings = {"tau": starts["tau"]}
    rows.append(peer_row(case, "PyProximal primal-dual", solver, settings, outcome, repeats))
    return rows


def measure(quick=False):
    """One row per problem and solver."""
    rows = []
    for noise, lam in LEVELS:
        starts = {"rho": 25 * lam, "tau": 0.005 / lam}
        rows += race(Case(scenes.square(256), noise, lam), starts, 2 if quick else 7)
        if not quick:
            rows += race(Case(scenes.square(2048), noise, lam), starts, 2)
            rows += race(Case(scenes.shapes((64, 256, 256), 60, 0), noise, lam), starts, 2)
    return rows


def one_off(quick=False):
    """What the peers spend before their first iteration, which the race leaves out."""
    case = scenes.square(256), fwsb.gaussian_psf(1.5, 9), 1e-3
    starts = {
        "SCICO": scico_admm(*case, 0.1, 1.8),
        "PyProximal": pyproximal_primal_dual(*case, 1.0),
    }
    what = "Import, set-up and compilation of {} in a new process, 256²"
    return [
        figure(what.format(name), seconds(partial(next, steps), 1)[0], "s")
        for name, steps in starts.items()
    ]
