"""Which images of a stack share their coils.

Coil maps fix an image's phase only up to a reference. So each image has a leader, whose strongest
virtual coil is its reference. It takes the leader's maps and compression too, if they fit it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...compute.arrays import Array, Shape
from ..operators.coarse import unit
from .compression import mixed
from .fit import Lines

#: The labels of axes along which one slice is measured at one time. Flow is encoded in sets.
ECHOES = ("echo", "contrast", "set")
#: Maps fit an image if they leave at most this many times what they leave of their own. Echoes may
#: leave this part of their energy more, since their contrast differs.
ALIKE, ECHO_MARGIN = 1.2, 0.02
#: The σ of the Gaussian that smooths an image's phase, as a part of the field of view.
PHASE_BLUR = 0.025


@dataclass(frozen=True)
class Kinship:
    """The axes of a stack that are known to run over echoes, and over slices."""

    stack: Shape
    echoes: tuple[int, ...] = ()
    slices: tuple[int, ...] = ()

    @classmethod
    def of(cls, stack: Shape, labels: Sequence[str], guessed: bool) -> "Kinship":
        """Echoes pass for slices where the labels are `guessed`."""
        echoes = tuple(q for q, label in enumerate(labels) if label in ECHOES)
        slices = tuple(q for q, label in enumerate(labels) if label == "slice" and not guessed)
        return cls(stack, echoes, slices)

    @property
    def has_followers(self) -> bool:
        return any(n > 1 for q, n in enumerate(self.stack) if q not in self.slices)

    def leader(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """The first echo is the strongest. An unknown axis may run over slices, with empty ends."""
        return tuple(
            i if q in self.slices else 0 if q in self.echoes else (n - 1) // 2
            for q, (i, n) in enumerate(zip(index, self.stack, strict=True))
        )

    def is_echo(self, index: tuple[int, ...]) -> bool:
        """Whether the image is known to show what its leader shows."""
        pairs = enumerate(zip(index, self.leader(index), strict=True))
        return all(a == b or q in self.echoes for q, (a, b) in pairs)


@dataclass(frozen=True)
class Coils:
    """What is found of the coils from one image.

    `mixing` has the virtual coils as rows, strongest first. `maps` are theirs if they are fewer
    than the scan's own. `lines` are the calibration lines that gave them, on a grid.
    Only a leader has an `image`, that of its zero-filled or gridded samples.
    """

    maps: Array
    mixing: Array
    lines: Lines | None = None
    image: Array | None = None

    def compressed(self, data: Array) -> Array:
        return mixed(self.mixing, data) if len(self.mixing) < len(data) else data

    def fit(self, lines: Lines, echo: bool) -> bool:
        """Whether the maps explain another image's `lines`, which are not compressed."""
        assert self.lines is not None
        own_left, own_whole = self.lines.energies(self.maps)
        left, whole = Lines(self.compressed(lines.block), lines.dc).energies(self.maps)
        # What is left grows with the signal, but does not fall with it: some of it is noise.
        allowed = ALIKE * own_left * max(1, whole / own_whole)
        return left <= allowed + echo * ECHO_MARGIN * whole

    def phase(self, reference: Array) -> Array:
        """That of the maps, as the mixture `reference` of the scan's own coils sees it."""
        if len(self.mixing) < len(reference):
            reference = reference @ self.mixing.conj().T
        return unit(mixed(reference, self.maps[0]))

    def combined(self, images: Array) -> Array:
        """Of coil `images`, one image for each set of maps, with a peak of 1."""
        parts = np.stack([np.einsum("c...,c...->...", one.conj(), images) for one in self.maps])
        return parts / (np.abs(parts).max() or 1)

    def turned(self, images: Array) -> "Coils":
        """For other coil `images`. The maps take up their smooth phase, which TV should not see."""
        from scipy.ndimage import gaussian_filter

        assert self.image is not None
        widths = [0, *(PHASE_BLUR * n for n in images.shape[1:])]
        change = self.combined(images) * self.image.conj()
        turn = unit(gaussian_filter(change, widths, mode="wrap"))
        return Coils((self.maps * turn[:, None]).astype(self.maps.dtype), self.mixing)
