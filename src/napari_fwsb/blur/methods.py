"""What the methods paragraph says of an image: its PSF, its noise and its frames."""

import math
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..engine.options import Options
from ..jobs.job import Job
from ..jobs.methods import Sentences, counted, figure, listed, second_stage, sides
from .blind.parametric import Blur
from .noise_models import PoissonGaussian, Srgb, is_coloured
from .planning.plan import ImagePlan
from .psfs.optics import SHEET_NA, default_immersion

_PSF = "The point spread function (PSF)"
_FOUND = {
    "disc": "a defocus disc with a radius of {:.1f} pixels",
    "motion": "a straight motion of {:.1f} pixels at {:.0f}°",
}
#: What a stack can show to be other than was claimed.
_REFUTABLE = {"mode": "kind of microscope", "na": "numerical aperture", "spacing": "z step"}


def described(job: Job, channel: int, plan: Any, asked: Options) -> Sentences:
    """`plan` is the channel's `ImagePlan`."""
    work = job.work
    psf = work.psf[channel % len(work.psf)] if isinstance(work.psf, list) else work.psf
    blurs = job.earlier_blurs or job.blurs
    blur = blurs[channel % len(blurs)] if blurs else None
    deblurred = psf is not None and np.size(psf) > 1 and plan.psf_scale != 0
    subject = "The movie" if "time_axis" in work.keywords else "The image"
    sentences = {
        "task": f"{subject} was {'deconvolved' if deblurred else 'denoised'}",
        "layout": _layout(job),
        "voxel": _voxel(job),
        "width": _width(plan, asked, work.keywords.get("boundary")) if deblurred else "",
        "corrections": _flaws(job),
    }
    if deblurred:
        sentences |= _psf(blur or Blur("given", kernel=psf), job)
    elif plan.psf_scale == 0:
        sentences["psf"] = "The point spread function was set aside, so only noise was removed."
    elif psf is not None:
        cause = "found in the image" if blur and blur.kind == "none" else "assumed"
        sentences["psf"] = f"No blur was {cause}, so only noise was removed."
    filtered = plan.smoothing.prior != "tv" and plan.prefilter
    filtered = filtered and (psf is None or plan.psf_scale == 0)
    sentences["noise"] = _noise(plan, asked, deblurred)
    if filtered:
        sentences["prior"] = (
            f"Noise was removed by {second_stage(plan)}, guided by a Gaussian-filtered copy of the "
            f"image (σ = {figure(plan.prefilter)} pixels)."
        )
        sentences["smoothing"] = sentences["solver"] = ""
    if "time_axis" in work.keywords:
        sentences["time"] = (
            "Each frame was solved alone, and again after averaging it with neighbouring frames "
            f"where the scene was unchanged (time weight {figure(work.keywords['time_weight'])})."
        )
    return sentences


def _layout(job: Job) -> str:
    axes, layout = job.work.keywords["axes"], getattr(job.work, "layout", None)
    shape = sides(int(job.work.shape[q]) for q in axes)
    kind, cells = ("volume", "voxels") if len(axes) > 2 else ("plane", "pixels")
    labels = job.geometry.get("axis_labels")
    if labels and all(labels[q] in ("z", "y", "x") for q in axes):
        cells += f" ({', '.join(labels[q] for q in axes)})"
    tiles = " in overlapping tiles" if layout and layout.tiled else ""
    subject = "It" if job.work.channel_axis is None else "Each channel"
    apart = (*axes, job.work.channel_axis)
    count = math.prod(n for q, n in enumerate(job.work.shape) if q not in apart)
    if count > 1:
        return f"{subject} was solved{tiles} as {counted(count, kind)} of {shape} {cells}."
    if len(axes) > 2 or tiles:
        return f"{subject} was solved{tiles} as one {kind} of {shape} {cells}."
    return ""


def _voxel(job: Job) -> str:
    axes = job.work.keywords["axes"]
    steps, units = job.geometry.get("spacing"), job.geometry.get("units")
    name = "voxel" if len(axes) > 2 else "pixel"
    if steps and units and len(unit := {units[q] for q in axes}) == 1 and None not in unit:
        return f"The {name} size was {sides(steps[q] for q in axes)} {unit.pop()}."
    if len(set(ratio := job.work.options.spacing or ())) > 1:
        return f"The {name}s' sides were in the ratio {' : '.join(map(figure, ratio))}."
    return "Voxels were assumed to be cubes." if len(axes) > 2 and not ratio else ""


def _psf(blur: Blur, job: Job) -> Sentences:
    if blur.kind == "given":
        return {"psf": f"{_PSF} was supplied ({_extent(blur.psf)})."}
    if blur.optics is None:
        if blur.kind == "gaussian":
            shape = f"a Gaussian with σ = {sides(map(float, blur.numbers))} pixels"
        elif blur.kind in _FOUND:
            shape = _FOUND[blur.kind].format(*blur.numbers)
        else:
            shape = f"a camera-shake kernel of {sides(blur.psf.shape)} pixels"
        doubt = ", which explained the image only poorly" if blur.doubtful else ""
        return {"psf": f"{_PSF} was estimated from the image itself as {shape}{doubt}."}
    optics, fitted = blur.optics, blur.fitted or {}
    if blur.source == "image":
        # Its wavelength and aperture are stand-ins that give the right shape, not measurements.
        sentence = f"{_PSF} was estimated from the stack itself, with a {optics['mode']} model"
        return {"psf": f"{sentence} ({_extent(blur.psf)}).", "fit": _fitted(fitted, ())}
    guessed = any("wavelength is a guess" in note.words for note in job.notes)
    source = "the optics recorded in the file" if blur.source == "file" else "the stated optics"
    values = ", ".join(_optics(optics, guessed and blur.source == "file"))
    return {
        "psf": f"{_PSF} was computed from {source} ({values}).",
        "fit": _fitted(fitted, [words for name, words in _REFUTABLE.items() if name in fitted]),
    }


def _optics(optics: dict[str, Any], guessed_light: bool) -> list[str]:
    def stated(name: str, words: str, default: float) -> str:
        value = words.format(figure(optics.get(name, default)))
        return value if name in optics else f"{value} assumed"

    mode = optics.get("mode")
    parts = [
        mode or "widefield assumed",
        f"NA {figure(optics['na'])}",
        f"emission {1000 * optics['wavelength']:.0f} nm{' assumed' if guessed_light else ''}",
    ]
    if mode not in (None, "widefield") and "excitation" in optics:
        parts.append(f"excitation {1000 * optics['excitation']:.0f} nm")
    parts.append(stated("immersion_index", "immersion index {}", default_immersion(optics["na"])))
    if mode in ("confocal", "spinning-disc"):
        parts.append(stated("pinhole", "pinhole {} AU", 1))
    if mode == "light-sheet":
        parts.append(stated("sheet_na", "sheet NA {}", SHEET_NA))
    for name, words in (("sample_index", "sample index {}"), ("depth", "depth {} µm")):
        if optics.get(name):
            parts.append(words.format(figure(optics[name])))
    return parts


def _fitted(fitted: dict[str, Any], refuted: Any) -> str:
    parts = [f"the {words}" for words in refuted]
    if "spacing" in fitted and refuted:
        parts[-1] += f" ({figure(fitted['spacing'][0])} µm)"
    if modes := fitted.get("aberrations"):
        sizes = (f"{name.replace('_', ' ')} {size:.2f}" for name, size in modes.items())
        parts.append(f"the aberrations (in radians RMS: {', '.join(sizes)})")
    if not parts:
        return ""
    text = listed(parts)
    verb = "were" if modes or len(parts) > 1 else "was"
    return f"{text[0].upper()}{text[1:]} {verb} fitted to the stack."


def _extent(psf: Array) -> str:
    """Its size, and the standard deviation of its light along each axis."""
    widths = []
    for axis, n in enumerate(psf.shape):
        line = np.moveaxis(np.abs(psf), axis, 0).reshape(n, -1).sum(axis=1)
        offsets = np.arange(n) - np.average(np.arange(n), weights=line)
        widths.append(round(float(np.average(offsets**2, weights=line)) ** 0.5, 2))
    cells = "voxels" if psf.ndim > 2 else "pixels"
    return f"{sides(psf.shape)} {cells}, with a standard deviation of {sides(widths)}"


def _width(plan: ImagePlan, asked: Options, boundary: str | None) -> str:
    parts = []
    if plan.psf_scale not in (None, 1):
        cause = "" if isinstance(asked.psf_scale, float) else " to match the image"
        parts.append(f"the PSF was rescaled to {plan.psf_scale:.0%} of its width{cause}")
    if (plan.binning or 1) > 1:
        parts.append(
            f"the image was solved in bins of up to {plan.binning} pixels and interpolated"
        )
    if boundary == "periodic":
        parts.append("the image was taken to be periodic")
    text = listed(parts) if parts else ""
    return text and f"{text[0].upper()}{text[1:]}."


def _flaws(job: Job) -> str:
    found = [str(note).rstrip(".") for note in job.told if note.pixels]
    found = [one[0].lower() + one[1:] for one in found]
    return f"Flawed pixels were allowed for ({'; '.join(found)})." if found else ""


def _noise(plan: ImagePlan, asked: Options, deblurred: bool) -> str:
    model = plan.model
    if isinstance(model, PoissonGaussian):
        values = {"gain": "gain", "baseline": "baseline", "read_noise": "read noise"}
        kind = "Poisson–Gaussian"
    else:
        values, kind = {"noise": "standard deviation"} if model.noise else {}, "Gaussian"
    if model.correlation or is_coloured(model.spectrum):
        kind = f"spatially correlated {kind}"
    figures = [
        f"{'estimated ' if getattr(asked, name) is None else ''}{words} "
        f"{figure(getattr(model, name))}"
        for name, words in values.items()
    ]
    sentence = f"The noise was modelled as {kind}" + (f" ({', '.join(figures)})" if figures else "")
    if isinstance(model, Srgb) and deblurred:
        sentence += ", and the blur was undone in linear light by inverting the sRGB curve"
    if model.joins_colours:
        sentence += ", and the colours were denoised together"
    return f"{sentence}."
