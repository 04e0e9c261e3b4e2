"""One problem at one λ, scaled to order one and wired to a backend."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..compute.arrays import Array, mapped, squared_norm
from .bank import FilterBank, Wiener
from .batches import Batch, part_of
from .bregman import SplitBregman
from .linear import Bounds, System
from .operators import Identity
from .options import Options
from .phased import PhasedBank
from .problem import Problem
from .stability import penalty, step_size
from .steps import BackwardStep, ForwardStep, Progress, WeightedStep
from .tv import WTV
from .weights import logexp


def axis_scales(problem: Problem, options: Options) -> list[float]:
    """min(h)/h_q for each axis of the unknown, and zero where TV takes no differences."""
    shape = problem.shape[problem.timed :]
    h = options.spacing or (1.0,) * len(shape)
    finest = min((size for size, n in zip(h, shape, strict=True) if n > 1), default=1.0)
    # A run may be stopped before the weight along time is chosen.
    time = [1.0 if options.time_weight == "auto" else options.time_weight] * problem.timed
    return [0.0] * problem.batch_axes + time + [min(1.0, finest / size) for size in h]


def given_weights(problem: Problem, options: Options) -> list[Array] | None:
    """The user's weights, if any, for each axis of the unknown."""
    if not isinstance(options.weights, np.ndarray):
        return None
    real = np.finfo(problem.dtype).dtype
    weights = [problem.extend(w.astype(real)) for w in options.weights]
    return weights[:1] * problem.batch_axes + weights


def weighted_tv(problem: Problem, options: Options, weights: Any) -> WTV:
    """WTV over the unknown, with the voxel size included."""
    w: list[Any] = axis_scales(problem, options)
    if weights is not None:
        w = [one if h == 1 else h and h * one for h, one in zip(w, weights, strict=True)]
    return WTV(problem.operator.shape, w, options.tv == "isotropic")


def filter_bank(rule: Wiener, pilot: Array, backend: str) -> BackwardStep:
    if backend == "numba":
        from .compiled.bank import FusedBank
        from .compiled.fused import fits

        if fits(pilot.shape):
            return FusedBank(rule, pilot)
        if rule.block[0] == 1 and not rule.correlation and fits(pilot.shape[1:]):
            return Batch([FusedBank(replace(rule, block=rule.block[1:]), one) for one in pilot])
    return FilterBank(rule, pilot)


class _Texture:
    """The filter bank as a backward step: within the bounds, with the prior in units of λ."""

    def __init__(self, bank: BackwardStep, bounds: Bounds, weight: float) -> None:
        self.bank, self.bounds, self.weight = bank, bounds, weight

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        moved, size, prior = self.bank.sweep(s, s_old, alpha, u, radius, sweeps)
        if self.bounds:
            np.clip(u, *self.bounds, out=u)
        return Progress(moved, size, prior / self.weight if self.weight else 0.0)


class State:
    """The state that AFB works on. Its attributes are in scaled units.

    `lam` and `mu` are in the user's units. `z` replaces the problem's scaled data, and `start`
    the scaled starting point.
    """

    forward: ForwardStep
    #: κ of `strides`: how many forward steps one backward step has to balance.
    pace = 1.0

    def __init__(
        self,
        problem: Problem,
        options: Options,
        lam: float,
        mu: float | None = None,
        z: Array | None = None,
        start: Array | None = None,
    ) -> None:
        self.problem, self.options = problem, options
        self.scale = problem.units[1]
        self.lam = lam / self.scale
        self.z = problem.scaled_data() if z is None else z
        operator = problem.operator
        self.beta = step_size(options, operator)
        #: With Φ = I, v is always z, and the backward step is the whole problem.
        self.direct = (
            isinstance(operator, Identity) and operator.measured is None and self.beta == 1
        )
        self.bounds = self._scaled_bounds()
        start = self._start() if start is None else start
        self.u = mapped(start.astype(operator.dtype, copy=False))
        self.fit_to(self.z)

        self.weights: Any = given_weights(problem, options)
        #: The final μ of weights that follow the iterate; 0 if they stay as they are.
        self.mu = problem.scaled_mu(mu) if mu and self.weights is None else 0.0
        if self.mu and not options.reweight:
            self.weights, self.mu = logexp(problem.degraded(self.z), self.mu), 0.0
        self.wtv = weighted_tv(problem, options, self.weights)
        # Later weights are at most 1, so θ for uniform ones suits them all.
        self.theta = penalty(options, self.beta, self.wtv.laplacian_norm())
        self._texture: BackwardStep | None = None

    @property
    def radius(self) -> float:
        """Λ = λ/θ, at the pace of the steps."""
        return self.pace * self.lam / self.theta

    @property
    def backward(self) -> BackwardStep:
        return self._texture or self._tv_step

    def use_filter_bank(self) -> None:
        """Go on to the second stage, with the iterate as its pilot. A mismatch smooths more."""
        vars(self).pop("_tv_step", None)
        rule = self.problem.wiener(self.options)
        mismatch = self.problem.mismatch(self.options, self.u, self.z)
        step = self.pace * self.beta
        rule = replace(rule, damping=mismatch * step * rule.damping)
        make = partial(filter_bank, backend=self.options.backend)
        if (phase := self.problem.smooth_phase(self.u)) is None:
            self._pilot, self._next_pilot = mapped(self.u), self.u
            bank = make(rule, self._pilot)
        else:
            bank = phased = PhasedBank(rule, self.u, phase, make)
            self._pilot, self._next_pilot = phased.pilot, phased.parts
        self._texture = _Texture(bank, self.bounds, step * self.lam)

    def renew_pilot(self) -> None:
        self._pilot[...] = self._next_pilot

    def fit_to(self, z: Array) -> None:
        """Fit the data `z` from now on."""
        self.target = z
        self.forward = self.problem.operator.forward_step(z, self.beta, self.options.backend)

    def reweigh(self, factor: float) -> None:
        """Take log-exp weights from the iterate, at `factor` times μ, in place of the last ones."""
        self.weights = logexp(self.u, self.mu * factor, self.weights)
        self.wtv = weighted_tv(self.problem, self.options, self.weights)
        self._tv_step.reweigh(self.wtv)

    def misfit(self) -> float:
        """½‖Φu − z‖²."""
        return 0.5 * squared_norm(self.problem.operator.residual(self.u, self.z))

    def image(self) -> Array:
        """A new array with the iterate as users see it."""
        image = self.problem.to_image(self.u)
        if self._limits != (None, None):
            # Scaling back rounds, and may step just outside.
            np.clip(image, *self._limits, out=image)
        return image

    def image_weights(self) -> Array:
        """The weights over the image, without the voxel size."""
        shape, real = self.problem.shape, np.finfo(self.u.dtype).dtype
        if self.weights is None:
            return np.broadcast_to(np.ones((), real), (len(shape), *shape))
        return np.stack([self.problem.crop(w) for w in self.weights[self.problem.batch_axes :]])

    @cached_property
    def _limits(self) -> tuple[float | None, float | None]:
        """The user's bounds, and the problem's own."""
        low, high = self.options.bounds or (None, None)
        lowest = self.problem.lowest(self.options)
        if lowest is not None and low is None and (high is None or high > lowest):
            low = lowest
        return low, high

    def _scaled_bounds(self) -> Bounds:
        if self._limits == (None, None):
            return None
        huge = float(np.finfo(self.problem.dtype).max)
        with np.errstate(over="ignore"):
            low, high = (
                far
                if end is None
                else float(np.clip(self.problem.to_unknown(np.array(end)), -huge, huge))
                for far, end in zip((-huge, huge), self._limits, strict=True)
            )
        return low, high

    def _start(self) -> Array:
        if self.options.initial is None:
            return self.problem.start(self.z, self.options)
        image, dtype = np.asarray(self.options.initial), self.problem.dtype
        image = image if dtype.kind == "c" else image.real
        image = self.problem.to_unknown(image.astype(dtype))
        return self.problem.embed(np.nan_to_num(image, posinf=0, neginf=0))

    @cached_property
    def _tv_step(self) -> WeightedStep:
        options, gamma, system = self.options, self.beta * self.theta, System
        if options.backend == "numba":
            from .compiled.fused import FusedSweeps, fits
            from .compiled.stencils import CompiledSystem

            fused = partial(FusedSweeps, dtype=self.u.dtype, gamma=gamma, bounds=self.bounds)
            usual = (options.solver, options.schedule) == ("fwsb", "adaptive")
            if fits(self.u.shape):
                if usual:
                    return fused(self.wtv)
                system = CompiledSystem
            elif usual and self.problem.batch_axes and fits(self.u.shape[1:]):
                return Batch([fused(part_of(self.wtv, n)) for n in range(len(self.u))])
        make = partial(system, gamma=gamma, bounds=self.bounds, dtype=self.u.dtype)
        return SplitBregman(make, self.wtv, self.u.dtype, options.solver)
