"""Simulated fluorescence: planes and stacks, with their optics, cameras and defects."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens

from . import subjects
from .case import Case, Hints
from .draws import Draw
from .scores import Rule

#: The aperture, and the index of the immersion medium.
OBJECTIVES = [(0.45, 1.0), (0.75, 1.0), (1.1, 1.333), (1.2, 1.333), (1.3, 1.518), (1.45, 1.518)]
STACK = (24, 64, 64)
#: The scene reaches this many pixels past each edge of the image.
MARGIN = 8


def micrograph(draw: Draw, psf: str = "exact", stack: bool = False) -> Case:
    """`psf` is what the product is given: "exact", "wrong" or "none"."""
    optics, fineness = _optics(draw, stack)
    true_psf = given_psf = fwsb.microscope_psf(**optics)
    defects = set() if 0.7 < fineness < 2 else {"sampling"}
    if psf == "wrong":
        true_psf, given_psf = _mismatch(draw, optics)
        defects.add("wrong PSF")
    case = _recorded(draw, true_psf, optics["spacing"], fineness)
    given = {} if psf == "none" else {"psf": given_psf}
    return replace(
        case, given=given, true_psf=None if psf == "exact" else true_psf, defects=defects
    )


def aberrated(draw: Draw) -> Case:
    """A stack whose file gives its optics, but not their aberrations. Some have none."""
    optics, fineness = _optics(draw, stack=True, finenesses=(0.6, 1.6))
    optics["size"] = (47, 127, 127) if optics["mode"] == "widefield" else None
    kind = draw.one_of("aberrations", ["none", "spherical", "spherical", "all three"])
    sizes = {"spherical": draw.between("spherical", 0.4, 0.8)} if kind == "spherical" else {}
    if kind == "all three":
        sizes = dict.fromkeys(["spherical", "coma", "oblique_astigmatism"], 0.3)
    modes = {name: size * draw.rng.choice([-1, 1]) for name, size in sizes.items()}
    psf = fwsb.microscope_psf(**optics, aberrations=modes)
    case = _recorded(draw, psf, optics.pop("spacing"), fineness)
    del optics["size"]
    defects = {"wrong PSF"} if modes else set()
    return replace(case, data=replace(case.data, optics=(optics,)), true_psf=psf, defects=defects)


def noisy(draw: Draw) -> Case:
    """To be denoised, so the truth is the image that the optics form."""
    optics, fineness = _optics(draw, draw.chance("stack", 0.15))
    psf = fwsb.microscope_psf(**optics)
    return replace(_recorded(draw, psf, optics["spacing"], fineness, sharp=False), task="denoise")


def unblurred(draw: Draw) -> Case:
    """To be deblurred with no PSF, though it has only noise."""
    return replace(_recorded(draw, np.ones((1, 1)), (1.0, 1.0), 1.0), defects={"no blur"})


def flawed(draw: Draw) -> Case:
    """Scored where the flaw has left the pixels as they were."""
    case = micrograph(draw)
    image, baseline = case.before.copy(), case.hints.baseline
    flaw = draw.one_of("flaw", ["hot pixels", "saturation", "zero border"])
    if flaw == "hot pixels":
        hot = draw.rng.integers(image.size, size=round(draw.between("hot", 3, 100)))
        values = baseline + (image.max() - baseline) * draw.rng.uniform(2, 10, len(hot))
        image.flat[hot] = values if image.dtype.kind == "f" else _stored(values, image.dtype)
    elif flaw == "saturation":
        full = np.quantile(image, 1 - draw.between("saturated", 0.001, 0.03), method="higher")
        image = np.minimum(image, full)
    else:
        rows, columns = np.indices(image.shape)
        image[columns < draw.between("border", 3, 20) + rows * draw.rng.uniform(0, 0.2)] = 0
    rule = replace(case.rule, where=image == case.before)
    return replace(case, data=image, rule=rule, defects=case.defects | {flaw})


def _optics(draw: Draw, stack: bool, finenesses=(1 / 3, 5)) -> tuple[dict, float]:
    """Keywords of `microscope_psf`, and the pixels in one of Nyquist's."""
    na, index = draw.one_of("objective", OBJECTIVES)
    wavelength = draw.one_of("wavelength", [0.45, 0.52, 0.6, 0.68])
    mode = draw.one_of("mode", ["widefield", "widefield", "confocal", "confocal", "spinning-disc"])
    fineness = draw.between("fineness", *finenesses)
    pixel = wavelength / (4 * na) / fineness
    width = 2 * round(np.clip(10 * fineness, 6, 16 if stack else 32)) + 1
    spacing, size = (pixel, pixel), (width, width)
    if stack:
        nyquist = wavelength / (2 * (index - np.sqrt(index**2 - na**2)))
        spacing = (nyquist / draw.between("axial fineness", 0.5, 2.5), *spacing)
        size = (25 if mode == "widefield" else 15, *size)
    optics = {"na": na, "wavelength": wavelength, "mode": mode, "immersion_index": index}
    return optics | {"spacing": spacing, "size": size}, fineness


def _mismatch(draw: Draw, optics: dict) -> tuple[np.ndarray, np.ndarray]:
    """The true PSF and the one that is given."""
    ideal = fwsb.microscope_psf(**optics)
    if len(optics["spacing"]) == 3 and draw.chance("mismatched medium", 0.5):
        medium = {"sample_index": 1.41, "depth": draw.between("depth", 3, 20)}
        return fwsb.microscope_psf(**optics, **medium), ideal
    scale = draw.between("width error", 1.08, 1.35) ** draw.one_of("too wide", [1, -1])
    spacing = tuple(step / scale for step in optics["spacing"])
    return ideal, fwsb.microscope_psf(**optics | {"spacing": spacing})


def _recorded(draw: Draw, psf: np.ndarray, voxel: tuple, fineness: float, sharp=True) -> Case:
    stack = psf.ndim == 3
    shape = STACK if stack else (draw.one_of("side", [128, 128, 160, 192]),) * 2
    dark_ends = stack and draw.chance("dark ends", 0.5)
    margins = (0 if dark_ends else 6, MARGIN, MARGIN)[-psf.ndim :]
    inside = tuple(slice(m, m + n) for m, n in zip(margins, shape, strict=True))
    whole = tuple(n + 2 * m for m, n in zip(margins, shape, strict=True))
    scene = subjects.specimen(draw, whole, voxel, draw.between("zoom", 1, max(1.0, fineness)))

    photons = draw.between("photons", 1, 10_000)
    camera = _camera(draw, photons)
    counts, truth = specimens.photographed(scene, psf, photons, seed=draw.seed(), **camera)
    gain, baseline = camera["gain"], camera["baseline"]
    if not sharp:
        truth = baseline + _convolved(truth - baseline, psf)
    image, truth = counts[inside].astype(np.float32), truth[inside]
    variance = (gain * camera["read_noise"]) ** 2
    if baseline and draw.chance("line noise", 0.15):
        level = gain * draw.between("line noise level", 0.1, 0.5) * (photons + 4) ** 0.5
        lines = ndimage.gaussian_filter1d(
            draw.rng.standard_normal(shape), draw.between("line noise length", 0.7, 30), mode="wrap"
        )
        image, variance = image + level * lines / lines.std(), variance + level**2

    if draw.record["camera"] == "baseline subtracted":
        image, truth, baseline = (image - baseline).astype(np.float32), truth - baseline, 0.0
    else:
        image = _stored(image, np.uint8 if draw.record["camera"] == "8 bits" else np.uint16)
    data = fwsb.Picture(image, ("z", "y", "x"), tuple(map(float, voxel))) if stack else image
    hints = Hints(baseline, variance / gain, dark_ends)
    return Case("deblur", data, rule=Rule(truth, baseline=baseline), hints=hints)


def _camera(draw: Draw, photons: float) -> dict[str, float]:
    kind = draw.one_of("camera", ["sCMOS"] * 3 + ["counter", "8 bits", "baseline subtracted"])
    if kind == "counter":
        return {"gain": 1.0, "baseline": 0.0, "read_noise": 0.0}
    read_noise = draw.between("read noise", 0.5, 4)
    if kind == "8 bits":
        gain = 200 / (photons + 4 * (photons + read_noise**2) ** 0.5)
        baseline = draw.one_of("baseline", [0.0, 10.0, 30.0])
    else:
        gain, baseline = draw.between("gain", 0.5, 5), draw.one_of("baseline", [100.0, 500.0, 2e3])
    return {"gain": gain, "baseline": baseline, "read_noise": read_noise}


def _convolved(scene: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """With the border of `specimens.photographed`: mirrored sideways, and dark past the ends."""
    from scipy.signal import fftconvolve

    pads = [(k // 2, k // 2) for k in psf.shape]
    deep = np.pad(scene, [*pads[:-2], (0, 0), (0, 0)])
    wide = np.pad(deep, [(0, 0)] * (psf.ndim - 2) + pads[-2:], "symmetric")
    return fftconvolve(wide, psf, "valid").astype(np.float32)


def _stored(values: np.ndarray, dtype: type) -> np.ndarray:
    return np.rint(values).clip(0, np.iinfo(dtype).max).astype(dtype)
