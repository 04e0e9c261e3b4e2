"""What the widgets do, for scripts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ..blur.calibration import with_voxel
from ..blur.picture import psf_keywords
from ..compute import memory
from ..compute.arrays import checked_axes
from ..engine.options import Options
from ..mri.simulation import scanner
from .layers import regions
from .layers.access import MADE, find, micrometres, pixels, spacing
from .layers.calibration import calibrate, geometry
from .layers.described import Description, describe
from .layers.kspace import layer_data, scan_of
from .layers.space import SPACE, axes_in_space
from .recipes.arguments import is_open_psf, layer_arguments, value_of
from .recipes.deblurring import Deblurring
from .recipes.optics import FileOptics
from .recipes.recipe import Recipe
from .recipes.reconstruction import Reconstruction
from .recipes.settings import options_of
from .runs import by_products
from .runs.comparison import Comparison
from .runs.display import Display
from .runs.run import Run
from .runs.workbench import Workbench


def deblur_layer(
    viewer: Any,
    layer: Any,
    psf: Any = "auto",
    *,
    region: Any = None,
    voxel_size: Any = None,
    optics: bool | None = None,
    show: Any = (),
    **options: Any,
) -> Run:
    """Start deblurring a layer, into a new layer that updates live.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : Image layer or str
        Its labels and scale give the default `axes` and `spacing`. What it lacks of these, it gets
        from the file that it was opened from. A sample's settings are defaults too.
    psf : array, layer, str, list or None
        A list has one PSF per channel. "auto" takes the file's optics, or else finds it from the
        image. None only denoises.
    region : "view", Shapes layer, str or tuple of slices, optional
        Run on what is visible, within a shape, or on one slice of each axis.
    voxel_size : float or tuple of float, optional
        In µm, as (z, y, x), which means a volume, or (y, x). It becomes the scale of the layer.
    optics : bool, optional
        False ignores the file's optics. True leaves to `psf` only the channels that have none.
    show : sequence of str
        By-products to add as layers: "residual", "weights", "error", "iterations".
    **options
        Those of `deblur`. `reference` and `initial` may be layers.

    Returns
    -------
    Run
        At once. It has `layer`, `stop()`, `wait()`, `adjust()`, `show()` and `script()`.

    Examples
    --------
    >>> import napari, napari_fwsb as fwsb
    >>> viewer = napari.components.ViewerModel()  # or napari.Viewer(), with a window
    >>> layer = viewer.add_image(fwsb.shepp_logan(32), name="head")
    >>> run = fwsb.deblur_layer(viewer, "head", fwsb.gaussian_psf(1), lam=1e-3)
    >>> run.wait().image.shape, run.layer.name
    ((32, 32), 'head deblurred')
    """
    bench = Workbench.of(viewer)
    viewer = bench.viewer
    layer = find(viewer, layer, Image)
    if scan_of(layer) is not None:
        raise ValueError(f"{layer.name!r} is k-space. Reconstruct it first, or choose an image.")
    data, known, sizes = pixels(layer), describe(layer), _checked_voxel(voxel_size)
    given = layer_arguments(viewer, {"psf": psf, **options_of(viewer, layer), **options})
    Deblurring(layer, data, given).options()
    axes = given["axes"] = _blurred_axes(layer, known, given, volume=len(sizes) == 3)
    if not sizes and known.filed and known.in_lengths and not known.agrees(axes):
        # The script opens the file again, which lacks the scale that the layer has by now.
        sizes = (known.voxel(axes) or ()) if len(axes) > 1 else ()
    known = known.sized(axes, sizes)
    # What is given per channel needs all channels.
    counts = [len(given[n]) for n in ("psf", "lam") if isinstance(given.get(n), list | tuple)]
    fitting = [axis for axis, n in enumerate(data.shape) if n in counts]
    whole = (*axes, *([given["channel_axis"]] if counts and "channel_axis" in given else fitting))
    if known.filed and known.picture.channel_axis is not None and any(known.picture.optics):
        whole = (*whole, known.picture.channel_axis)
    region = given["region"] = regions.resolve(viewer, layer, region, whole)

    labels = known.picture.axis_labels
    typed = [q for q, name in enumerate(labels) if name in SPACE[-max(2, len(sizes)) :] and sizes]
    made = [run for run in bench.runs if run.recipe.source is layer]
    results = [one for run in made for one in (run.layer, *run.extras.values())]
    calibrate(viewer, layer, known, typed + [*axes] * (len(sizes) == len(axes)), results)
    place = geometry(layer, [part.start for part in region or ()])
    if given.get("spacing") is not None:
        place = {name: one for name, one in place.items() if name not in ("spacing", "units")}
    elif "spacing" not in given and not known.agrees(axes):
        given["spacing"] = _spacing(layer, known, axes)
    given |= {"voxel_size": sizes} if sizes else {}
    filed = None
    if known.filed:
        picture = with_voxel(known.picture, axes, Options.parse({"spacing": given.get("spacing")}))
        filed = FileOptics(replace(picture[0], origin=None), axes)
        modelled = [psf_keywords(filed.picture, n, axes) for n in range(filed.picture.channels)]
        if optics is None and is_open_psf(given) and any(modelled) and not all(modelled):
            # So that the blur that is found serves only the other channels in later solves too.
            optics = True
    given |= {} if optics is None else {"optics": bool(optics)}
    return _start(bench, Deblurring(layer, data, given, filed, place), show)


def reconstruct_layer(
    viewer: Any,
    layer: Any,
    *,
    simulate: Any = None,
    follow: bool = False,
    show: Any = (),
    **options: Any,
) -> Run:
    """Start reconstructing a k-space layer, into a new layer of the magnitude that updates live.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : Image layer or str
        From `add_kspace`, a k-space file or a sample.
    simulate : True or dict, optional
        Take `layer` as an image, compute its k-space and use it as the reference. A dict may
        give a number of "coils", and of golden-angle "spokes" in place of a grid.
    follow : bool
        Reconstruct again whenever `mask`, a Labels layer, is painted.
    show : sequence of str
        By-products to add as layers: "phase", "zero-filled", "maps", "residual", "weights",
        "error", "iterations".
    **options
        Those of `reconstruct`. `mask`, `reference` and `initial` may be layers.

    Returns
    -------
    Run
        At once; see `deblur_layer`.

    Examples
    --------
    >>> import napari, napari_fwsb as fwsb
    >>> viewer = napari.components.ViewerModel()
    >>> head = viewer.add_image(fwsb.shepp_logan(32))
    >>> mask = fwsb.radial_mask(32, 16)
    >>> run = fwsb.reconstruct_layer(viewer, head, simulate=True, mask=mask, lam=1e-3)
    >>> run.wait().image.shape
    (32, 32)
    """
    bench = Workbench.of(viewer)
    viewer = bench.viewer
    layer = find(viewer, layer, Image)
    scan, given = scan_of(layer), {**options_of(viewer, layer), **options}
    if scan is not None and simulate:
        raise ValueError(f"{layer.name!r} is k-space already. Leave out simulate.")
    if scan is None:
        if not simulate:
            raise ValueError(
                f"{layer.name!r} is an image, not k-space. Open a k-space file or use add_kspace; "
                "to undersample this image, pass simulate=True and a mask."
            )
        if layer.rgb:
            raise ValueError(f"{layer.name!r} is in colour. Split it, and take one channel.")
        settings, image = scanner.check(simulate), pixels(layer)
        size = 64 * math.prod(image.shape) * settings.get("coils", 1)
        memory.require(size, f"The k-space of {layer.name!r}", "Take a smaller image.")
        scan = scanner.simulated(image, **settings)
        given = {"simulate": settings or True, "reference": layer, **options}
    painted = find(viewer, given.get("mask"), Labels) if follow else None
    run = _start(bench, Reconstruction(layer, scan, layer_arguments(viewer, given)), show)
    run.follow(painted)
    return run


def add_kspace(viewer: Any, kspace: Any) -> Any:
    """Add a layer that shows the log-magnitude of k-space and carries it for `reconstruct_layer`.

    Parameters
    ----------
    viewer : napari.Viewer
    kspace : array or Scan
        Complex, with DC in the centre. Leading axes of an array are a stack.

    Returns
    -------
    napari.layers.Image

    Examples
    --------
    >>> import napari, numpy as np, napari_fwsb as fwsb
    >>> kspace = np.fft.fftshift(np.fft.fft2(fwsb.shepp_logan(32)))
    >>> fwsb.add_kspace(napari.components.ViewerModel(), kspace).name
    'k-space'
    """
    data, keywords = layer_data(kspace)
    return Workbench.of(viewer).viewer.add_image(data, **keywords)


def compare(run: Run, **one_option: Any) -> Comparison:
    """Repeat a run for each listed value of one option, one after the other.

    Numbers give a sweep: one layer with a slider. Other values, such as
    ``solver=["fwsb", "gauss-seidel", "cg"]``, give a race: layers side by side. All use the λ
    that `run` found, unless it is what varies.

    Returns
    -------
    Comparison
        At once. It has `runs`, `layers`, `stop()`, and `wait()`, which returns a list of results.

    Examples
    --------
    >>> import napari, napari_fwsb as fwsb
    >>> viewer = napari.components.ViewerModel()
    >>> run = fwsb.deblur_layer(viewer, viewer.add_image(fwsb.shepp_logan(32)), None, lam=0.1)
    >>> sweep = fwsb.compare(run, lam=[0.01, 0.03])
    >>> [result.lam for result in sweep.wait()], sweep.layer.data.shape
    ([0.01, 0.03], (2, 32, 32))
    """
    if len(one_option) != 1:
        raise ValueError("compare takes one option with a list of values, such as lam=[0.1, 0.2].")
    ((option, values),) = one_option.items()
    return Comparison(run, option, values)


def _checked_voxel(given: Any) -> tuple[float, ...]:
    if given is None:
        return ()
    sizes = np.atleast_1d(given)
    numbers = sizes.dtype.kind in "iuf" and sizes.ndim == 1 and 1 <= len(sizes) <= 3
    if not (numbers and np.isfinite(sizes).all() and sizes.min() > 0):
        raise ValueError(f"voxel_size={given!r} is not allowed. Give µm as (z, y, x) or (y, x).")
    return tuple(map(float, sizes))


def _blurred_axes(
    layer: Any, known: Description, given: dict[str, Any], volume: bool
) -> tuple[int, ...]:
    """The layer says whether its last axis is colour, so `deblur` need not guess."""
    picture = known.picture
    if given.get("axes") is not None:
        return checked_axes(given["axes"], picture.data.ndim)
    psf = value_of(given["psf"])
    if isinstance(psf, list) and psf and isinstance(psf[0], np.ndarray):
        psf = psf[0]
    if psf is None or isinstance(psf, str):
        unnamed = psf is None and not any(picture.axis_labels[: layer.ndim])
        if volume or unnamed:
            axes = axes_in_space(picture, min(3, layer.ndim))
            if picture.channel_axis not in axes:
                return axes
        return axes_in_space(picture)
    if (count := max(1, np.ndim(psf))) > layer.ndim:
        raise ValueError(
            f"The PSF has {count} axes and {layer.name!r} only {layer.ndim}. Give one plane of it."
        )
    return axes_in_space(picture, count)


def _spacing(layer: Any, known: Description, axes: tuple[int, ...]) -> tuple[float, ...] | None:
    """The layer's steps along `axes`; None where they are equal, or cannot be compared."""
    if known.filed:
        return known.voxel(axes)
    if max(axes) >= layer.ndim or len({micrometres(layer)[q] is None for q in axes}) > 1:
        return None
    sizes = spacing(layer, axes)
    return sizes if len(set(sizes)) > 1 and min(sizes) > 0 else None


def _start(bench: Workbench, recipe: Recipe, show: Any) -> Run:
    show = by_products.checked_names(recipe, show)
    recipe.options()
    job = None if recipe.slow else recipe.job()
    data, look, place = recipe.placeholder(job)
    name = f"{recipe.source.name} {recipe.participle}"
    layer = bench.viewer.add_image(
        data, name=name, metadata={MADE: True}, **look, **place.keywords()
    )
    display = Display(layer, contrast=recipe.contrast)
    run = Run(bench, recipe, display, place, show, job)
    bench.wake(run)
    bench.show(run)
    return run
