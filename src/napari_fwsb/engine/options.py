"""Every option of a run, declared once with its default, range, label and help text."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import checked
from .notes import Note


@dataclass(frozen=True)
class Spec:
    """What widgets and error messages know about an option."""

    label: str
    help: str
    choices: tuple[str, ...] = ()
    #: The least number allowed; None if the option takes no number.
    least: float | None = None
    #: Whether `least` itself is excluded.
    strict: bool = False
    #: What it is about: the "model" of the measurement, the "smoothing" under that model, the
    #: "solver", or the "report" of a run, which has no say in the result.
    role: str = "solver"
    #: Whether it may have one value per channel, as a tuple.
    per_channel: bool = False
    #: Whether giving it asks for the paper's problem.
    of_paper: bool = False
    #: What "auto" comes to in that problem.
    in_paper: Any = None
    #: Whether it belongs to one image or one run, so that a settings file cannot hold it.
    transient: bool = False


def _option(default: Any, label: str, help: str, **rest: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(label, help, **rest)})


_model = partial(_option, role="model", per_channel=True)
_smoothing = partial(_option, role="smoothing", per_channel=True)
_report = partial(_option, role="report", transient=True)


@dataclass(frozen=True, eq=False)
class Options:
    """What a caller of `deblur`, `denoise`, `reconstruct` or `solve` asked for, checked.

    All values are in the data's own units.
    """

    lam: Any = _smoothing(
        "auto",
        "Smoothing weight",
        "λ in ½‖Φu − z‖² + λ·WTV(u), in the data's units. 'auto' chooses it from the data.",
        choices=("auto",),
        least=0,
        of_paper=True,
    )
    strength: float = _smoothing(
        1.0,
        "Smoothing",
        "Multiplies the automatic λ: more is smoother.",
        least=0,
        strict=True,
        per_channel=False,
    )
    noise: Any = _model(
        None,
        "Noise level",
        "Standard deviation of a sample; estimated if not given. 0 says that the data are exact.",
        least=0,
    )
    fit: Any = _model(
        "auto",
        "Kind of noise",
        "'gaussian' is least squares. 'photons' is the Poisson fit, for noise that grows with the "
        "light, and its result cannot fall below the baseline.",
        choices=("auto", "gaussian", "photons"),
        in_paper="gaussian",
    )
    prior: Any = _model(
        "auto",
        "Texture",
        "'tv' is weighted total variation alone. 'natural' adds a second stage that keeps texture.",
        choices=("auto", "tv", "natural"),
        in_paper="tv",
    )
    transfer: Any = _model(
        "auto",
        "Stored values",
        "'linear' values are in proportion to the light. 'srgb' is the curve of ordinary photos.",
        choices=("auto", "linear", "srgb"),
        in_paper="linear",
    )
    robust: Any = _model(
        "auto",
        "Correct flawed pixels",
        "Leave hot pixels, saturation and zero borders out of the fit, and check the PSF.",
        choices=("auto",),
        in_paper=False,
        per_channel=False,
    )
    gain: Any = _model(None, "Camera gain", "The value of one photon.", least=0, strict=True)
    baseline: Any = _model(None, "Camera baseline", "The value of no light.", least=-math.inf)
    read_noise: Any = _model(
        None, "Read noise", "The noise at the baseline, in the image's units.", least=0
    )
    correlation: Any = _model(
        None,
        "Noise correlation",
        "For the last two axes, the noise's correlation with the pixels 1, 2, … further on.",
    )
    spectrum: Any = _model(
        None,
        "Noise spectrum",
        "In denoising, a table of the noise in each band of the DCT, as multiples of the noise "
        "level. A second table is that of a photo's colours less its brightness.",
    )
    psf_scale: Any = _model(
        None,
        "PSF width factor",
        "Multiplies the PSF's width. By default 1, unless the image clearly contradicts that. "
        "'fit' takes the width that explains the image best, and 0 only denoises.",
        choices=("fit",),
        least=0,
    )
    binning: Any = _model(
        None,
        "Binning",
        "Pixels much finer than the PSF are solved in bins of at most this many each way, and the "
        "result is interpolated. By default it follows from the PSF.",
        least=1,
    )
    damping: Any = _smoothing(
        1.0, "Texture smoothing", "Of the second stage: more is smoother.", least=0, strict=True
    )
    prefilter: Any = _model(
        None,
        "First filter",
        "In denoising, the width in pixels of a Gaussian filter that replaces the first stage.",
        least=0,
    )
    tv: str = _option(
        "isotropic",
        "Edge directions",
        "Isotropic TV treats all directions alike; anisotropic favours edges along the axes.",
        choices=("isotropic", "anisotropic"),
        of_paper=True,
    )
    weights: Any = _smoothing(
        "auto",
        "Keep edges sharp",
        "The weights w: 'logexp' spares strong edges, 'uniform' is plain TV, 'auto' chooses.",
        choices=("auto", "uniform", "logexp"),
        of_paper=True,
    )
    mu: Any = _smoothing(
        None,
        "Edge height",
        "μ of the log-exp weights: steps well above it count as edges. By default a tenth of "
        "the image's range.",
        least=0,
        strict=True,
        of_paper=True,
    )
    reweight: bool = _option(
        True,
        "Update weights",
        "Recompute log-exp weights as the image forms. Off takes them once, from the input.",
    )
    bounds: Any = _option(None, "Value limits", "(low, high) for a real image; either may be None.")
    initial: Any = _option(
        None, "Start from", "An image or a Result to start from.", transient=True
    )
    out: Any = _report(None, "Write to", "An OME-Zarr folder to write into and resume from.")
    spacing: Any = _option(
        None, "Voxel size", "One size per image axis; differences along coarser axes weigh less."
    )
    time_weight: Any = _smoothing(
        None,
        "Smoothing over time",
        "Where frames are solved together, what a change from frame to frame counts against one "
        "from pixel to pixel. By default it is chosen from the data.",
        least=0,
        per_channel=False,
    )
    solver: str = _option(
        "fwsb",
        "Inner solver",
        "Solves the linear system of each split Bregman step.",
        choices=("fwsb", "gauss-seidel", "cg"),
        of_paper=True,
    )
    schedule: str = _option(
        "adaptive",
        "Schedule",
        "'adaptive' is fast; 'paper' runs both algorithms as printed.",
        choices=("adaptive", "paper"),
        of_paper=True,
    )
    beta: float | None = _option(
        None, "Step β", "Forward step, below 1/λmax(ΦᵀΦ).", least=0, strict=True
    )
    theta: float | None = _option(
        None, "Penalty θ", "Split Bregman penalty; follows from β and w.", least=0, strict=True
    )
    tau: float = _option(
        1e-4, "Inner tolerance τ", "Ends the paper schedule's inner loops.", least=0, strict=True
    )
    a: float = _option(2.0, "Momentum a", "Momentum grows as tₙ = (n + a + 1)/a.", least=2)
    backend: str = _option(
        "numba",
        "Backend",
        "Compiled kernels, or the readable NumPy reference.",
        choices=("numba", "numpy"),
    )
    tol: float = _option(
        2e-4, "Tolerance", "ε: stop once the relative change is below it. 0 never stops.", least=0
    )
    max_iter: int = _option(3000, "Most iterations", "Stop after this many iterations.", least=1)
    reference: Any = _report(None, "Reference", "A true image, for the PSNR curve.")
    callback: Callable[[Any], object] | None = _report(
        None, "Callback", "Called with the snapshot of each iteration."
    )
    progress: bool = _report(False, "Progress bar", "Show a tqdm bar.")
    #: Whether the call means the paper's problem, and what its result says about that.
    paper: bool = False
    notes: tuple[Note, ...] = ()

    @classmethod
    def parse(cls, given: Mapping[str, Any], also: tuple[str, ...] = ()) -> "Options":
        """Check users' keywords. `also` names the caller's own, for the list in an error."""
        for name in given:
            if name not in SPECS:
                allowed = sorted([*SPECS, *also])
                close = difflib.get_close_matches(name, allowed, 1)
                hint = f" Did you mean {close[0]!r}?" if close else ""
                raise ValueError(f"Unknown option {name!r}.{hint} Allowed: {', '.join(allowed)}.")
        chosen = {name: one for name, one in given.items() if not _is_auto(one)}
        chosen = {name: _checked(name, value) for name, value in chosen.items()}
        if not means_the_paper(chosen):
            return cls(**{"robust": True, **chosen})
        notes = () if chosen.keys() & PAPERS else (PAPERS_NOTE,)
        return cls(**PAPERS | chosen, paper=True, notes=notes)

    def refuse_cameras(self, what: str) -> None:
        """Refuse the options that suit only a camera's image, which `what` is not."""
        for name, value in (("fit", "photons"), ("transfer", "srgb")):
            if value in np.atleast_1d(getattr(self, name)):
                raise ValueError(f"{name}={value!r} does not suit {what}. Leave it out.")

    @property
    def exact(self) -> bool:
        """Whether the result has to fit the data exactly."""
        return self.noise == 0 and isinstance(self.lam, str)

    def keywords(self) -> dict[str, Any]:
        """The options that decide the result, as a caller passes them."""
        return {name: getattr(self, name) for name in SPECS if SPECS[name].role != "report"}


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Options) if f.metadata}
DEFAULTS = Options()
PAPERS = {name: spec.in_paper for name, spec in SPECS.items() if spec.in_paper is not None}
PER_CHANNEL = tuple(name for name, spec in SPECS.items() if spec.per_channel)
PAPERS_NOTE = Note(
    "The options ask for the paper's problem, least squares under TV. The automatic steps that go "
    "beyond it, such as the second stage, are off."
)


def means_the_paper(given: Mapping[str, Any]) -> bool:
    """Whether these keywords set a part of the paper's problem, and so ask for that problem."""
    parts = (given.get(name) for name, spec in SPECS.items() if spec.of_paper)
    exact = np.ndim(noise := given.get("noise", 1)) == 0 and noise == 0
    return exact or any(part is not None and not _is_auto(part) for part in parts)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _checked(name: str, value: Any) -> Any:
    spec = SPECS[name]
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None and getattr(DEFAULTS, name) is None:
        return None
    if isinstance(value, str) and value in spec.choices:
        return value
    if name in _CHECKS and not (isinstance(value, str) and spec.choices):
        return _CHECKS[name](name, value)
    if name in PER_CHANNEL and isinstance(value, list | tuple | np.ndarray) and len(value):
        return tuple(
            _checked(name, one) if np.ndim(one) == 0 else _number(name, one) for one in value
        )
    return _number(name, value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _number(name: str, value: Any) -> float:
    spec = SPECS[name]
    allowed = [repr(choice) for choice in spec.choices]
    if spec.least is not None:
        fits = _is_number(value) and math.isfinite(value) and value >= spec.least
        if fits and not (spec.strict and value == spec.least):
            return float(value)
        limit = f" {'above' if spec.strict else 'of at least'} {spec.least:g}"
        allowed.append(f"a number{limit}" if math.isfinite(spec.least) else "a number")
    if name == "robust":
        allowed += ["True", "False"]
    if name == "weights":
        allowed.append("an array of shape (ndim, *shape)")
    raise ValueError(f"{name}={value!r} is not allowed. Use {' or '.join(allowed)}.")


def _per_channel(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and len(value):
        return tuple(_number(name, one) for one in value)
    return _number(name, value)


def _weights(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple) and value and all(isinstance(w, str) for w in value):
        return tuple(_checked(name, one) for one in value)
    if value is None or np.ndim(value) < 2:
        return _number(name, value)
    weights = np.asarray(checked(value, name))
    if weights.dtype.kind == "c" or not (weights.min() > 0 and weights.max() <= 1):
        raise ValueError("weights must all lie in (0, 1]. Divide by the largest and raise zeros.")
    return weights


def _correlation(name: str, value: Any) -> Any:
    """A list of two lists, or a tuple with one such, or None, per channel."""
    rows = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    with suppress(TypeError, ValueError):
        if any(one is None or np.ndim(one) == 2 for one in rows):
            return tuple(_checked(name, one) for one in rows)
        lags = np.array(rows, float)
        if lags.ndim == 2 and len(lags) == 2 and (np.abs(lags) < 1).all():
            return lags.tolist()
    raise ValueError(f"correlation={value!r} is not allowed. Use two lists, such as [[0], [0.4]].")


def _spectrum(name: str, value: Any) -> Any:
    """A list of one or two tables, or a tuple with one such, or None, per channel."""
    rows = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    with suppress(TypeError, ValueError, IndexError, KeyError):
        if any(one is None or np.ndim(one[0]) == 2 for one in rows):
            return tuple(_checked(name, one) for one in rows)
        tables = [np.array(one, float) for one in rows]
        sound = (t.ndim == 2 and t.min() >= 0 and np.isfinite(t).all() for t in tables)
        if len(tables) in (1, 2) and all(sound):
            return [table.tolist() for table in tables]
    raise ValueError(
        f"spectrum={value!r} is not allowed. Use a list of one or two tables of numbers of at "
        "least 0, such as [[[1, 0.5], [0.5, 0.2]]]."
    )


def _whole(name: str, value: Any) -> Any:
    if name in PER_CHANNEL and isinstance(value, list | tuple | np.ndarray) and len(value):
        return tuple(_checked(name, one) for one in value)
    if _number(name, value) % 1:
        raise ValueError(f"{name}={value!r} is not allowed. Use a whole number.")
    return int(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, int) or value not in (0, 1):
        raise ValueError(f"{name}={value!r} is not allowed. Use True or False.")
    return bool(value)


def _bounds(name: str, value: Any) -> tuple[float | None, float | None] | None:
    pair = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if len(pair) == 2 and all(end is None or _is_number(end) for end in pair):
        low = -math.inf if pair[0] is None else float(pair[0])
        high = math.inf if pair[1] is None else float(pair[1])
        if low <= high and low < math.inf and high > -math.inf:
            ends = (None if math.isinf(low) else low, None if math.isinf(high) else high)
            return None if ends == (None, None) else ends
    raise ValueError(
        f"bounds={value!r} is not allowed. Use (low, high) with low ≤ high; either may be None."
    )


def _spacing(name: str, value: Any) -> tuple[float, ...]:
    sizes = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if not sizes or not all(_is_number(h) and 0 < h < math.inf for h in sizes):
        raise ValueError(f"spacing={value!r} is not allowed. Give a positive size per image axis.")
    return tuple(float(h) for h in sizes)


def _image(name: str, value: Any) -> Any:
    return checked(getattr(value, "image", value), name)


def _folder(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError(f"out={value!r} is not allowed. Give the path of an OME-Zarr folder.")
    return os.fspath(value)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"callback={value!r} is not allowed. Give a function of one snapshot.")
    return value


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "lam": _per_channel,
    "correlation": _correlation,
    "spectrum": _spectrum,
    "robust": _flag,
    "weights": _weights,
    "max_iter": _whole,
    "binning": _whole,
    "reweight": _flag,
    "progress": _flag,
    "bounds": _bounds,
    "spacing": _spacing,
    "initial": _image,
    "reference": _image,
    "out": _folder,
    "callback": _function,
}
