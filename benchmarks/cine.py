"""A cine against BART's TV along time and space.

`python -m benchmarks.cine` prints our defaults against BART's best.
"""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.mri.simulation.phantom import beating_heart

from .mri import DATA, Bart, Setting, centred, scratch

RAT = DATA.parent / "scanners" / "rat_cine.mat"
#: λ in space and along time, ADMM's ρ and its CG steps: for the race, and for the best image.
QUICK = [(0.002, 0.006, 0.05, 2), (0.001, 0.003, 0.03, 3), (0.002, 0.006, 0.1, 2)]
BEST = [(0.0003, 0.0009, 0.01, 5), (0.001, 0.003, 0.03, 5)]


@dataclass
class Cine:
    """One coil, with a sixth of the lines in each frame."""

    name: str
    truth: np.ndarray
    target: float
    seed: int = 0

    def __post_init__(self) -> None:
        frames, n, _ = self.truth.shape
        rng, distance = np.random.default_rng(self.seed), np.abs(np.arange(n) - n // 2)
        odds, mask = (distance > 3) / (1 + distance), np.tile(distance <= 3, (frames, 1))
        for lines in mask:
            lines[rng.choice(n, n // 6 - 7, replace=False, p=odds / odds.sum())] = True
        self.samples = (centred(np.fft.fft2, self.truth) * mask[..., None]).astype("F")

    def score(self, image: np.ndarray) -> float:
        """PSNR of the magnitude, over all frames. BART has them last."""
        image = image if image.shape == self.truth.shape else np.moveaxis(image, -1, 0)
        return float(-10 * np.log10(np.mean((np.abs(image) - self.truth) ** 2)))


def cine(seed: int = 0) -> Cine:
    if not RAT.is_file():
        truth = beating_heart(128, 8)
        return Cine("simulated cine", truth / truth.max(), 29.0, seed)
    from scipy.io import loadmat

    truth = np.moveaxis(loadmat(RAT)["image0"], -1, 0)
    return Cine("rat cine", truth / truth.max(), 38.5, seed)


def bart_settings(case: Cine, folder: Path, settings: list[tuple]) -> Iterator[Setting]:
    samples = np.moveaxis(case.samples, 0, -1)
    # Time is BART's axis 10, whose flag is 1024.
    timed = np.expand_dims(samples, tuple(range(2, 10)))
    for name, array in (("k", timed), ("maps", np.ones(samples.shape[:2]))):
        (folder / f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
        array.astype("F").ravel("F").tofile(folder / f"{name}.cfl")
    for space, time, rho, cg in settings:
        pics = f"pics -S -R T:3:0:{space} -R T:1024:0:{time} -u {rho} -C {cg}"
        yield pics, Bart(folder, [f"{pics} -i {{}} k maps out"], samples.shape)


def main() -> None:
    print("Mask  Apart  Together  BART's best")
    for case in map(cine, range(3)):
        ours = (fwsb.reconstruct(case.samples, time_axis=axis).image for axis in (None, 0))
        with scratch() as at:
            runs = bart_settings(case, Path(at), BEST) if shutil.which("bart") else ()
            best = max((case.score(run(300)[0]) for _, run in runs), default=np.nan)
        print(case.seed, *(f"{db:8.2f}" for db in (*map(case.score, ours), best)), flush=True)


if __name__ == "__main__":
    main()
