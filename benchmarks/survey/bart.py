"""The peer for scans: BART's ESPIRiT maps, and `pics` under ℓ1-wavelets or total variation."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from . import kspace
from .scores import Rule
from .search import Tuned, best_of, climb

CALIBRATIONS = ("-m1", "-m1 -k4 -c0.5", "-m2")
#: Each takes λ, ADMM's ρ and the iterations. Those of ADMM count its conjugate-gradient steps.
WAVELETS = "-R W:3:0:{lam:.2g} -e -i {n}"
TV = "-R T:3:0:{lam:.2g} -u {rho:.2g} -C 4 -i {n}"
ITERATIONS = 50


def reconstructed(samples: np.ndarray, trajectory: np.ndarray | None, rule: Rule) -> Tuned:
    """`samples` have the coils first. The maps are chosen, then λ, then the iterations."""
    with tempfile.TemporaryDirectory() as folder:
        bart = _Bart(Path(folder), rule)
        calibrations = bart.prepare(samples, trajectory)
        lam, maps = 0.004, calibrations[0]
        if len(calibrations) > 1:
            maps = max(calibrations, key=lambda one: bart.pics(WAVELETS, one, lam, 30).score)
        found = []
        for prior in (WAVELETS, TV):
            tuned, lam = climb(partial(bart.pics, prior, maps, n=ITERATIONS), lam, 2.5, 7)
            found.append((tuned, prior, lam))
        tuned, prior, lam = max(found, key=lambda one: one[0].score)
        # A longer run favours a smaller λ where the noise is low.
        longer, lam = climb(partial(bart.pics, prior, maps, n=4 * ITERATIONS), lam, 2, 7)
        if longer.score < tuned.score + 0.3:
            return best_of(tuned, longer)
        longest = bart.pics(prior, maps, lam, 12 * ITERATIONS)
        return best_of(longer, longest._replace(interior=longer.interior))


class _Bart:
    def __init__(self, folder: Path, rule: Rule) -> None:
        self.folder, self.rule, self.flags = folder, rule, ""

    def prepare(self, samples: np.ndarray, trajectory: np.ndarray | None) -> tuple[str, ...]:
        """Write the scan and its coil maps, and return the options that made each of those."""
        shape, calibration = self.rule.truth.shape, samples
        if trajectory is None:
            self._write("k", np.moveaxis(samples, 0, -1)[:, :, None])
        else:
            self._write("k", np.moveaxis(samples, 0, -1)[None])
            points = np.moveaxis(trajectory * shape, -1, 0)
            self._write("t", np.pad(points, ((0, 1), (0, 0), (0, 0))))
            # Half of the density compensation speeds the solvers up, at little cost in noise.
            self._write("w", (2 * kspace.ramp(trajectory)[None]) ** 0.25)
            self.flags = "-t t -p w"
        if len(samples) == 1:
            self._write(_file_of(""), np.ones(shape))
            return ("",)
        if trajectory is not None:
            self._run(f"nufft -i -t -m 30 -d {shape[0]}:{shape[1]}:1 t k gridded")
            calibration = kspace.to_kspace(np.moveaxis(self._read("gridded"), -1, 0))
        self._write("c", np.moveaxis(calibration, 0, -1)[:, :, None])
        for options in CALIBRATIONS:
            self._run(f"ecalib {options} c {_file_of(options)}")
        return CALIBRATIONS

    def pics(self, prior: str, maps: str, lam: float, n: int) -> Tuned:
        options = prior.format(lam=lam, rho=10 * lam, n=n)
        self._run(f"pics -S {self.flags} {options} k {_file_of(maps)} out")
        image = np.linalg.norm(self._read("out"), axis=-1)
        setting = f"ecalib {maps}; pics {options}" if maps else f"pics {options}"
        return Tuned(self.rule(image), image, f"BART {setting}")

    def _run(self, command: str) -> None:
        alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        words = ["bart", *command.split()]
        subprocess.run(words, cwd=self.folder, env=alone, check=True, capture_output=True)

    def _write(self, name: str, array: np.ndarray) -> None:
        sizes = " ".join(map(str, array.shape))
        (self.folder / f"{name}.hdr").write_text(f"# Dimensions\n{sizes}\n")
        array.astype(np.complex64).ravel("F").tofile(self.folder / f"{name}.cfl")

    def _read(self, name: str) -> np.ndarray:
        """An image, with its coils or sets of maps last."""
        values = np.fromfile(self.folder / f"{name}.cfl", np.complex64)
        return values.reshape((*self.rule.truth.shape, -1), order="F")


def _file_of(calibration: str) -> str:
    return "maps" + "".join(filter(str.isalnum, calibration))
