"""Echo-planar readouts of any format: ramp sampling, and the ghost of lines that run both ways."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....compute.arrays import Array, Shape
from .encoding import narrowed
from .placement import Placed
from .readouts import Readouts

#: Samples this near a column, in columns, are on it.
ON_GRID = 0.02
#: Keeps the interpolation from amplifying noise where samples crowd on a ramp.
DAMPING = 1e-3
#: The echoes of the two directions are sought up to this many columns apart.
LARGEST_DELAY = 8
#: Without navigators, a correction must shrink the image's summed magnitude by this share.
LEAST_GAIN = 2e-3
#: A partial echo and oversampling each explain a factor of 2. Far more is a damaged header.
MOST_COLUMNS_PER_SAMPLE = 16


def trapezoid(times: Array, up: float, flat: float, down: float, sine: bool = False) -> Array:
    """The area under a readout gradient of height 1, from its start to each of the `times`."""
    fine = np.linspace(0, up + flat + down, 8192)
    height = np.interp(fine, [0, up, up + flat, up + flat + down], [0, 1, 1, 0])
    height = np.sin(np.pi / 2 * height) if sine else height
    return np.interp(times, fine, (np.cumsum(height) - height / 2) * fine[1])


def spread(edges: Array, columns: int) -> Array:
    """Each sample's column about DC, from k at the edges and middles of the dwell times."""
    if not edges[-1] > edges[0]:
        raise ValueError("its header puts the readout outside its gradient. Export it again.")
    if columns > MOST_COLUMNS_PER_SAMPLE * (samples := len(edges) // 2):
        raise ValueError(
            f"its header claims {columns:,} columns for readouts of {samples}. Export it again."
        )
    share = (edges[1::2] - edges[0]) / (edges[-1] - edges[0])
    return share * columns - 0.5 - columns // 2


def resampler(at: Array) -> tuple[int, Array | None]:
    """The first column that samples `at` rising columns reach, and the matrix onto the columns.

    There is no matrix if they lie on columns already. It takes the object to be no wider than the
    sparsest samples can tell, and leaves out what lies beyond the grid's field of view.
    """
    first = int(np.ceil(at[0] - 0.5 - ON_GRID))
    if np.abs(at - first - np.arange(len(at))).max() < ON_GRID:
        return first, None
    columns = np.arange(first, np.floor(at[-1] + 0.5 + ON_GRID) + 1)
    view = 1 / np.diff(at).max()
    kept = min(view, 1.0)
    among = view * (np.sinc(view * (at[:, None] - at)) + DAMPING * np.eye(len(at)))
    onto = kept * np.sinc(kept * (at[:, None] - columns))
    return first, np.linalg.solve(among, onto).astype(np.float32)


@dataclass(frozen=True)
class Ramps:
    """The `resampler` of forward readouts, and that of reversed ones once they are flipped."""

    length: int
    both: tuple[tuple[int, Array | None], ...]

    @classmethod
    def of(cls, at: Array) -> "Ramps":
        return cls(len(at), (resampler(at), resampler(at[0] + at[-1] - at[::-1])))

    def applied(self, part: Placed) -> Placed:
        """Readouts of another length, as of a separate reference scan, stay as they are."""
        if (part.lengths != self.length).any():
            return part
        chosen = [self.both[int(back)] for back in part.flip]
        start = np.array([first for first, _ in chosen], np.int64) + part.width // 2
        return replace(part, start=start, resamplers=[matrix for _, matrix in chosen])


def noise_gain(part: Placed) -> float:
    """The factor by which resampling changes the noise in the middle of an image's readouts."""
    matrix = part.resamplers[0] if part.resamplers else None
    if matrix is None:
        return 1.0
    rows = narrowed(matrix.astype(np.complex64), -1, matrix.shape[1] * part.columns // part.width)
    return float(np.median(np.linalg.norm(rows, axis=0)))


def runs_both_ways(part: Placed) -> bool:
    return bool(part.flip.any() and not part.flip.all())


@dataclass(frozen=True)
class Unghosted:
    """An image's readouts, whose two directions get the same phase as they are placed."""

    part: Placed
    #: Of the image's k-space, without coils.
    shape: Shape
    #: Readouts with no phase encoding, all on one line.
    navigators: Placed | None = None

    @property
    def lines(self) -> Readouts:
        return self.part.lines

    def filled(self, coils: int, mixing: Array | None) -> Array:
        part = self.part
        if not runs_both_ways(part):
            return part.filled(coils, mixing)
        ahead, behind = _directions(part, coils, mixing)
        # A line that was measured both ways is their mean.
        hits = [
            np.bincount(part.line[own], minlength=part.count) for own in (~part.flip, part.flip)
        ]
        share = (hits[0] / np.maximum(hits[0] + hits[1], 1)).astype(np.float32)[:, None]
        ahead, behind = ahead * share, behind * (1 - share)
        if self.navigators is not None and runs_both_ways(self.navigators):
            phase = _from_navigators(*_directions(self.navigators, coils, mixing))
        else:
            phase = _from_image(ahead, behind, self.shape)
        turn = np.exp(0.5j * phase).astype(np.complex64)
        lines = np.fft.ifftshift(ahead / turn + behind * turn, -1)
        return np.fft.fftshift(np.fft.fft(lines, norm="ortho"), -1) * part.mask()


def corrected(
    parts: list[Placed], shape: Shape, ramps: Ramps | None, navigators: Callable[[], list[Placed]]
) -> tuple[list[Placed], list[Unghosted], tuple[str, ...]]:
    """Each image's readouts on the grid, the same without their ghost, and a note if it is EPI."""
    parts = [ramps.applied(part) for part in parts] if ramps else parts
    if not any(map(runs_both_ways, parts)):
        return parts, [Unghosted(part, shape) for part in parts], ()
    guides = navigators()
    note = (
        "This is an EPI scan, whose lines run both ways. Its ghost was corrected from "
        f"{'its navigators' if any(map(runs_both_ways, guides)) else 'the data'}. "
        "Distortion is not corrected."
    )
    return parts, [Unghosted(a, shape, b) for a, b in zip(parts, guides, strict=True)], (note,)


def corrected_reference(
    parts: list[Placed], shape: Shape, ramps: Ramps | None, navigators: Callable[[], list[Placed]]
) -> list[Unghosted]:
    """The same for calibration lines, which have no ramps if they are a gradient-echo scan's."""
    return corrected(parts, shape, ramps if any(p.flip.any() for p in parts) else None, navigators)[
        1
    ]


def on_one_line(navigators: Placed) -> Placed:
    return replace(navigators, line=0 * navigators.line, count=1)


def _directions(part: Placed, coils: int, mixing: Array | None) -> list[Array]:
    """(coil, line, x) of the forward and of the reversed readouts, transformed along x."""
    both = (part.only(own).filled(coils, mixing) for own in (~part.flip, part.flip))
    return [np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(k, -1), norm="ortho"), -1) for k in both]


def _across(n: int) -> Array:
    """The phase along x that a delay of one column gives."""
    return 2 * np.pi * (np.arange(n) - n // 2) / n


def _from_navigators(ahead: Array, behind: Array) -> Array:
    """The phase of forward against reversed lines along x: a constant and a slope."""
    product = np.nan_to_num(ahead.astype(complex) * behind.conj()).sum(axis=(0, 1))
    x = _across(len(product))
    delays = np.arange(-LARGEST_DELAY, LARGEST_DELAY, 0.005)
    sums = (np.exp(-1j * delays[:, None] * x) * product).sum(axis=1)
    best = np.abs(sums).argmax()
    return np.angle(sums[best]) + delays[best] * x


def _from_image(ahead: Array, behind: Array, shape: Shape) -> Array:
    """The same without navigators. A ghost raises the image's summed magnitude."""
    from scipy.optimize import minimize

    n, axes = shape[-1], tuple(range(1, len(shape)))
    x, scale = _across(n), max(np.abs(ahead).max(), np.abs(behind).max())
    if not 0 < scale < np.inf:
        return 0 * x
    a, b = (np.fft.ifftn((one / scale).reshape(-1, *shape), axes=axes) for one in (ahead, behind))
    power = (np.abs(a) ** 2 + np.abs(b) ** 2).sum(axis=0).reshape(-1, n)
    cross = 2 * (a * b.conj()).sum(axis=0).reshape(-1, n)

    def size(values: Array, rows: int = 256) -> float:
        some = slice(None, None, len(power) // rows | 1)
        turn = np.exp(-1j * (values[0] + values[1] * x)).astype(np.complex64)
        return float(np.sqrt(np.abs(power[some] + (cross[some] * turn).real)).sum(dtype=float))

    delays = np.arange(-LARGEST_DELAY, LARGEST_DELAY + 0.1, 0.25)
    tried = [np.array([turn, delay]) for turn in np.arange(-4, 4) * np.pi / 4 for delay in delays]
    start = min(tried, key=lambda values: size(values, 32))
    simplex = start + np.array([[0, 0], [0.3, 0], [0, 0.15]])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
    best = minimize(size, start, method="Nelder-Mead", options=options).x
    if size(best) > (1 - LEAST_GAIN) * size(np.zeros(2)):
        return 0 * x
    other = best + np.array([np.pi, 0])
    if size(other) < 1.01 * size(best):
        # Half a turn more swaps object and ghost. The constant is small as a rule, and the object
        # near the middle, where neighbouring lines have the same sign.
        turn = np.exp(1j * (best[0] + best[1] * x))
        lines = (ahead + behind * turn)[:, (ahead + behind).any(axis=(0, 2))] / scale
        central = np.vdot(lines[:, 1:], lines[:, :-1]).real / np.vdot(lines, lines).real
        best = best if np.cos(best[0]) + central >= 0 else other
    return np.angle(np.exp(1j * best[0])) + best[1] * x
