"""Reconstructing images from k-space."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from ..compute import memory
from ..engine.notes import Note
from ..engine.options import Options
from ..jobs.job import Job, Work
from ..jobs.result import Result
from ..jobs.single import Single
from ..stacks.stack import of_slices
from . import arguments
from .acquisition import Acquisition
from .coil_cache import CoilCache
from .coils.compression import GROUP, MOST_COILS
from .corrections.examination import examined
from .frames.arguments import over_time
from .frames.division import Division, Timing
from .geometry import geometry
from .methods import ScanMethods
from .operators.fourier import to_image, to_kspace
from .planning.planner import ScanPlanner
from .scan import Scan

__all__ = ["reconstruct", "reconstruct_job", "to_image", "to_kspace"]

KEYWORDS: tuple[str, ...] = (
    "mask",
    "real",
    "coil_axis",
    "maps",
    "trajectory",
    "shape",
    "axes",
    "shift",
)
KEYWORDS += ("time_axis", "spokes_per_frame")


def reconstruct(
    kspace: Any,
    mask: Any = None,
    *,
    real: bool = False,
    coil_axis: int | None = None,
    maps: Any = None,
    trajectory: Any = None,
    shape: Any = None,
    axes: Any = None,
    shift: Any = None,
    time_axis: int | str | None = "auto",
    spokes_per_frame: int | None = None,
    **options: Any,
) -> Result:
    """Reconstruct an MRI scan: minimise ½‖Φu − kspace‖² + λ·WTV(u).

    Φ applies any coil maps, takes the centred orthonormal Fourier transform and keeps the measured
    samples. Arguments that are given replace the fields of a `Scan`.

    Parameters
    ----------
    kspace : array or Scan
        With DC at ``n // 2``. NaN and infinite samples count as not measured.
    mask : array, optional
        Non-zero where measured. It has the shape of one image, of the data, or of one line of phase
        encodes. Without it, exact zeros count as not measured.
    real : bool
        Whether the image is real. By default it is complex.
    coil_axis : int, optional
        The axis over the coils. An array's extra axes are a stack, and never taken for coils.
    maps : array, optional
        Coil maps, laid out like the data or as ``(coils, *shape)``; two sets take one more axis.
        By default they are found from the centre of k-space.
    trajectory : array, optional
        The shape of one coil's samples plus a last axis of coordinates, in cycles per pixel,
        radians or 1/FOV. Coordinate i goes with image axis i, under exp(−2πi k·x). Pass raw
        samples: they are weighted by their density here.
    shape : tuple of int, optional
        The image's. A Cartesian image is cropped to it about its centre.
    axes : tuple of int, optional
        The axes of `kspace` that make one image; by default the last two but the coils', or those
        that fit the trajectory. Name three for a volume. With a trajectory in the plane, one more
        axis is kz of a stack of stars or spirals; by default the data tell it from slices.
    shift : tuple of float, optional
        Moves the image towards higher indices, as `numpy.roll` does, in parts of the field of view
        along each image axis. `maps` lie over the moved image.
    time_axis : int, "auto" or None
        The axis of `kspace` over frames, which are solved together under one set of coil maps.
        "auto" takes a Scan's cardiac phases, unless the options ask for the paper's problem.
    spokes_per_frame : int, optional
        Groups a trajectory's spokes into frames, which are solved together. They make a new first
        axis of the result.
    **options
        As for `deblur`: `lam`, `strength`, `noise`, `tv`, `weights`, `mu`, `reweight`, `bounds`,
        `initial`, `out`, `spacing`, `solver`, `schedule`, `backend`, `tol`, `max_iter`,
        `reference`, `callback` and `progress`. `noise` is √E|n|² of one complex sample.
        `time_weight` is what a change between frames counts against one between pixels.

    Returns
    -------
    Result
        Its `image` has the stack's axes first, the image's last and none for coils. For a Dask
        array, and with `out`, it is a Dask array.

    Examples
    --------
    >>> import numpy as np, napari_fwsb as fwsb
    >>> truth, mask = fwsb.shepp_logan(64), fwsb.radial_mask(64, 24)
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
    >>> image = fwsb.reconstruct(kspace * mask, real=True, lam=1e-3).image
    >>> fwsb.psnr(image, truth) > 40
    True
    """
    given = Options.parse(options, also=KEYWORDS)
    scan = arguments.merged(kspace, coil_axis, trajectory, shape, axes, time_axis)
    timing = Timing(time_axis, spokes_per_frame, given.paper)
    return _job(scan, mask, maps, real, True, given, shift, timing).run()


def reconstruct_job(
    kspace: Any,
    mask: Any = None,
    *,
    real: bool = False,
    coil_axis: int | None = None,
    maps: Any = None,
    trajectory: Any = None,
    shape: Any = None,
    axes: Any = None,
    shift: Any = None,
    time_axis: int | str | None = "auto",
    spokes_per_frame: int | None = None,
    lazy: bool = False,
    cache: CoilCache | None = None,
    **options: Any,
) -> Job:
    """Check the input of `reconstruct`, and return the work.

    The steps solve a lazy scan slice by slice, with progress and previews. With `lazy`, they only
    plan and leave the rest to Dask, as `reconstruct` does. The job knows the by-products
    "degraded", "residual" and, for a scan with coils, "maps": the first set, coils first.

    Jobs that share `cache` find the coil maps only once, while the scan and its arguments stay.
    """
    given = Options.parse(options, also=KEYWORDS)
    scan = arguments.merged(kspace, coil_axis, trajectory, shape, axes, time_axis)
    timing = Timing(time_axis, spokes_per_frame, given.paper)
    return _job(scan, mask, maps, real, lazy, given, shift, timing, cache)


def _job(
    given: Scan,
    mask: Any,
    maps: Any,
    real: bool,
    lazy: bool,
    options: Options,
    shift: Any,
    timing: Timing,
    cache: CoilCache | None = None,
) -> Job:
    options.refuse_cameras("k-space")
    options = replace(options, fit="gaussian", transfer="linear", robust=False)
    scan, roles = arguments.acquisition(given, mask, maps, real, shift)
    if options.spacing is None and given.spacing and len(given.spacing) == len(scan.shape):
        options = replace(options, spacing=Options.parse({"spacing": given.spacing}).spacing)
    stated = options.noise is None and given.noise and isinstance(options.lam, str)
    noise = Options.parse({"noise": given.noise}).noise if stated else None
    scan, noise, findings = examined(scan, noise)
    options = replace(options, noise=noise) if noise else options
    parts = Division.of(scan, given, roles, timing, options.out)
    scan, options = parts.scan, over_time(options, parts.scan, parts.place)
    need, builder = _working_bytes(scan, parts.frames), parts.builder()
    memory.require(
        need,
        f"An image of shape {parts.shape} from {scan.coils} coil(s)",
        "Reconstruct a smaller shape, or slice by slice.",
    )
    # A run into a folder is not repeated.
    build = cache.wrap(builder, need, bool(parts.stack)) if cache and not options.out else builder
    work: Work
    if parts.stack or options.out or (lazy and scan.lazy):
        work = stack = of_slices(
            build,
            ScanPlanner(),
            parts.stack,
            parts.shape,
            scan.dtype,
            options,
            axes=parts.axes,
            lazy=lazy and scan.lazy,
            raw=parts.raw if options.out else None,
            piece_bytes=need,
        )
        stack.identity = {"acquired": scan.acquired, "samples": scan.trajectory}
    else:
        work = Single(partial(build, ()), ScanPlanner(), parts.shape, scan.dtype, options)
    if not scan.lazy:
        arguments.inspect(scan, parts.pooled)
    work.keywords = {
        "mask": mask,
        "real": scan.real,
        "coil_axis": roles.coil,
        "maps": maps,
        "trajectory": given.trajectory,
        "shape": scan.shape,
        "axes": roles.axes,
        **parts.keywords,
    }
    if scan.shift is not None:
        work.keywords["shift"] = tuple(map(float, shift))
    work.describe = ScanMethods(parts, stated_noise=bool(noise))
    job = Job(work)
    job.notes += [Note.of(doubt, wrong=True, kind="reading") for doubt in given.doubts]
    job.notes += [*map(Note.of, given.notes), *findings, *parts.notes]
    job.geometry = parts.labelled(geometry(parts.given, parts.roles, scan, options.spacing))
    return job


def _working_bytes(scan: Acquisition, frames: int) -> int:
    """The peak of one slice: copies of its samples and its maps, and the solver's own arrays."""
    size, on_grid = scan.precision.itemsize, scan.trajectory is None
    grid = scan.grid if on_grid else scan.shape
    coils = scan.coils if scan.maps is not None else min(scan.coils, MOST_COILS)
    # The Toeplitz kernel and the density weights take a grid of twice the size along each axis.
    doubled = 0 if on_grid else 2 ** len(grid) * (6 + GROUP // 2 * (coils > 1))
    # Frames share their maps, but each has its coils' images in a transform.
    images = frames * doubled + (6 * coils + GROUP if coils > 1 else 0) + 2 * coils * (frames - 1)
    samples = 3 * frames * scan.coils * math.prod(scan.grid)
    solver = memory.needed(grid if frames == 1 else (frames, *grid), scan.precision)
    return solver + size * (samples + images * math.prod(grid))
