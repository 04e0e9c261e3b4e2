"""MRI against BART and SigPy: the time to reach one PSNR, and how it grows with the slices.

Each solver lists its promising settings. For each the fewest iterations that reach the target are
found, and the quickest setting is timed.
"""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

from .meters import fewest, figure, in_turns, iterations, once, peak_mb

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "mri"
MOST_ITERATIONS = 128


@dataclass
class Case:
    """A scan with coils first. Without `maps`, finding them counts towards the time."""

    name: str
    samples: np.ndarray
    truth: np.ndarray
    target: float
    trajectory: np.ndarray | None = None
    density: np.ndarray | None = None
    maps: np.ndarray | None = None

    def score(self, image: np.ndarray) -> float:
        """PSNR of the magnitude after a least-squares scale, over pixels above 8% of the peak."""
        inside = self.truth > 0.08 * self.truth.max()
        a, b = np.abs(image)[inside].astype(float), self.truth[inside].astype(float)
        return float(10 * np.log10(b.max() ** 2 / np.mean((a * (a @ b) / (a @ a) - b) ** 2)))

    def job(self, **options: Any) -> Any:
        given = {"trajectory": self.trajectory, "shape": self.truth.shape, "maps": self.maps}
        return reconstruct_job(self.samples, coil_axis=0, **given, **options)


#: A description, and a function of the number of iterations that gives the image and the seconds.
Setting = tuple[str, Callable[[int], tuple[np.ndarray, float]]]


def measure(quick: bool = False) -> list[dict]:
    """One row per problem and solver. A solver that is not installed has none."""
    rows = []
    for case in (brain(), spiral()):
        with scratch() as folder:
            solvers = {"fwsb": _ours(case)}
            if shutil.which("bart"):
                solvers |= {
                    f"BART {kind}": bart_settings(case, kind, Path(folder)) for kind in BART
                }
            if case.trajectory is None and importlib.util.find_spec("sigpy") and not quick:
                solvers["SigPy"] = _sigpy(case)
            problem = f"{case.name} to {case.target:.1f} dB"
            race = [
                {"problem": problem, "solver": name}
                | quickest(case, list(settings)[: 1 if quick else None])
                for name, settings in solvers.items()
            ]
            rows += in_turns(race, 2 if quick else 11)
    return rows


def scratch() -> tempfile.TemporaryDirectory:
    """A folder for BART's files, in memory where the system has one."""
    return tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None)


def scaling(quick: bool = False) -> list[dict]:
    """Time and working memory of ten times the slices, as ratios."""
    case, few = brain(), 2 if quick else 4
    options = {"coil_axis": 1, "lam": 2e-3 * _peak(case), "max_iter": 12, "tol": 0}
    found = []
    for count in (few, 10 * few):
        run = partial(fwsb.reconstruct, np.stack([case.samples] * count), **options)
        run()
        memory = peak_mb(run) - count * case.truth.size * 8 / 1e6
        found.append({"run": partial(once, run), "memory": memory})
    found = [
        (np.median(one["seconds"]), one["memory"]) for one in in_turns(found, 2 if quick else 9)
    ]
    time_ratio, memory_ratio = np.divide(found[1], found[0]).tolist()
    what = f"{10 * few} against {few} slices of the {case.name}"
    return [
        figure(f"Time, {what}", time_ratio, "×"),
        figure(f"Working memory, {what}", memory_ratio, "×"),
    ]


def quickest(case: Case, settings: list[Setting]) -> dict:
    reached = []
    for text, run in settings:
        count = fewest(lambda n, run=run: case.score(run(n)[0]) >= case.target, 4, MOST_ITERATIONS)
        if count <= MOST_ITERATIONS:
            reached.append((min(run(count)[1] for _ in range(3)), text, count, run))
    if not reached:
        raise RuntimeError(f"None of {[text for text, _ in settings]} reaches {case.target} dB.")
    _, text, count, run = min(reached, key=lambda found: found[0])
    external = isinstance(run, Bart)
    return {
        "settings": f"{text}, {iterations(count)}",
        "psnr": case.score(run(count)[0]),
        "run": lambda: run(count)[1],
        "peak_mb": run.peak_mb(count) if external else peak_mb(partial(run, count)),
    }


def timed(solve: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def _peak(case: Case) -> float:
    job = case.job(lam=0, max_iter=1)
    job.wanted = {"degraded"}
    job.run()
    return float(np.abs(job.extras["degraded"]).max())


def _ours(case: Case) -> Iterator[Setting]:
    def run(lam: float, count: int) -> tuple[np.ndarray, float]:
        return timed(lambda: case.job(lam=lam, max_iter=count, tol=0).run().image)

    peak = _peak(case)
    for part in (2e-3, 4e-3):
        yield f"λ = {part} of the peak", partial(run, part * peak)


#: Options of `bart pics`: on a grid, and on a trajectory with its density weights.
BART = {
    "TV": (
        [f"-R T:3:0:{lam} -u {rho} -C {cg}" for lam, rho, cg in
         [(0.003, 0.02, 3), (0.003, 0.03, 2), (0.004, 0.02, 4), (0.003, 0.04, 3)]],
        [f"-R T:3:0:{lam} -u {rho} -C {cg}" for lam, rho, cg in
         [(0.003, 0.05, 3), (0.003, 0.02, 2), (0.001, 0.02, 4)]],
    ),
    "wavelets": (
        [f"-R W:3:0:{lam} -s {step}" for lam, step in [(0.005, 1.3), (0.003, 1.3), (0.005, 1.0)]]
        + ["-R W:3:0:0.004 --wavelet cdf44 -s 1.3"],
        [f"-R W:3:0:0.003 -s {step}" for step in (0.3, 0.4)],
    ),
}  # fmt: skip
ECALIB = ["-m1 -k5 -r20", "-m1 -k4 -r20", "-m1"]


@dataclass
class Bart:
    """Commands whose last takes the number of iterations. Their files lie in `folder`."""

    folder: Path
    commands: list[str]
    shape: tuple[int, ...]

    def __call__(self, count: int) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        for command in self._lines(count):
            subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return np.fromfile(self.folder / "out.cfl", "F").reshape(self.shape, order="F"), seconds

    def peak_mb(self, count: int) -> float:
        """The largest resident size, seen from a small parent: a child inherits its parent's."""
        script = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True); "
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        sizes = (
            subprocess.check_output([sys.executable, "-c", script, *command], cwd=self.folder)
            for command in self._lines(count)
        )
        return max(map(int, sizes)) / (1e6 if sys.platform == "darwin" else 1e3)

    def _lines(self, count: int) -> list[list[str]]:
        return [["bart", *command.format(count).split()] for command in self.commands]


def write_for_bart(case: Case, folder: Path) -> None:
    """The samples as `k`. A trajectory adds `t`, the density `weights` and `our_maps`."""

    def write(name: str, array: np.ndarray) -> None:
        (folder / f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
        array.astype("F").ravel("F").tofile(folder / f"{name}.cfl")

    samples, shape = np.moveaxis(case.samples, 0, -1), case.truth.shape
    if case.trajectory is None:
        write("k", samples[:, :, None])
        return
    write("k", samples[None])
    write("our_maps", np.moveaxis(case.maps, 0, -1)[:, :, None])
    write("weights", np.sqrt(case.density / case.density.max())[None])
    write("t", np.pad(np.moveaxis(case.trajectory * shape, -1, 0), ((0, 1), (0, 0), (0, 0))))


def after_ecalib(case: Case, folder: Path, ecalib: str, pics: str) -> Setting:
    """`pics` on a grid, with ESPIRiT's coil maps."""
    commands = [f"ecalib {ecalib} k maps", f"pics -S {pics} -i {{}} k maps out"]
    return f"ecalib {ecalib}; pics -S {pics}", Bart(folder, commands, case.truth.shape)


def after_nlinv(case: Case, folder: Path, radius: int, newton: int, pics: str) -> Setting:
    """`pics` on a spiral, with the coil maps that `nlinv` finds within `radius` of DC.

    Coil maps are smooth, so the centre of k-space gives them, in a small part of the time.
    """
    rows, columns = case.truth.shape
    distance = np.linalg.norm(case.trajectory * case.truth.shape, axis=-1).max(axis=1)
    count = np.count_nonzero(distance < radius)
    commands = [
        f"extract 1 0 {count} k k_centre",
        f"extract 1 0 {count} t t_centre",
        f"nlinv -i {newton} -t t_centre k_centre coarse_image coarse_maps",
        # These maps cover twice the field of view. Interpolate them, then crop.
        "fft -u 3 coarse_maps spectra",
        f"resize -c 0 {2 * rows} 1 {2 * columns} spectra padded",
        "fft -u -i 3 padded wide_maps",
        f"resize -c 0 {rows} 1 {columns} wide_maps raw_maps",
        "normalize 8 raw_maps maps",
        f"pics -S -t t -p weights {pics} -i {{}} k maps out",
    ]
    words = f"nlinv -i {newton} within {radius} of DC; pics -S -t -p {pics}"
    return words, Bart(folder, commands, case.truth.shape)


def bart_settings(case: Case, kind: str, folder: Path) -> Iterator[Setting]:
    """The quick settings of one kind of prior. On a trajectory, BART gets our coil maps."""
    write_for_bart(case, folder)
    if case.trajectory is None:
        for ecalib, pics in product(ECALIB, BART[kind][0]):
            yield after_ecalib(case, folder, ecalib, pics)
        return
    for pics in BART[kind][1]:
        command = f"pics -S -t t -p weights {pics} -i {{}} k our_maps out"
        yield f"pics -S -t -p {pics}", Bart(folder, [command], case.truth.shape)


def _sigpy(case: Case) -> Iterator[Setting]:
    from sigpy.mri import app

    samples = case.samples / _peak(case)

    def run(tau: float, count: int) -> tuple[np.ndarray, float]:
        def solve() -> np.ndarray:
            quick = {"calib_width": 20, "kernel_width": 5, "max_iter": 8, "crop": 0.8}
            maps = app.EspiritCalib(samples, show_pbar=False, **quick).run()
            # Given step sizes spare SigPy its power iterations.
            steps = {"tau": tau, "sigma": 0.11 / tau, "max_iter": count, "show_pbar": False}
            return app.TotalVariationRecon(samples, maps, 0.0012, **steps).run()

        return timed(solve)

    # Its wavelet reconstruction stops short of the brain's target, at 33.1 dB.
    for tau in (1.0, 1.5):
        yield f"EspiritCalib; TV, λ = 0.0012 of the peak, τ = {tau}", partial(run, tau)


def brain() -> Case:
    if DATA.is_dir():
        full = np.moveaxis(fwsb.read_kspace(DATA / "brain_8coil.cfl").data, -1, 0)
        mask, name, target = np.load(DATA / "brain_8coil_poisson.npy").any(0), "8-coil brain", 33.5
    else:
        full = centred(np.fft.fft2, _coil_images(200)) + _noise((8, 200, 200))
        mask, name, target = fwsb.density_mask(200, 0.2), "simulated 8-coil phantom", 28.0
    truth = np.linalg.norm(centred(np.fft.ifft2, full), axis=0)
    return Case(name, np.ascontiguousarray(full * mask, "F"), truth, target)


def spiral() -> Case:
    """Every third interleave, against the gridding of all."""
    import finufft
    from scipy.io import loadmat

    if DATA.is_dir():
        file = loadmat(DATA / "spiral.mat")
        k, density, samples = file["k"], file["w"], np.moveaxis(file["data"], -1, 0)
        name, n, target = "spiral", 320, 31.9
    else:
        name, n, target = "simulated spiral", 192, 24.0
        time_ = np.linspace(0, 1, 1500)[:, None]
        k = 0.5 * time_ * np.exp(2j * np.pi * (2.5 * time_ + np.arange(48) / 48))
        density = np.abs(k) + 1e-4
    radians = 2 * np.pi * k.real.ravel(), 2 * np.pi * k.imag.ravel()
    if not DATA.is_dir():
        samples = finufft.nufft2d2(*radians, _coil_images(n), nthreads=1).reshape(8, *k.shape) / n
        samples += _noise(samples.shape)
    weighted = np.ascontiguousarray((samples * density).reshape(8, -1))
    truth = np.linalg.norm(finufft.nufft2d1(*radians, weighted, (n, n), nthreads=1), axis=0)
    trajectory = np.stack([k.real, k.imag], axis=-1)[:, ::3]
    case = Case(name, samples[..., ::3].astype("F"), truth, target, trajectory, density[:, ::3])
    job = case.job(lam=0, max_iter=1)
    job.wanted = {"maps"}
    job.run()
    return replace(case, maps=job.extras["maps"])


def centred(transform: Any, array: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(transform(np.fft.ifftshift(array, (1, 2)), norm="ortho"), (1, 2))


def _coil_images(n: int) -> np.ndarray:
    place = np.add.outer(1j * np.linspace(-1, 1, n), np.linspace(-1, 1, n))
    maps = 1 / (place - 2 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
    return maps / np.linalg.norm(maps, axis=0) * fwsb.shepp_logan(n)


def _noise(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 0.005, (*shape, 2)) @ [1, 1j]
