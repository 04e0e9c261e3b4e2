"""Pulseq scans that were converted to ISMRMRD."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ....mri.scan import Scan
from ..ismrmrd import dataset
from ..ismrmrd.readouts import NOISE, flagged
from ..ismrmrd.whitening import whitener
from . import reading


def read(path: Path, groups: list[str], variable: str | None, sequence: Path) -> Scan:
    every, encodings = dataset.contents(path, dataset.chosen(path, groups, variable)[0])
    # A converter puts the noise of the scanner's adjustment first, which no sequence describes.
    quiet = flagged(every.table, NOISE)
    if quiet.all():
        raise ValueError("it holds no image readouts, only noise or none. Open the scan itself.")
    lines = every[~quiet]
    whitening = partial(whitener, every[quiet], int(lines.table["coils"][0]))
    scan = reading.read(sequence, lines, whitening, encodings[0].x.recon_fov if encodings else 0.0)
    return replace(scan, _origin=(str(path), variable))
