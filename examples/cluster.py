"""Deblur a chunked time series on a Dask cluster, lazily and then into an OME-Zarr folder.

The cluster is two local processes. For a real one, use `Client("tcp://scheduler:8786")`.
"""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy.ndimage import convolve

import napari_fwsb as fwsb


def main():
    truth, psf = fwsb.shepp_logan(256), fwsb.gaussian_psf(1.5)
    noise = np.random.default_rng(0).normal(0, 0.01, (3, *truth.shape))
    movie = da.from_array((convolve(truth, psf) + noise).astype(np.float32), (1, 128, 128))

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster),
        tempfile.TemporaryDirectory() as folder,
    ):
        lazy = fwsb.deblur(movie, psf)
        print(f"λ = {lazy.lam:.2g} for {lazy.image.npartitions} chunks")
        first = lazy.image[0].compute()
        print(f"Frame 0: {fwsb.psnr(movie[0], truth):.1f} dB → {fwsb.psnr(first, truth):.1f} dB")

        # The second call finds nothing missing.
        for _ in range(2):
            result = fwsb.deblur(movie, psf, out=Path(folder, "sharp.ome.zarr"), **lazy.options)
            print(f"Solved {len(set(result.history['slice']))} tiles into the folder")


# Worker processes import this file again.
if __name__ == "__main__":
    main()
