"""Each kind of file in ../shared as a case, scored by the rule that its source lays down."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.io import loadmat

import napari_fwsb as fwsb

from . import kspace, scans, subjects
from .case import Case, Hints, shared
from .scores import Rule, pair_rule, scan_rule

#: Of a long series, only the first frames are solved.
FRAMES = 2


def _pixels(path: str) -> np.ndarray:
    file = shared(path)
    return np.load(file) if file.suffix == ".npy" else np.asarray(fwsb.read_image(file))


def picture(path, task="deblur", side=None, psf=None, optics=None) -> Case:
    """An image with no truth. `side` crops it, and `psf` names a picture of its kernel."""
    file = shared(path)
    if file.suffix == ".npy":
        return Case(task, np.load(file))
    opened = fwsb.read_image(file)
    kept = {"t": slice(FRAMES)}
    for label, n in zip(opened.axis_labels, opened.data.shape, strict=True):
        if side and label in ("y", "x") and n > side:
            kept[label] = slice((n - side) // 2, (n + side) // 2)
    data = np.asarray(
        opened.data[tuple(kept.get(label, slice(None)) for label in opened.axis_labels)]
    )
    given = (
        {"psf": _pixels(psf)} if psf else {"psf": fwsb.microscope_psf(**optics)} if optics else {}
    )
    return Case(task, replace(opened, data=data), given)


def sharp(path, sigma=None) -> Case:
    """An image that needs no deblurring, and so is its own truth. `sigma` gives it a wrong PSF."""
    case = picture(path)
    case = replace(case, rule=replace(pair_rule(case.before), fit=None), defects={"no blur"})
    if sigma:
        return replace(
            case, given={"psf": fwsb.gaussian_psf(sigma)}, defects={"no blur", "wrong PSF"}
        )
    return case


def levin(path, told=False) -> Case:
    stored = loadmat(shared(path))
    psf = stored["f"][::-1, ::-1] / stored["f"].sum()
    rule = Rule(stored["x"], 1, border=15, reach=5, step=1 if told else 0.25)
    if told:
        given, defects = {"psf": psf}, {"off-centre PSF"}
        return Case("deblur", stored["y"], given, rule, hints=Hints(), defects=defects)
    return Case("deblur", stored["y"], rule=rule, hints=Hints(), true_psf=psf)


def shaken(path, truth, border=50) -> Case:
    """After a shift and a scale. These are too large to tune a peer on."""
    rule = Rule(_pixels(truth), 255, fit="scale", border=border, reach=border - 10, step=0.5)
    return Case("deblur", fwsb.read_image(shared(path)), rule=rule)


def noisy_photo(path) -> Case:
    rule = Rule(_pixels(path.replace(".png", "_truth.png")), 255)
    return Case("denoise", fwsb.read_image(shared(path)), rule=rule, hints=Hints())


def exposures(path) -> Case:
    with np.load(shared(path)) as stored:
        return Case("denoise", stored["low"], rule=pair_rule(stored["high"]), hints=Hints())


def super_resolved(path, optics, told=False) -> Case:
    """The truth is STED or SIM of the same field."""
    with np.load(shared(path)) as stored:
        image, rule = stored["image"], pair_rule(stored["truth"], 8)
    psf, hints = fwsb.microscope_psf(**optics), Hints(baseline=float(image.min()))
    case = Case("deblur", image, rule=rule, hints=hints, defects={"sampling"})
    return replace(case, given={"psf": psf}) if told else replace(case, true_psf=psf)


def nucleus(path, told=False) -> Case:
    """The widefield channel, against the confocal one."""
    opened = fwsb.read_image(shared(path))
    confocal, widefield = np.moveaxis(np.asarray(opened), opened.channel_axis, 0)
    truth = ndimage.shift(confocal.astype(np.float32), (-2.1, 0.2, 3.7), mode="nearest")
    where = np.pad(np.ones(np.subtract(truth.shape, (0, 16, 16)), bool), [(0, 0), (8, 8), (8, 8)])
    rule = Rule(truth, float(np.ptp(truth[where])), fit="line", where=where)
    voxel = tuple(
        h for h, axis in zip(opened.spacing, opened.axis_labels, strict=True) if axis != "c"
    )
    optics = ({"na": 1.2, "wavelength": 0.455, "immersion_index": 1.333, "mode": "widefield"},)
    data = fwsb.Picture(widefield, ("z", "y", "x"), voxel, optics=optics if told else ())
    return Case("deblur", data, rule=rule, defects={"sampling"})


def bars(path) -> Case:
    psf, truth = (_pixels(path.replace("data.tif", f"{name}.tif")) for name in ("kernel", "actual"))
    rule, hints = Rule(truth, fit="scale"), Hints(dark_ends=True)
    return Case("deblur", _pixels(path), {"psf": psf}, rule, hints=hints, defects={"wrong PSF"})


def cells(path) -> Case:
    """Simulated with a gain of 2, a baseline of 100 and a read noise of 1.5 photons."""
    with np.load(shared(path)) as stored:
        rule, hints = Rule(stored["truth"], baseline=100), Hints(100.0, 2 * 1.5**2, True)
        return Case("deblur", stored["image"], {"psf": stored["psf"]}, rule, hints=hints)


def flawed(path, linear_light=False) -> Case:
    with np.load(shared(path)) as stored:
        truth, given = stored["truth"], {"psf": stored["psf"]} if "psf" in stored else {}
        rule = Rule(truth, float(np.ptp(truth)), where=stored["scored"])
        hints = Hints(linear_light=linear_light)
        return Case("deblur" if given else "denoise", stored["image"], given, rule, hints=hints)


def aberrated(path) -> Case:
    """The true PSF is too large to tune a peer with."""
    with np.load(shared(path.replace(".ome.tif", "_answer.npz"))) as stored:
        rule = Rule(stored["truth"], baseline=100)
    return Case("deblur", fwsb.read_image(shared(path)), rule=rule)


def movie(path) -> Case:
    with np.load(shared(path)) as stored:
        data = fwsb.Picture(stored["image"], ("t", "y", "x"), (None,) * 3)
        return Case("denoise", data, {"time_axis": 0}, Rule(stored["truth"], baseline=100))


def scan(path, variable=None, truth=None, coils=8, **given) -> Case:
    """A raw file as it opens. `truth` names its image, which a series shows in every frame."""
    opened = fwsb.read_kspace(shared(path), variable)
    before = _zero_filled(opened, given.get("coil_axis", opened.coil_axis))
    if truth is None:
        return Case("reconstruct", opened, given, before=before)
    image = np.load(shared(truth))
    if before is not None and before.shape[-2:] == image.shape:
        image = np.broadcast_to(image, before.shape)
    before = before if before is not None and before.shape == image.shape else None
    return Case("reconstruct", opened, given, scan_rule(image, coils), before)


def _zero_filled(opened, coil_axis) -> np.ndarray | None:
    if opened.trajectory is not None:
        return None
    data, axes = np.asarray(opened.data), opened.axes
    images = np.fft.fftshift(np.fft.ifftn(data, axes=axes, norm="ortho"), axes)
    if coil_axis is not None:
        images = np.linalg.norm(images, axis=coil_axis, keepdims=True)
    stack = [n for q, n in enumerate(data.shape) if q not in (*axes, coil_axis)]
    images = np.moveaxis(np.abs(images), axes, range(-len(axes), 0))
    return images.reshape(*stack, *images.shape[-len(axes) :])


def bruker(path, image="pdata/1/2dseq", shape=None) -> Case:
    """Against the scanner's own image. The target is a correlation of 0.98 with it."""
    truth = np.fromfile(shared(f"{path}/{image}"), "<i2").reshape(shape).astype(np.float32)
    rule = pair_rule(truth)
    target = float(10 * np.log10(rule.peak**2 / ((1 - 0.98**2) * truth.var())))
    return Case("reconstruct", fwsb.read_kspace(shared(path)), rule=rule, target=target)


def golden_angle(path) -> Case:
    samples = loadmat(shared(path))["k"].T
    trajectory = fwsb.radial_trajectory(*samples.shape, first=90)
    return Case("reconstruct", samples, {"trajectory": trajectory, "shape": (384, 384)})


def spiral_in_metres(path) -> Case:
    """192² pixels of 2 mm."""
    points = np.load(shared(path.replace(".mat", "_ktraj.npy")))
    given = {"coil_axis": 2, "trajectory": points, "shape": (192, 192)}
    return Case("reconstruct", loadmat(shared(path))["dat"], given)


def thinned(path, source, step=None) -> Case:
    """A full scan at every `step`th line and the central 24, or under the mask of `path`."""
    full = subjects.full_scan(source)
    if step is None:
        return scans.undersampled(full, np.load(shared(path)).any(0))
    return scans.undersampled(full, fwsb.regular_mask(full.shape[1:], step, 24))


def thinned_spiral(path) -> Case:
    """Every third interleave, against the gridding of all. Tuning BART on it takes minutes."""
    stored = loadmat(shared(path))
    samples, weights = np.moveaxis(stored["data"], -1, 0), stored["w"]
    trajectory = np.stack([stored["k"].real, stored["k"].imag], -1)
    truth = np.linalg.norm(kspace.gridded(samples * weights, trajectory, (320, 320)), axis=0)
    case = scans.on_trajectory(samples[..., ::3], trajectory[:, ::3], weights[:, ::3], truth)
    return replace(case, hints=None)


def cine(path) -> Case:
    """The frames, with a third of the lines in each."""
    truth = np.moveaxis(loadmat(shared(path))["image0"], -1, 0)
    mask = fwsb.line_mask(truth.shape[1:], 1 / 3, 8, frames=len(truth))
    samples = (kspace.to_kspace(truth) * mask).astype(np.complex64)
    before = np.abs(kspace.to_images(samples))
    return Case("reconstruct", samples, {"time_axis": 0}, scan_rule(truth, 1), before)


def stack_of_stars(path) -> Case:
    with np.load(shared(path)) as stored:
        rule = scan_rule(stored["truth"], len(stored["kspace"]))
        given = {"shape": stored["truth"].shape[1:]}
    return Case("reconstruct", fwsb.read_kspace(shared(path)), given, rule)
