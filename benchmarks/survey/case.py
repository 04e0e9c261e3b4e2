"""One problem: what the product is given, and what only the judge and the peers know."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import napari_fwsb as fwsb

from .scores import Rule

SHARED = Path(__file__).resolve().parents[3] / "shared"


class Absent(Exception):
    """A case needs a file that this machine lacks."""


def shared(path: str) -> Path:
    if not (SHARED / path).exists():
        raise Absent(f"../shared/{Path(path).parent.as_posix()} lacks its files")
    return SHARED / path


@dataclass(frozen=True)
class Hints:
    """What the peers are told, besides the truth."""

    baseline: float = 0.0
    #: The read noise's variance over the gain, for shifted Richardson-Lucy.
    shift: float = 0.0
    #: Whether a stack has no light past its end planes. With None, both are tried.
    dark_ends: bool | None = None
    #: The image is 8-bit sRGB, and was blurred in linear light.
    linear_light: bool = False


@dataclass
class Case:
    #: "deblur", "denoise" or "reconstruct".
    task: str
    #: An array, a `Picture` or a `Scan`.
    data: Any
    #: What describes the measurement, such as `psf` or `coil_axis`. It holds no option.
    given: dict[str, Any] = field(default_factory=dict)
    #: The truth and how to score against it, or None where there is none.
    rule: Rule | None = None
    #: The input as an image. For a scan that is the zero-filled or gridded one, if it has any.
    before: np.ndarray | None = None
    #: None runs no peer.
    hints: Hints | None = None
    #: Where the product is given a wrong PSF or none.
    true_psf: np.ndarray | None = None
    #: Keys of `verdicts.DEFECTS`: what a warning may rightly say.
    defects: set[str] = field(default_factory=set)
    #: The least score that counts as right, where one is set.
    target: float | None = None
    drawn: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.task == "reconstruct":
            return
        self.before = image = np.asarray(self.data)
        if image.dtype.kind in "iu" and (image == np.iinfo(image.dtype).max).any():
            self.defects = self.defects | {"saturation"}

    @property
    def truth(self) -> np.ndarray | None:
        return self.rule.truth if self.rule else None

    def solve(self, **options: Any) -> "fwsb.Result":
        """The product's result. The survey passes no `options`."""
        return getattr(fwsb, self.task)(self.data, **self.given, **options)

    def digest(self) -> str:
        """A hash of all that the peers' scores depend on."""
        data = self.data if isinstance(self.data, np.ndarray) else self.before
        rule = vars(self.rule) if self.rule else {}
        found = hashlib.sha256()
        for part in (self.task, data, self.hints, self.true_psf, *self.given.values()):
            found.update(_as_bytes(part))
        for part in rule.values():
            found.update(_as_bytes(part))
        return found.hexdigest()[:20]


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return f"{value.shape}{value.dtype}".encode() + value.tobytes()
    return repr(value).encode()
