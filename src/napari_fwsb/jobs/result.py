"""What a run hands back: rows of history, snapshots and the result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..engine.notes import Check
from .methods import Account, paragraph
from .orientation import Orientation


@dataclass(frozen=True, eq=False, slots=True)
class Row:
    """One iteration, in the data's units. `seconds` counts the solver's own time."""

    iteration: int
    seconds: float
    objective: float
    data_fit: float
    wtv: float
    change: float
    sweeps: int
    psnr: float
    #: The number of the slice or tile, in a stack.
    slice: int | None = None
    #: 1 under weighted TV, and 2 under the filter bank, whose prior `wtv` then holds.
    stage: int = 1


@dataclass(frozen=True, eq=False, slots=True)
class Snapshot(Row):
    """A row of the history with a copy of its image."""

    image: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, row: Row, image: Array) -> "Snapshot":
        return cls(**{f.name: getattr(row, f.name) for f in fields(Row)}, image=image)

    def __getitem__(self, column: str) -> Any:
        return getattr(self, column)


def table(rows: Sequence[Row], stack: bool = False) -> dict[str, Array]:
    """The history as named columns."""
    whole = ("iteration", "sweeps", "slice", "stage")
    wanted = {"slice": stack, "stage": any(row.stage > 1 for row in rows)}
    names = [f.name for f in fields(Row) if wanted.get(f.name, True)]
    return {
        name: np.array([getattr(row, name) for row in rows], int if name in whole else float)
        for name in names
    }


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run.

    Attributes
    ----------
    image : array
        In the input's units. Lazy if the input was a Dask array.
    lam : float or tuple of float
        The λ used; for a stack, one number or one per channel.
    weights : array or None
        The last weights, shaped ``(ndim, *image.shape)``. None for a lazy result.
    history : dict of arrays or None
        The columns iteration, seconds, objective, data_fit, wtv, change, sweeps and psnr, slice
        for a stack, and stage if there were two. None for a lazy result.
    stop_reason : str or None
        "converged", "max_iter" or "stopped": that of the least finished slice.
    options : dict
        Pass them on as ``**result.options`` to reproduce the run.
    axes : tuple of int or None
        The axes of `image` that were solved together; the others are a stack.
    spacing, axis_labels : tuple or None
        The voxel size and the name of each axis of `image`, where known.
    notes : tuple of str
        What the run assumed, and what looks wrong, in plain words.
    psf : array, list of arrays, or None
        Of `deblur`: the PSF that was given or found, with sum 1, and before any `psf_scale`.
    units, origin : tuple or None
        Per axis, the unit of `spacing` ("µm", "mm", "s", or None where the step is unknown) and
        the position of the first voxel in it.
    channel_names : tuple of str
        Where the input named its channels.
    input_dtype : str or None
        Of `deblur` and `denoise`: the input's type, such as "uint8", which tells a photo's white.
    orientation : Orientation or None
        Of a scan whose file says so: where the voxels lie in the patient.
    checks : tuple
        What was tested on this result. Each has a `name`, `passed` and a `text`, and one that
        failed is also a warning. Of a stack, each is that of the worst slice or tile.
    methods : str
        A paragraph for a paper: the version, the citation, and what this run did.
    optics : tuple or None
        Of `deblur`: per channel, the keywords of `microscope_psf` that gave its PSF, fitted ones
        included, or None for a channel with another PSF. None if no channel has any.
    profile, dpi : bytes, tuple or None
        The colour profile and print resolution of the input's file, as in a `Picture`.
    exif_orientation : int
        How `save` turns `image` upright, in EXIF's code. It is 1, for not at all, unless the input
        was a layer that shows a photo as it is stored.

    Examples
    --------
    >>> import napari_fwsb as fwsb
    >>> result = fwsb.denoise(fwsb.shepp_logan(32), lam=0.01)
    >>> result.image.shape, result.lam, result.stop_reason
    ((32, 32), 0.01, 'converged')
    """

    image: Any = field(repr=False)
    lam: Any
    weights: Any = field(repr=False)
    history: Any = field(repr=False)
    stop_reason: str | None
    options: dict[str, Any] = field(repr=False)
    axes: tuple[int, ...] | None = None
    spacing: tuple[float, ...] | None = None
    axis_labels: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    psf: Any = field(default=None, repr=False)
    units: tuple[str | None, ...] | None = None
    origin: tuple[float, ...] | None = None
    channel_names: tuple[str, ...] = ()
    input_dtype: str | None = None
    orientation: Orientation | None = field(default=None, repr=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)
    optics: tuple[dict[str, Any] | None, ...] | None = field(default=None, repr=False)
    profile: bytes | None = field(default=None, repr=False)
    dpi: tuple[float, float] | None = field(default=None, repr=False)
    exif_orientation: int = field(default=1, repr=False)
    _accounts: tuple[Account, ...] = field(default=(), repr=False)

    @property
    def methods(self) -> str:
        return paragraph(self._accounts)
