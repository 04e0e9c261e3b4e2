"""BART's best image of each scan, however long it takes. Nothing here is timed.

A race stops BART as soon as it reaches a target, so its score there says nothing about its best.
Here a coordinate search on the true image tunes its coil maps, its priors and its solver together.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import napari_fwsb as fwsb

from . import mri
from .peers import coordinate_search

#: Steps of √2, with 0 for a prior that is left out.
WEIGHTS = [0, *(float(f"{1e-3 * 2 ** (k / 2):.2g}") for k in range(-8, 15))]
#: The values that each setting may take, in order.
LADDERS = {
    "tv": WEIGHTS,
    "wavelets": WEIGHTS,
    "wavelet": ["haar", "dau2", "cdf44"],
    "iterations": [2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256],
    "rho": [0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 1],
    "cg": [1, 2, 3, 4, 6, 10, 15],
    "step": [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.3, 1.6],
    "kernel": [3, 4, 5, 6, 7, 8],
    "region": [12, 16, 20, 24, 28, 32],
    "threshold": [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03],
    "crop": [0, 0.5, 0.8, 0.9, 0.95],
    "radius": [8, 12, 16, 24, 32, 48, 64, 96, 160],
    "newton": list(range(5, 17)),
}
#: Where the searches start. With "rho" the solver is ADMM, and with "step" it is FISTA.
ADMM = {"tv": 0.0014, "wavelets": 0.001, "wavelet": "dau2", "iterations": 32, "rho": 0.03, "cg": 4}
FISTA = {"wavelets": 0.0028, "wavelet": "dau2", "iterations": 23, "step": 0.3}
SPIRAL_ADMM = ADMM | {"tv": 0.008, "wavelets": 0.008, "wavelet": "cdf44", "iterations": 8}
ESPIRIT = {"kernel": 5, "region": 20, "threshold": 0.001, "crop": 0.8}
NLINV = {"radius": 96, "newton": 10}


def _pics(settings):
    words = []
    if settings.get("tv"):
        words.append(f"-R T:3:0:{settings['tv']}")
    if settings["wavelets"]:
        words.append(f"-R W:3:0:{settings['wavelets']} --wavelet {settings['wavelet']}")
    if "rho" in settings:
        words.append(f"-m -u {settings['rho']} -C {settings['cg']}")
    else:
        words.append(f"-s {settings['step']}")
    return " ".join(words)


def _pipeline(case, folder, settings):
    if case.trajectory is None:
        ecalib = "-m1 -k{kernel} -r{region} -t{threshold} -c{crop}".format(**settings)
        return mri.after_ecalib(case, folder, ecalib, _pics(settings))
    return mri.after_nlinv(case, folder, settings["radius"], settings["newton"], _pics(settings))


def _best(case, starts, rounds):
    """The best score that a search from any of `starts` finds, and its settings in words."""
    maps_made_by = None

    def score(settings):
        nonlocal maps_made_by
        _, run = _pipeline(case, folder, settings)
        *map_commands, pics = run.commands
        if map_commands == maps_made_by:
            run = replace(run, commands=[pics])
        maps_made_by = map_commands
        return case.score(run(settings["iterations"])[0])

    with mri.scratch() as name:
        folder = Path(name)
        mri.write_for_bart(case, folder)
        found = [coordinate_search(score, start, LADDERS, rounds) for start in starts]
        decibels, settings = max(found, key=lambda pair: pair[0])
        words, _ = _pipeline(case, folder, settings)
    return decibels, f"{words} -i {settings['iterations']}"


def measure(quick=False):
    """One row per scan, or none if BART is not installed."""
    if not shutil.which("bart"):
        return []
    searches = [
        (mri.brain(), [ADMM | ESPIRIT, FISTA | ESPIRIT | {"step": 1}]),
        (mri.spiral(), [SPIRAL_ADMM | NLINV, FISTA | {"wavelets": 0.016} | NLINV]),
    ]
    rows = []
    for case, starts in searches:
        given = {"coil_axis": 0, "trajectory": case.trajectory, "shape": case.truth.shape}
        ours = case.score(fwsb.reconstruct(case.samples, **given).image)
        theirs, words = _best(case, starts, 0 if quick else 10)
        rows.append({"what": case.name, "ours": ours, "theirs": theirs, "settings": words})
    return rows
