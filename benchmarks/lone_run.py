"""One default run in a process of its own, with whichever napari_fwsb the path holds."""

import pickle
import resource
import sys
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import napari_fwsb as fwsb


def main(name):
    """Replace the pickled image, PSF and part with that of the result, the seconds and peak MB."""
    file = Path(name)
    image, psf, part = pickle.loads(file.read_bytes())
    # A corner, so that the kernels are compiled.
    if isinstance(psf, str):
        fwsb.deblur(replace(image, data=image.data[..., :200, :200]), psf)
    else:
        fwsb.deblur(image[tuple(slice(200) for _ in image.shape)], psf)
    start = perf_counter()
    result = fwsb.deblur(image, psf).image
    seconds = perf_counter() - start
    status = Path("/proc/self/status")
    if status.exists():
        # Unlike getrusage, this leaves out the parent's peak.
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 ** (
            sys.platform != "darwin"
        )
    file.write_bytes(pickle.dumps((result[part], seconds, peak / 1e6)))
    print(seconds)
