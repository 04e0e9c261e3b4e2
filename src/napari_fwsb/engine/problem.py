"""One image to recover: an operator, its data, and what the physics knows about them."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array, Shape, mapped
from .bank import Wiener
from .notes import Note
from .operators import Operator
from .options import Options

#: Of the second stage's rule under least squares.
DAMPING, FLOOR = 0.55, 0.25
#: The floor admits detail that the pilot missed. Above this noise it would admit mostly noise.
HEAVY_NOISE = 0.035


class Course(NamedTuple):
    """The iterations of TV, those of the second stage per pilot, and all of the second stage."""

    first: int
    period: int
    second: int


class Problem:
    """min ½‖Φu − z‖² + λ·WTV(u), for one image. Subclasses add what they know.

    The unknown u may differ from the image that users see: it may reach past the image's edge or
    hold two sets of values. `present` and `embed` go from one to the other.

    Parameters
    ----------
    operator : Operator
    data : array
        z in the user's units: finite, contiguous, of the operator's precision, and zero where
        nothing was measured. It may be the user's own array, so it is never written to.
    """

    #: Leading axes of the unknown across which TV takes no differences.
    batch_axes = 0
    #: Whether the image's first axis is time. It has a `time_weight` in place of a `spacing`.
    timed = False
    #: Multiplies the noise of each sample, where samples are weighted; broadcasts against z.
    noise_profile: Array | float = 1.0
    #: Of a problem from `samples`: how much it counts among the others.
    share = 1.0
    #: Multiplies the λ of plain TV with the least risk, where the risk overlooks part of the error.
    lam_factor = 1.0
    #: Times `first_lam`, the λ of an ordinary image without a search. With 0 there is always one.
    glance_factor = 0.0

    def __init__(self, operator: Operator, data: Array) -> None:
        self.operator, self.data = operator, data
        #: The problem whose `under` made this one.
        self.origin: Problem | None = None

    def examine(
        self, problems: Sequence["Problem"], options: Options, notes: list[Note]
    ) -> Generator[None, None, Options]:
        """Settle how `problems`, this one among them, were measured. Add to `notes` any doubts."""
        options.refuse_cameras("these data")
        yield
        return replace(options, fit="gaussian", transfer="linear", robust=False)

    def under(self, options: Options) -> "Problem":
        """This problem as examined `options` ask for it. It may be this one."""
        return self

    @property
    def shape(self) -> Shape:
        """The shape of the image that users see."""
        return self.operator.shape[self.batch_axes :]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.operator.dtype

    @cached_property
    def units(self) -> tuple[Any, float]:
        """(offset, scale): the engine solves for (u − offset)/scale, which is of order one."""
        parts = self.data.reshape(-1).view(self.data.real.dtype)
        peak = max(float(parts.max()), -float(parts.min())) or 1.0
        back = self.operator.adjoint(self.data / peak)
        return 0.0, peak * float(np.abs(back).max()) / self.operator.largest_eigenvalue or 1.0

    def scaled_data(self) -> Array:
        """z for the unknown (u − offset)/scale. A subclass with an offset takes it out here."""
        return self.data / self.units[1]

    def degraded(self, z: Array) -> Array:
        """The unknown as the scaled data `z` show it unprocessed: the paper's start, Φᵀz."""
        return self.operator.adjoint(z) / self.operator.largest_eigenvalue

    def start(self, z: Array, options: Options) -> Array:
        """The first iterate."""
        return self.degraded(z)

    def to_unknown(self, image: Array) -> Array:
        """Values in the user's units as the unknown holds them."""
        return (image - self.units[0]) / self.units[1]

    def to_image(self, u: Array) -> Array:
        """A new array with the image in `u`, in the user's units."""
        return mapped(self.present(u), (np.multiply, self.units[1]), (np.add, self.units[0]))

    def scaled_mu(self, mu: float) -> float:
        return mu / self.units[1]

    def lowest(self, options: Options) -> float | None:
        """A value below which the image cannot fall, in the user's units."""
        return None

    def present(self, u: Array) -> Array:
        """The image in `u`. It may be a view."""
        return u

    def crop(self, field: Array) -> Array:
        """The part over the image of a real array shaped like the unknown, such as a weight."""
        return self.present(field)

    def embed(self, image: Array) -> Array:
        """An unknown that shows `image`, to start from."""
        return image

    def extend(self, field: Array) -> Array:
        """The opposite of `crop`: a positive array over the image, carried over the unknown."""
        return self.embed(field)

    def spread(self) -> float:
        """The range of the degraded image, in the user's units."""
        image = self.degraded(self.scaled_data())
        size = np.abs(image).max() if np.iscomplexobj(image) else np.ptp(image)
        return (float(size) or 1.0) * self.units[1]

    def noise(self) -> float | None:
        """An estimate of a sample's noise, √E|n|², in the user's units. None leaves it to a fit."""
        return None

    def most_noise(self, misfit: float, freedom: float) -> float:
        """A bound on the noise, given ‖Φû − z‖² and the degrees of freedom of some result û."""
        return np.inf

    def first_lam(self, noise: float, spread: float) -> float:
        """Where the search for λ starts."""
        gain = self.operator.largest_eigenvalue**0.5
        return gain * noise * min(0.7, 0.75 * (noise / (gain * spread)) ** 0.5)

    def first_mu(self, noise: float, spread: float) -> float:
        """The μ that the search tries."""
        return 0.22 * spread

    def emphasis(self, residual: Array) -> Array:
        """The filter G in the search's risk: it weighs the data's errors as they hurt the image."""
        return residual

    def exact_lam(self) -> float:
        """The first λ for exact data. It sets the pace, and not where the run ends."""
        return 1e-2 * self.spread() * self.operator.largest_eigenvalue

    def usual_lam(self, noise: float) -> float:
        """A λ for plain TV from the noise alone, where a search would not pay."""
        return self.first_lam(noise, self.spread())

    @property
    def slow_to_search(self) -> bool:
        """Whether a search takes many times the solve, and gains nothing before a second stage."""
        return False

    def may_be_flat(self, noise: float) -> bool:
        """False if the image is clearly not piecewise constant."""
        return True

    @property
    def pilot_share(self) -> float:
        """The part of λ with which TV works where a second stage follows."""
        return 1.0

    def long_course(self, options: Options) -> Course | None:
        """Both stages in the long steps of `strides`. None leaves them to the two methods below."""
        return None

    def first_stage(self, options: Options) -> int | None:
        """The iterations of TV before a second stage. None leaves them to the tolerance."""
        return None

    def least_pilot_lam(self) -> float:
        """Below this λ, the first stage would end before it has made a good pilot."""
        return 0.0

    def second_stage(self, first: int, options: Options) -> tuple[int, int]:
        """The iterations per pilot, and in all, after `first` iterations of TV."""
        return 8, min(max(first, 24), 48)

    def block(self, options: Options) -> Shape:
        """The filter bank's block. A volume's is thin along its coarsest or first axis.

        A timed problem adds its frames.
        """
        sizes = [6 if n > 1 else 1 for n in self.shape[self.timed :]]
        long = [q for q, n in enumerate(sizes) if n > 1]
        for q in sorted(long, key=lambda q: -options.spacing[q] if options.spacing else 0)[:-2]:
            sizes[q] = 3
        return (1,) * self.batch_axes + tuple(sizes)

    def wiener(self, options: Options) -> Wiener:
        """The second stage's rule, in scaled units and for a step of β = 1."""
        variance = (options.noise / self.units[1]) ** 2
        floor = FLOOR / (1 + variance / HEAVY_NOISE**2)
        return Wiener(self.block(options), DAMPING * options.damping, floor, variance)

    def smooth_phase(self, u: Array) -> Array | None:
        """Factors by which `u` is nearly real, if the second stage is to make use of that."""
        return None

    def mismatch(self, options: Options, u: Array, z: Array) -> float:
        """How many times the noise's variance the first stage's residual holds, if clearly more."""
        return 1.0

    def judge(self, options: Options, image: Array, fit: float, core: Any) -> list[Note]:
        """What to say of a result with this data `fit`. Pixels count within the `core`."""
        return []

    def samples(self) -> Sequence["Problem"]:
        """Small problems that stand for this one in the search for λ."""
        return [self]

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        """A by-product in the user's units, from the scaled unknown and data; None if unknown.

        It has the image's shape, after any leading axes of its own.
        """
        offset, scale = self.units
        if name == "residual":
            back = -self.operator.adjoint(self.operator.residual(u, z))
            return self.present(back) * (scale / self.operator.largest_eigenvalue)
        if name == "degraded":
            return self.present(self.degraded(z)) * scale + offset
        return None
