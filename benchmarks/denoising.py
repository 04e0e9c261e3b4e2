"""Denoising a 2048² image with isotropic TV, against scikit-image.

Its Bregman solver converges to another image than ours, with a lower PSNR. So the goal for all is
to come within 0.1 dB of that lower PSNR. Chambolle's solver has our objective, and also runs to
1e-3 of the optimum.
"""

from functools import partial

import numpy as np
from skimage import restoration

import napari_fwsb as fwsb

from . import scenes
from .meters import fewest, in_turns, iterations, once, peak_mb

NOISE, LAM = 0.1, 0.08


def chambolle(data, n, factor=1.0):
    return restoration.denoise_tv_chambolle(data, LAM * factor, eps=0, max_num_iter=n)


def bregman(data, n, factor=1.0):
    return restoration.denoise_tv_bregman(data, 0.5 / (LAM * factor), eps=1e-30, max_num_iter=n)


def ours(data, n):
    return fwsb.denoise(data, lam=LAM, tol=0, max_iter=n).image


def _goals(truth):
    data = scenes.degraded(truth, None, NOISE)[0]

    def objective(image):
        u = image.astype(np.float64)
        down, across = (np.diff(u, axis=a, append=np.take(u, [-1], a)) for a in (0, 1))
        return 0.5 * np.square(u - data).sum() + LAM * np.hypot(down, across).sum()

    def score(image):
        return -10 * np.log10(np.mean(np.square(image - truth), dtype=np.float64))

    best = ours(data, 150)
    level, optimum = min(score(best), score(bregman(data, 25))) - 0.1, objective(best)
    return data, lambda u: score(u) >= level, lambda u: objective(u) <= 1.001 * optimum


def measure(quick=False):
    """One row per goal and solver."""
    truth = scenes.square(512 if quick else 2048)
    data, sharp, optimal = _goals(truth)
    # A thinned copy of the mosaic keeps the search for the peers' settings short.
    small, small_sharp, small_optimal = _goals(
        np.vstack(truth.reshape(-1, 256, len(truth))[:, :32])
    )
    name, rows = f"Denoise {len(data)}×{len(data)}", []

    def row(problem, label, solver, goal, guess, text=""):
        n = fewest(lambda n: goal(solver(data, n)), guess, within=0.1)
        run, settings = partial(once, partial(solver, data, n)), f"{text}{iterations(n)}"
        rows.append({"problem": problem, "solver": label, "settings": settings, "run": run})
        rows[-1]["peak_mb"] = peak_mb(partial(solver, data, min(n, 3)))

    row(f"{name}, same PSNR", "fwsb", ours, sharp, 1, "given λ; ")
    for label, peer in (("Bregman", bregman), ("Chambolle", chambolle)):
        # Stopping early at a heavier weight can reach the PSNR sooner.
        n, factor = min(
            (fewest(lambda n, f=f, peer=peer: small_sharp(peer(small, n, f)), most=64), f)
            for f in (0.5, 0.7, 0.85, 1.0, 1.2, 1.4, 2.0)
        )
        if not sharp(peer(data, 2 * min(n, 32), factor)):
            factor = 1.0
        solver, text = partial(peer, factor=factor), f"λ × {factor:g}; "
        row(f"{name}, same PSNR", f"scikit-image {label}", solver, sharp, min(n, 64), text)

    row(f"{name}, 1e-3 of the optimum", "fwsb", ours, optimal, 1, "given λ; ")
    guess = fewest(lambda n: small_optimal(chambolle(small, n)), within=0.1)
    row(f"{name}, 1e-3 of the optimum", "scikit-image Chambolle", chambolle, optimal, guess)
    return in_turns(rows[:3], 15) + in_turns(rows[3:], 3)
