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
from .meters import figure, in_turns, once, peak_mb
from .peers import pyproximal_primal_dual, scico_admm

GAP = 1e-3
#: Seconds after which a peer is stopped.
PATIENCE = 60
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
        self.optimum = self.objective(self.ours(max_iter=round(150 + 0.1 / lam)).image)

    def objective(self, image):
        u = image.astype(np.float64)
        blurred = fft.irfftn(fft.rfftn(u, workers=-1) * self.spectrum, u.shape, workers=-1)
        tv = sum(np.abs(np.diff(u, axis=axis)).sum() for axis in range(u.ndim))
        return 0.5 * np.square(blurred - self.data).sum() + self.lam * tv

    def ours(self, **options):
        return fwsb.deblur(self.data, self.psf, lam=self.lam, tol=0, **SETTINGS, **options)

    def our_steps(self, **options):
        job = deblur_job(self.data, self.psf, lam=self.lam, tol=0, **SETTINGS, **options)
        # Like the peers: once for the set-up, and then once per iteration.
        yield None
        yield from (job.preview for _ in job.steps() if job.rows)

    def count(self, steps, most=3000, patience=math.inf):
        """(iterations to reach the gap, or infinity; the gap then; the solver's seconds)."""
        next(steps)
        n, gap, spent = 0, math.inf, 0.0
        while n < most and spent < patience:
            # The objective of a large image costs more than an iteration, so it is checked less.
            batch, start = 1 + n // (24 if self.data.size < 1e6 else 10), perf_counter()
            image = deque(islice(steps, batch), 1)[0]
            n, spent = n + batch, spent + perf_counter() - start
            if (gap := self.objective(image()) / self.optimum - 1) <= GAP:
                return n, gap, spent
        return math.inf, gap, spent


def tune(case, solver, name, start):
    """Walk the setting `name` by √2 while that helps. Returns (iterations, value)."""

    def attempt(value, most):
        return case.count(solver(case.data, case.psf, case.lam, **{name: value}), most)[0]

    best, n = start, attempt(start, 3000)
    for step in (2**0.5, 2**-0.5):
        while (other := attempt(best * step, min(n, 3000))) < n:
            best, n = best * step, other
        if best != start:
            break
    return n, best


def tuned(case):
    """The best settings of SCICO and of PyProximal."""
    _, rho, alpha = min(
        (*tune(case, partial(scico_admm, alpha=alpha), "rho", 25 * case.lam), alpha)
        for alpha in (1.8, 1.0)
    )
    tau = tune(case, pyproximal_primal_dual, "tau", 0.005 / case.lam)[1]
    return {"rho": rho, "alpha": alpha}, {"tau": tau}


def peer_row(case, label, solver, settings):
    """Time a peer's iterations, leaving out its set-up and compilation."""
    n, gap, spent = case.count(solver(case.data, case.psf, case.lam, **settings), patience=PATIENCE)

    def run(count):
        steps = solver(case.data, case.psf, case.lam, **settings)
        next(steps)
        return once(lambda: deque(islice(steps, count), 0))

    text = ", ".join(f"{name}={value:.3g}" for name, value in settings.items())
    row = {"problem": case.name, "solver": label, "peak_mb": peak_mb(lambda: run(2))}
    if n == math.inf:
        text += f"; stopped at a gap of {gap:.1e}"
        return {**row, "settings": text, "seconds": [spent], "unfinished": True}
    return {**row, "settings": f"{text}; {n} iterations", "seconds": [spent], "run": lambda: run(n)}


def race(case, settings, repeats):
    """Rows for one problem, with the peers at their `settings`. The slower may run only once."""
    n = case.count(case.our_steps())[0]
    run = partial(case.ours, max_iter=n)
    ours = {"problem": case.name, "solver": "fwsb", "settings": f"given λ; {n} iterations"}
    rows = [
        {**ours, "peak_mb": peak_mb(run), "run": partial(once, run)},
        peer_row(case, "SCICO ADMM", scico_admm, settings[0]),
        peer_row(case, "PyProximal primal-dual", pyproximal_primal_dual, settings[1]),
    ]
    slower = max(rows[1:], key=lambda row: row["seconds"])
    if slower["seconds"][0] > 10:
        slower.pop("run", None)
    return in_turns(rows, repeats)


def measure(quick=False):
    """One row per problem and solver. For a large problem, peers are tuned on a part of it."""
    rows, mosaic, volume = [], scenes.square(2048), scenes.shapes((64, 256, 256), 60, 0)
    large = ((mosaic, mosaic[384:640, 384:640]), (volume, volume[16:48, 96:160, 96:160]))
    for level in LEVELS:
        case = Case(scenes.square(256), *level)
        rows += race(case, tuned(case), 2 if quick else 15)
        for whole, part in () if quick else large:
            rows += race(Case(whole, *level), tuned(Case(part, *level)), 2)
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
        figure(what.format(name), once(partial(next, steps)), "s") for name, steps in starts.items()
    ]
