"""The paper's table and figures: FWSB against Gauss-Seidel on a blur (T1) and radial MRI (T2).

`python examples/paper.py [--quick] [--out FOLDER]` writes table.md, T1.png and T2.png. As in the
paper, λ is tuned against the truth wherever a row names one.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import data, transform

import napari_fwsb as fwsb

SOLVERS = {"fwsb": "FWSB", "gauss-seidel": "Gauss-Seidel"}
#: PSNR and seconds of FWSB, then of Gauss-Seidel, as printed.
PRINTED = {
    "T1, no noise": (25.50, 7.20, 25.27, 50.64),
    "T1, variance 0.005": (24.38, 5.74, 24.29, 15.17),
    "T2, 10 lines": (36.22, 3.36, 33.32, 12.64),
    "T2, 8 lines": (28.91, 5.25, 27.86, 17.94),
}
#: Line widths: one sample, and what gives the paper's share of k-space.
WIDTHS = {10: (1, 1.15), 8: (1, 1.58)}


def problems(size):
    """(test, detail, solve, truth, values of λ, options of the default schedule) for each row."""
    photo = transform.resize(data.camera(), (size, size), anti_aliasing=True).astype(np.float32)
    psf = fwsb.gaussian_psf(1.5, 9)
    blurred = ndimage.convolve(photo, psf, mode="wrap")
    noise = np.random.default_rng(0).normal(0, 0.005**0.5, photo.shape).astype(np.float32)
    for test, image, lams, ours in (
        ("T1, no noise", blurred, (1e-6, 1e-5, 1e-4), {"noise": 0}),
        ("T1, variance 0.005", blurred + noise, (0.007, 0.014, 0.028), {}),
    ):
        yield test, "", partial(fwsb.deblur, image, psf, boundary="periodic"), photo, lams, ours

    phantom = fwsb.shepp_logan(size).astype(np.float32)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(phantom), norm="ortho"))
    for lines, widths in WIDTHS.items():
        for width in widths:
            mask = fwsb.radial_mask(size, lines, width=width)
            solve = partial(fwsb.reconstruct, kspace * mask, mask, real=True)
            ours = {"noise": 0, "weights": "logexp"}
            yield (
                f"T2, {lines} lines",
                f" ({mask.mean():.2%})",
                solve,
                phantom,
                (1e-3, 3e-3, 1e-2),
                ours,
            )


def printed_options(solve, truth, lams, common):
    """The printed schedule with log-exp weights, at the best of a few λ and μ."""
    options = {"schedule": "paper", "weights": "logexp", **common}
    grid = [{"lam": lam, "mu": mu, **options} for lam in lams for mu in (0.1, 0.3)]
    return max(grid, key=lambda one: fwsb.psnr(solve(**one), truth))


def plot(runs, path):
    figure = Figure((10, 3.2 * len(runs)), layout="constrained")
    for (title, results), row in zip(runs.items(), figure.subplots(len(runs), 2), strict=True):
        for axes, column, label in zip(
            row, ("psnr", "seconds"), ("PSNR (dB)", "Seconds"), strict=True
        ):
            for (schedule, solver), result in results.items():
                style = {
                    "color": "C0" if solver == "fwsb" else "C3",
                    "ls": "--" if schedule == "printed" else "-",
                }
                name = f"{SOLVERS[solver]}, {schedule}"
                axes.plot(result.history["iteration"], result.history[column], label=name, **style)
            axes.set(title=title, xlabel="AFB iteration", ylabel=label)
        row[1].legend()
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small images and few iterations")
    parser.add_argument("--out", type=Path, default=Path("build/paper"))
    given = parser.parse_args()
    size, most = (48, 5) if given.quick else (256, 500)
    lines = [
        "| Test | Schedule | Bounds | FWSB | Gauss-Seidel | Time ratio |",
        "|---|---|---|---|---|---|",
    ]
    curves = {"T1": {}, "T2": {}}

    def add(test, schedule, bounds, a, a_seconds, b, b_seconds):
        cells = f"{a:.2f} dB, {a_seconds:.2f} s", f"{b:.2f} dB, {b_seconds:.2f} s"
        cells = (test, schedule, bounds, *cells, f"{b_seconds / a_seconds:.1f}")
        lines.append(f"| {' | '.join(cells)} |")
        print(lines[-1], flush=True)

    seen = set()
    for test, detail, solve, truth, lams, ours in problems(size):
        if test not in seen:
            seen.add(test)
            add(test, "the paper's figures", "?", *PRINTED[test])
        common = {"tv": "anisotropic", "max_iter": most}
        tuned = printed_options(solve, truth, lams, common)
        default = {**common, **ours, "max_iter": 6 * most}
        for bounds in (None, (0, 1)):
            results = {}
            for schedule, options in (("printed", tuned), ("default", default)):
                cells = []
                for solver in SOLVERS:
                    run = partial(solve, solver=solver, bounds=bounds, reference=truth)
                    run(**{**options, "max_iter": 25})  # Compiles.
                    history = (result := run(**options)).history
                    results[schedule, solver] = result
                    cells += [history["psnr"][-1], history["seconds"][-1]]
                label = schedule + f", λ = {tuned['lam']:g}, μ = {tuned['mu']}" * (options is tuned)
                add(test + detail, label, "[0, 1]" if bounds else "none", *cells)
        curves[test[:2]][test + detail] = results

    given.out.mkdir(parents=True, exist_ok=True)
    (given.out / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    for name, runs in curves.items():
        plot(runs, given.out / f"{name}.png")
    print(f"Wrote the table and figures to {given.out}")


if __name__ == "__main__":
    main()
