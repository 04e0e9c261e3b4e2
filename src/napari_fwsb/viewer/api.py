"""What the widgets do, for scripts."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from napari.layers import Image, Labels

from ..compute import memory
from ..mri.simulation import scanner
from .layers.access import MADE, find, pixels
from .layers.kspace import layer_data, read_as_of, reread, scan_of
from .recipes.arguments import layer_arguments
from .recipes.planning import planned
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
    given = {"psf": psf, "region": region, "voxel_size": voxel_size, "optics": optics}
    return deblur_in_turn(viewer, [(layer, given | options)], show)[0]


def deblur_in_turn(
    viewer: Any, work: Iterable[tuple[Any, dict[str, Any]]], show: Any = ()
) -> list[Run]:
    """Start a run for each layer with its arguments of `deblur_layer`. They solve one by one."""
    bench = Workbench.of(viewer)
    viewer, runs = bench.viewer, list[Run]()
    try:
        for named, options in work:
            layer = find(viewer, named, Image)
            if scan_of(layer) is not None:
                raise ValueError(
                    f"{layer.name!r} is k-space. Reconstruct it first, or choose an image."
                )
            given = layer_arguments(viewer, {"psf": "auto", **options_of(viewer, layer), **options})
            given |= {name: options.get(name) for name in ("region", "voxel_size", "optics")}
            recipe = planned(viewer, layer, given, partial(_results, bench))
            runs.append(_start(bench, recipe, show, runs))
    except Exception:
        for run in runs:
            run.stop()
        raise
    return runs


def reconstruct_layer(
    viewer: Any,
    layer: Any,
    *,
    simulate: Any = None,
    read_as: dict[str, Any] | None = None,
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
    read_as : dict, optional
        What the scan's file does not say. The layer is redrawn, and keeps it for later runs.
        "sequence" and "split" are as for `read_kspace`. "spoke_angle" and "first_angle" are
        those of `radial_trajectory`; or else give a "trajectory_file", with any
        "trajectory_variable". "shape" is the size of their image. "coil_axis", "axes" and
        "time_axis" count after a split.
    follow : bool
        Reconstruct again whenever `mask`, a Labels layer, is painted.
    show : sequence of str
        By-products to add as layers: "phase", "zero-filled", "maps", "residual", "weights",
        "error", "iterations".
    **options
        Those of `reconstruct`. `mask`, `reference` and `initial` may be layers. A full scan
        with a `mask` is its own `reference`.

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
    if scan is not None:
        if read_as is not None:
            reread(layer, read_as)
        scan, said = scan_of(layer), read_as_of(layer)
        given |= {"read_as": said} if said else {}
        if "time_axis" in said and not given.get("spokes_per_frame"):
            given["time_axis"] = options.get("time_axis", said["time_axis"])
    if scan is None:
        if read_as or not simulate:
            raise ValueError(
                f"{layer.name!r} is an image, not k-space. Open a k-space file or use add_kspace; "
                "to undersample this image, pass simulate=True and a mask."
            )
        if layer.rgb:
            raise ValueError(f"{layer.name!r} is in colour. Split it, and take one channel.")
        settings, image = scanner.check(simulate), pixels(layer)
        size = 64 * math.prod(image.shape) * settings.get("coils", 1)
        memory.require(size, f"The k-space of {layer.name!r}", "Take a smaller image.")
        scan = scanner.simulated(image, **settings, time_axis=options.get("time_axis"))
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


def _results(bench: Workbench, layer: Any) -> list[Any]:
    runs = [run for run in bench.runs if run.recipe.source is layer]
    return [one for run in runs for one in (run.layer, *run.extras.values())]


def _start(bench: Workbench, recipe: Recipe, show: Any, behind: Iterable[Run] = ()) -> Run:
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
    run.behind = tuple(behind)
    bench.wake(run)
    bench.show(run)
    return run
