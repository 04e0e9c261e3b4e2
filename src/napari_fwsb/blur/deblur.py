"""Deblurring and denoising."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..compute import memory
from ..compute.arrays import Array, is_lazy, loaded, working_dtype
from ..engine.options import Options
from ..jobs.channels import counts
from ..jobs.job import Job, Work
from ..jobs.result import Result
from ..jobs.single import Single
from ..stacks.axis_roles import may_be_colour
from ..stacks.layout import Layout
from ..stacks.sources import Windows
from ..stacks.stack import Stack
from ..stacks.workers import active_client
from .axes import (
    asks_for_depth,
    blind_axes,
    default_axes,
    frame_axes,
    image_axes,
    is_picture,
    with_channels,
)
from .blind.search import KINDS
from .blind.slices import check_size, finished, searched
from .calibration import axes_of, with_voxel
from .colour import Photo, is_large_and_blurred
from .finding import finding_job
from .inputs import image_array, psf_list, warn_of_missing
from .methods import described
from .movies.frame import GROWTH, Movie
from .movies.request import Timing, as_movie, as_volume, timing_of
from .picture import Picture
from .picture_job import from_microscope, picture_job
from .planning.planner import ImagePlanner
from .recording import Encoding, Recording
from .tiles import ROOMY_BYTES, TileMaker, solve_bytes, tiled, weights_growth

__all__ = ["deblur", "deblur_job", "default_axes", "denoise", "estimate_psf"]

BOUNDARIES = ("unknown", "periodic")


def deblur(
    image: Any,
    psf: Any = "auto",
    *,
    boundary: str = "unknown",
    axes: Any = None,
    channel_axis: Any = "auto",
    time_axis: Any = None,
    **options: Any,
) -> Result:
    """Undo a blur, with the fit and the smoothing that suit the image.

    Parameters
    ----------
    image : array or Picture
        Of any numeric type. NaN and infinite pixels count as not measured. A Dask or zarr array
        is solved in overlapping tiles, and of a list of multiscale levels the first is taken.
        A `Picture` supplies `axes`, `channel_axis` and `spacing`, unless they are given.
    psf : "auto", array, or list of arrays with one per channel
        The image of a point, centred at ``n // 2``. It is normalised to sum 1. By default it
        follows from a Picture's optics, or else is found from the image, as by `estimate_psf`.
    boundary : "unknown" or "periodic"
        Estimate the scene beyond the edge, or wrap around.
    axes : tuple of int, optional
        The axes that the PSF's axes go with. By default the last ``psf.ndim``, skipping a trailing
        colour axis of 3 or 4. The others form a stack. An alpha channel is left as it is.
    channel_axis : int, None or "auto"
        The stack axis along which each slice gets its own λ; None gives all slices one. "auto"
        takes the colour axis, the axis that fits a list of PSFs or of λ, or else an axis of at
        most 8 slices that differ greatly in noise or brightness.
    time_axis : int, "auto" or None
        The axis over a movie's frames. Each frame then draws on its neighbours wherever the scene
        has not changed, and `time_weight` multiplies how far it looks. "auto" takes a Picture's
        "t". By default frames are solved one by one.

    Other Parameters
    ----------------
    lam : "auto", float, or one float per channel
        λ, in the image's units. A number asks for the paper's problem: least squares under weighted
        TV, on the input as it is. So do `noise=0`, `tv`, `weights`, `mu`, `solver` and `schedule`.
        An explicit `fit`, `prior`, `transfer` or `robust` still wins.
    strength : float, default 1
        Multiplies the automatic smoothing of both stages.
    fit : "auto", "gaussian" or "photons"
        Least squares, or the Poisson fit. The camera's `gain`, `baseline` and `read_noise`, and the
        noise's `spectrum` or `correlation`, are estimated unless given.
    prior : "auto", "tv" or "natural"
        Weighted TV alone, or followed by a second stage that keeps texture.
    transfer : "auto", "linear" or "srgb"
        How the stored values relate to the light.
    robust : "auto" or bool
        Leave flawed pixels out of the fit, and check the PSF.
    noise : float, optional
        A pixel's standard deviation; estimated by default. 0 says that the data are exact.
    tv : "isotropic" or "anisotropic"
    weights : "auto", "uniform", "logexp" or array
        Log-exp weights spare edges higher than `mu`, and follow the iterate unless `reweight` is
        False. An array has the shape ``(len(axes), *shape)`` and values in (0, 1].
    bounds : (low, high), optional
        Limits on the result; either may be None.
    initial : array or Result, optional
        Where to start. Like `weights` and `reference`, it may cover the stack or one slice.
    out : path, optional
        An OME-Zarr folder to write into. Calling again resumes at the missing tiles.
    spacing : tuple of float, optional
        The voxel size along `axes`, in µm for a Picture. Differences along coarser axes weigh less.
    solver : "fwsb", "gauss-seidel" or "cg"
    schedule : "adaptive" or "paper"
        "paper" runs the algorithms as printed, with `beta`, `theta`, `tau` and `a`.
    backend : "numba" or "numpy"
    tol : float, optional
        Stop once the relative change is below it.
    max_iter : int, optional
        Stop after this many iterations.
    reference : array, optional
        A true image, for the history's PSNR.
    callback : callable, optional
        Called with the snapshot of each iteration, unless the result is lazy.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Result
        Its `image` has the input's shape and units, in double precision if the input was and in
        single otherwise. For a Dask or zarr array, and with `out`, it is a Dask array.

    Examples
    --------
    >>> import napari_fwsb as fwsb
    >>> from scipy.ndimage import convolve
    >>> truth, psf = fwsb.shepp_logan(64), fwsb.gaussian_psf(1.0)
    >>> blurred = convolve(truth, psf)
    >>> sharp = fwsb.deblur(blurred, psf, lam=1e-4).image
    >>> fwsb.psnr(sharp, truth) > fwsb.psnr(blurred, truth) + 5
    True
    """
    if psf is None:
        raise ValueError("The PSF is None. Leave it out to have it found, or use denoise().")
    parsed = Options.parse(options, also=("axes", "boundary", "channel_axis", "time_axis"))
    return _job(image, psf, boundary, axes, channel_axis, time_axis, True, parsed).run()


def denoise(
    image: Any,
    *,
    axes: Any = None,
    channel_axis: Any = "auto",
    time_axis: Any = None,
    **options: Any,
) -> Result:
    """Remove noise, and keep edges and texture.

    Parameters
    ----------
    image : array or Picture
    axes : tuple of int, optional
        The axes that are smoothed together. By default the last three at most, skipping a trailing
        colour axis of 3 or 4. Pass ``(-2, -1)`` for a stack of separate pictures.
    channel_axis, time_axis, **options
        As for `deblur`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, napari_fwsb as fwsb
    >>> truth = fwsb.shepp_logan(64)
    >>> noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    >>> fwsb.psnr(fwsb.denoise(noisy), truth) > fwsb.psnr(noisy, truth) + 3
    True
    """
    parsed = Options.parse(options, also=("axes", "channel_axis", "time_axis"))
    return _job(image, None, "unknown", axes, channel_axis, time_axis, True, parsed).run()


def estimate_psf(
    image: Any, kind: str = "auto", size: int | None = None, *, axes: Any = None
) -> Array:
    """Find the blur from the image alone.

    Parameters
    ----------
    image : array or Picture
        Its colours share one PSF, and so do the slices of a stack.
    kind : "auto", "shake", "motion", "disc" or "gaussian"
        "shake" is a free kernel. "auto" lets all four compete with no blur at all. A volume, or a
        microscope's `Picture`, gets a Gaussian with a width per axis.
    size : int, optional
        The widest blur to look for, in pixels. By default a fifth of the image, up to 301.
    axes : tuple of int, optional
        The blurred axes. By default the last three at most, skipping a trailing colour axis.
        Pass ``(-2, -1)`` for a stack of separate pictures.

    Returns
    -------
    numpy.ndarray
        The PSF. For a sharp image it is a single pixel. A doubtful one comes with a warning.

    Examples
    --------
    >>> import napari_fwsb as fwsb
    >>> from scipy.ndimage import convolve
    >>> from skimage.data import camera
    >>> blurred = convolve(camera()[60:300, 120:360], fwsb.disc_psf(3))
    >>> fwsb.estimate_psf(blurred, "disc").shape
    (7, 7)
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind={kind!r} is not allowed. Use one of {', '.join(map(repr, KINDS))}.")
    if size is not None and not (isinstance(size, int | np.integer) and size >= 3):
        raise ValueError(f"size={size!r} is not allowed. Use a whole number of at least 3.")
    spacing, microscope = None, False
    if isinstance(image, Picture):
        microscope = from_microscope(image)
        axes = axes_of(image, axes, 2 if kind in ("shake", "motion", "disc") else None)
        spacing = with_voxel(image, axes, Options())[1].spacing
    image = image_array(image)
    layout = Layout(tuple(image.shape), blind_axes(tuple(image.shape), axes))
    check_size(layout.image_shape)
    if len(layout.axes) == 3 and kind not in ("auto", "gaussian"):
        raise ValueError(
            f"kind={kind!r} is a blur in the plane, and a volume gets only 'gaussian'. "
            "For a stack of pictures, pass axes=(-2, -1)."
        )
    blur = finished(searched(image, layout, kind, size, spacing, microscope))
    if blur.doubtful:
        warnings.warn(f"{blur} {blur.doubt}", stacklevel=2)
    return blur.psf


def deblur_job(
    image: Any,
    psf: Any,
    *,
    boundary: str = "unknown",
    axes: Any = None,
    channel_axis: Any = "auto",
    time_axis: Any = None,
    lazy: bool = False,
    **options: Any,
) -> Job:
    """Check the input of `deblur`, or of `denoise` if `psf` is None, and return the work.

    The steps solve a lazy image tile by tile, with progress and previews: into `out`, or else into
    memory, with a ValueError that asks for `out` if the result would not fit. With `lazy`, they
    only plan and leave the rest to Dask, as `deblur` does.
    """
    parsed = Options.parse(options, also=("axes", "boundary", "channel_axis", "time_axis"))
    return _job(image, psf, boundary, axes, channel_axis, time_axis, lazy, parsed)


def _job(
    image: Any,
    psf: Any,
    boundary: str,
    axes: Any,
    channel_axis: Any,
    time_axis: Any,
    lazy: bool,
    options: Options,
) -> Job:
    if not isinstance(boundary, str) or boundary not in BOUNDARIES:
        raise ValueError(f"boundary={boundary!r} is not allowed. Use 'unknown' or 'periodic'.")
    if isinstance(psf, str) and psf != "auto":
        raise ValueError(f"psf={psf!r} is not allowed. Use 'auto', or an array.")
    image = image if isinstance(image, Picture) else image_array(image)
    timing = timing_of(image, time_axis, options)
    options = replace(options, time_weight=None)
    work_for = partial(_work, boundary=boundary, lazy=lazy, timing=timing)
    if isinstance(image, Picture):
        if timing:
            image = as_movie(image, timing.axis)
        elif asks_for_depth(psf, axes, options.spacing):
            image = as_volume(image)
        return picture_job(image, psf, axes, channel_axis, options, work_for)
    if timing and axes is None:
        shape, blind = tuple(image.shape), isinstance(psf, str)
        flat = is_picture(timing.one_frame(shape), None)
        kernel = None if blind or psf is None else psf_list(psf, flat)[0].shape
        axes = frame_axes(shape, kernel, timing, blind)
    if not isinstance(psf, str):
        return Job(work_for(image, psf, axes, channel_axis, options))
    layout = Layout(tuple(image.shape), blind_axes(tuple(image.shape), axes))
    return finding_job(
        image,
        layout,
        partial(work_for, image, axes=layout.axes, channel_axis=channel_axis, options=options),
    )


def _work(
    image: Any,
    psf: Any,
    axes: Any,
    channel_axis: Any,
    options: Options,
    boundary: str,
    lazy: bool,
    timing: Timing | None,
    estimated: float | None = None,
) -> Work:
    """The work on an array. `estimated` is as in `ImagePlanner`."""
    shape, dtype = tuple(image.shape), working_dtype(image.dtype)
    psfs: list[Any] = [None] if psf is None else psf_list(psf, is_picture(shape, axes))
    axes = image_axes(shape, None if psf is None else psfs[0].shape, axes)
    per_channel = ({"The PSF list": len(psfs)} if len(psfs) > 1 else {}) | counts(options)
    layout, channels = with_channels(shape, axes, channel_axis, per_channel)
    if timing:
        timing.check_apart(axes, channels)
    options, spacing = _with_spacing(options, axes, len(shape))

    periodic = psf is not None and boundary == "periodic"
    growth = weights_growth(options) * (GROWTH if timing else 1)
    need = growth * solve_bytes(layout, psfs, dtype, periodic)
    lazy = lazy and is_lazy(image)
    held = 0 if lazy or options.out else math.prod(shape) * dtype.itemsize
    peak = need + (held if layout.stack_axes else 0)
    # How much memory Dask's workers have is not known here.
    roomy = options.robust is True and len(axes) == 3 and not lazy and not active_client()
    large = (need > 64 << 20 and peak > memory.available()) or (
        roomy and need / growth > ROOMY_BYTES
    )
    if is_lazy(image) or options.out or large:
        layout = tiled(layout, getattr(image, "chunks", None), psfs, dtype, periodic, held, roomy)
        need = growth * solve_bytes(layout, psfs, dtype, periodic)

    colour = channels == len(shape) - 1 and may_be_colour(shape)
    encoding = Encoding.of(image.dtype, colour)
    planner = ImagePlanner(encoding, estimated)
    work: Work
    if layout.tile or axes != tuple(range(len(shape))):
        picks = layout.stack_axes.index(channels) if len(psfs) > 1 else None
        together = colour and dtype.kind != "c" and bool(options.robust or options.spectrum)
        make = TileMaker(psfs, layout.image_shape, periodic, picks, (image, layout))
        one_photo = colour and encoding.eight_bit and len(psfs) == 1
        whole = not (layout.tile or timing) and is_large_and_blurred(shape, axes, psfs[0])
        work = (Photo if one_photo and whole else Stack)(
            Movie(image, make, together, timing=timing, frames=image)
            if timing
            else Windows(image, make, together),
            planner,
            layout,
            dtype,
            options,
            channel_axis=channels,
            guess_channels=isinstance(channel_axis, str),
            lazy=lazy,
            piece_bytes=int(need),
        )
        work.one_photo = one_photo
        work.identity = {"psf": psfs}
        if estimated and options.psf_scale is None:
            work.implied = {"psf_scale": 1.0, "strength": estimated * options.strength}
    else:
        work = Single(
            lambda: Recording(loaded(image), psfs[0], boundary), planner, shape, dtype, options
        )
    work.keywords = {"axes": axes} | ({} if psf is None else {"boundary": boundary})
    work.keywords |= timing.keywords() if timing else {}
    if layout.stack_axes:
        named = channel_axis is not None and not isinstance(channel_axis, str)
        work.keywords["channel_axis"] = channels if named else channel_axis
    work.describe = described
    work.psf = psfs if len(psfs) > 1 else psfs[0]
    work.geometry = {"axes": axes, "spacing": spacing, "input_dtype": np.dtype(image.dtype).name}
    if not is_lazy(image):
        warn_of_missing(image)
    return work


def _with_spacing(
    options: Options, axes: tuple[int, ...], ndim: int
) -> tuple[Options, tuple[float, ...] | None]:
    """Options with a voxel size per image axis, and the size along every axis of the array."""
    given = options.spacing
    if given and len(given) == len(axes):
        sizes = dict(zip(axes, given, strict=True))
        return options, tuple(sizes.get(q, 1.0) for q in range(ndim))
    if given and len(given) == ndim:
        return replace(options, spacing=tuple(given[q] for q in axes)), given
    return options, None
