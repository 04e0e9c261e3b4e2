"""DeltaVision files, through mrc."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .channels import Channel
from .failures import library
from .series import BlockReader, Series, number

#: Where in the header softWoRx lists the steps that made the file.
_TITLES = slice(224, 1024)
#: The "wavelength" of the polariser, which stands in the filter wheel for transmitted light.
_POLARISER = -50


def series_of(path: Path) -> list[Series]:
    with path.open("rb") as stream:
        titles = stream.read(_TITLES.stop)[_TITLES].upper()
    method = "widefield"
    if b"DECON" in titles or path.stem.upper().endswith("_D3D"):
        method = "deconvolved"
    elif path.stem.upper().endswith(("_SIR", "_SIR_ALX")):
        method = "SIM"
    with library("mrc").DVFile(path) as file:
        header = file.hdr
        lens = library("mrc.lenses").D.get(header.lens_num, {})
        waves = [getattr(header, f"wave{q + 1}", 0) for q in range(header.nc)]
        channels = [
            Channel(
                name=f"{wave} nm" if wave > 0 else "",
                method="transmitted" if wave == _POLARISER else method,
                na=lens.get("lensNA"),
                immersion=lens.get("immersion"),
                emission=wave / 1000,
            )
            for wave in waves
        ]
        # The header has single precision.
        spacing = {q: number(str(np.float32(getattr(header, f"d{q}")))) for q in "zyx"}
        labels, opener = list(file.axes.lower()), partial(_opened, path)
        return [Series("", labels, file.shape, file.dtype, opener, spacing, channels=channels)]


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    with library("mrc").DVFile(path) as file:
        # Rows are stored from the bottom up. softWoRx and Bio-Formats show them so.
        yield lambda key: np.array(np.flip(file.data, file.axes.index("Y"))[key])
