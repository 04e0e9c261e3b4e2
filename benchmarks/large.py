"""Memory and scaling on large volumes. Needs Linux."""

import math
import tempfile

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens

from .meters import best, figure, in_new_process, peak_mb, status

CAP = 2 * 10**9
FIXED = {"lam": 1e-3, "tol": 0}


def volume(shape, seed=0):
    """Noisy cubes, made without a second array of their size."""
    values = np.random.default_rng(seed).random(shape, np.float32)
    values *= 0.1
    cubes = (np.arange(shape[1])[:, None] // 16 + np.arange(shape[2]) // 16) % 2
    for z, plane in enumerate(values):
        plane += (cubes + z // 16) % 2
    return values


def widefield(shape):
    """A double cone of light, which is not separable and has tails up to its edges."""
    z, y, x = np.ogrid[tuple(slice(-(n // 2), n - n // 2) for n in shape)]
    variance = 2 + (0.5 * z) ** 2
    return np.exp(-(y**2 + x**2) / (2 * variance)) / variance


def copies(shape, separable, weights):
    """The peak resident memory of a solve, input included, in copies of the padded volume."""
    psf = fwsb.gaussian_psf(1.5, ndim=3) if separable else widefield((15, 25, 25))
    options = {**FIXED, "weights": weights, "max_iter": 45 if weights == "logexp" else 5}
    fwsb.deblur(volume((16, 32, 32)), psf, **options)
    before = status("VmRSS")
    fwsb.deblur(volume(shape), psf, **options)
    return in_copies(status("VmHWM") - before, shape, psf)


def copies_at_the_defaults(shape):
    """The same for cells under photon noise, through the examination and both stages."""
    psf, part = widefield((15, 25, 25)), (32, 96, 96)
    small = specimens.photographed(specimens.cells(part), psf, 200)[0]
    fwsb.deblur(small, psf)
    image = np.tile(small, np.floor_divide(shape, part))
    return in_copies(1e6 * peak_mb(lambda: fwsb.deblur(image, psf)) + image.nbytes, shape, psf)


def in_copies(size, shape, psf):
    from napari_fwsb.blur.problem import BlurProblem

    padded = BlurProblem(np.zeros(shape, np.float32), psf / psf.sum()).operator.shape
    return size / (4 * math.prod(padded))


def capped(folder):
    """The peak resident memory of a tiled run whose whole address space is capped."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    import zarr

    source, out = zarr.open_array(f"{folder}/in.zarr", mode="r"), f"{folder}/out.zarr"
    result = fwsb.deblur(source, fwsb.gaussian_psf(1.5, ndim=3), max_iter=5, out=out, **FIXED)
    assert result.stop_reason == "max_iter"
    assert np.isfinite(result.image[-1, -1].compute()).all()
    return status("VmHWM") / 1e9


def tiled_peak(shape):
    import zarr

    with tempfile.TemporaryDirectory() as folder:
        source = zarr.create_array(
            f"{folder}/in.zarr", shape=shape, chunks=(64, 128, 128), dtype="f4", compressors=None
        )
        for z in range(0, shape[0], 64):
            source[z : z + 64] = volume((64, *shape[1:]), z)
        return in_new_process(capped, folder)


def seconds_per_iteration(shape):
    result = fwsb.deblur(volume(shape), fwsb.gaussian_psf(1.5, ndim=3), max_iter=12, **FIXED)
    return float(np.median(np.diff(result.history["seconds"])))


def cluster_seconds(workers, shape, repeats):
    import dask.array as da
    from distributed import Client, LocalCluster

    source = da.random.default_rng(0).random(shape, np.float32, chunks=(-1, 128, 128))
    image = fwsb.deblur(source, fwsb.gaussian_psf(1.5, ndim=3), max_iter=20, **FIXED).image
    where = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **where) as cluster, Client(cluster):
        return best(lambda: image.sum().compute(), repeats)


def large_psf_ratio(shape, repeats):
    image, psf = volume(shape), widefield(shape)
    unknown, periodic = (
        best(lambda b=b: fwsb.deblur(image, psf, boundary=b, max_iter=30, **FIXED), repeats)
        for b in ("unknown", "periodic")
    )
    return unknown / periodic


def memory_rows(quick):
    shape = (32, 192, 192) if quick else (96, 384, 384)
    cases = [("Gaussian", "uniform"), ("widefield", "uniform"), ("widefield", "logexp")]
    rows = [
        figure(
            f"Peak memory of an untiled {shape} volume, {psf} PSF, {weights} weights",
            in_new_process(copies, shape, psf == "Gaussian", weights),
            "float32 copies",
        )
        for psf, weights in cases[: 1 if quick else None]
    ]
    what = f"Peak memory of an untiled {shape} volume of cells, widefield PSF, defaults"
    rows.append(figure(what, in_new_process(copies_at_the_defaults, shape), "float32 copies"))
    shape = (64, 256, 256) if quick else (256, 1024, 1024)
    what = f"Peak memory of a {4e-9 * math.prod(shape):.2f} GB zarr volume, tiled, under a 2 GB cap"
    return [*rows, figure(what, tiled_peak(shape), "GB")]


def timing_rows(quick):
    """One row per figure. Quick mode only shows that the benchmark runs."""
    repeats, (z, y, x) = (1, (16, 64, 64)) if quick else (3, (64, 128, 128))
    small, large = (seconds_per_iteration(s) for s in ((z, y, x), (2 * z, 2 * y, 5 * x // 2)))
    shape = (4, 256, 256) if quick else (32, 768, 768)
    one, two = (cluster_seconds(workers, shape, repeats) for workers in (1, 2))
    wide = large_psf_ratio((z, y, x), repeats)
    return [
        figure("Time per iteration for ten times the voxels", large / small, "×"),
        figure("Speed of two workers against one", one / two, "×"),
        figure("Time with a PSF as large as the volume, against periodic", wide, "×"),
    ]
