"""Weighted total variation, whose proximal step is the paper's split Bregman iteration."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ..batches import Batch, part_of
from ..bregman import SplitBregman
from ..linear import System
from ..options import Options
from ..problem import Problem
from ..stability import penalty
from ..state import State
from ..steps import Progress, WeightedStep
from ..tv import WTV
from ..weights import logexp


def axis_scales(
    problem: Problem, spacing: Sequence[float] | None, time_weight: float = 1.0
) -> list[float]:
    """min(h)/h_q for each axis of the unknown, and zero where TV takes no differences."""
    shape = problem.shape[problem.timed :]
    h = spacing or (1.0,) * len(shape)
    finest = min((size for size, n in zip(h, shape, strict=True) if n > 1), default=1.0)
    time = [time_weight] if problem.timed else []
    return [0.0] * problem.batch_axes + time + [min(1.0, finest / size) for size in h]


@dataclass(frozen=True)
class WeightedTV:
    """With `mu`, in the user's units, the weights are log-exp, unless the options give them."""

    mu: float | None = None
    time_weight: float = 1.0

    def proximal(self, state: State) -> "BregmanStep":
        return BregmanStep(self, state)

    def reweighs(self, options: Options) -> bool:
        """Whether the weights follow the iterate."""
        return bool(self.mu) and options.reweight and not isinstance(options.weights, np.ndarray)

    def functional(self, problem: Problem, options: Options, weights: Any) -> WTV:
        """WTV over the unknown, with the voxel size included."""
        w: list[Any] = axis_scales(problem, options.spacing, self.time_weight)
        if weights is not None:
            w = [one if h == 1 else h and h * one for h, one in zip(w, weights, strict=True)]
        return WTV(problem.operator.shape, w, options.tv == "isotropic")


def given_weights(problem: Problem, options: Options) -> list[Array] | None:
    """The user's weights, if any, for each axis of the unknown."""
    if not isinstance(options.weights, np.ndarray):
        return None
    real = np.finfo(problem.dtype).dtype
    weights = [problem.extend(w.astype(real)) for w in options.weights]
    return weights[:1] * problem.batch_axes + weights


class BregmanStep:
    """Weighted TV on one state. It follows changes of the state's λ."""

    def __init__(self, prior: WeightedTV, state: State) -> None:
        # A proxy, so that a finished state frees its arrays at once.
        self._prior, self._state = prior, weakref.proxy(state)
        options, mu = state.options, state.likelihood.scaled_step(prior.mu or 0.0)
        #: The final μ of weights that follow the iterate; 0 if they stay as they are.
        self.mu = mu if prior.reweighs(options) else 0.0
        state.weights = given_weights(state.problem, options)
        if state.weights is None and mu and not self.mu:
            state.weights = logexp(state.likelihood.degraded(state.z), mu)
        self.wtv = prior.functional(state.problem, options, state.weights)
        # Later weights are at most 1, so θ for uniform ones suits them all.
        self.theta = penalty(options, state.beta, self.wtv.laplacian_norm())

    def __call__(self, s: Array, s_old: Array, alpha: float, u: Array, sweeps: int) -> Progress:
        return self._solver.sweep(s, s_old, alpha, u, self._radius, sweeps)

    def printed(self, v: Array) -> tuple[Array, float, int]:
        """The paper's second algorithm. Returns U, WTV(U) and the number of linear iterations."""
        assert isinstance(self._solver, SplitBregman)
        u, iterations = self._solver.printed(v, self._radius, self._state.options.tau)
        return u, self.wtv(u), iterations

    def reweigh(self, factor: float = 1.0) -> None:
        """Take log-exp weights from the iterate, at `factor` times μ, in place of the last ones."""
        state = self._state
        state.weights = logexp(state.u, self.mu * factor, state.weights)
        self.wtv = self._prior.functional(state.problem, state.options, state.weights)
        self._solver.reweigh(self.wtv)

    @property
    def _radius(self) -> float:
        """Λ = λ/θ, for steps of the present length."""
        return self._state.step_multiplier * self._state.lam / self.theta

    @cached_property
    def _solver(self) -> WeightedStep:
        state, system = self._state, System
        options, u, gamma = state.options, state.u, state.beta * self.theta
        if options.backend == "numba":
            from ..compiled.fused import FusedSweeps, fits
            from ..compiled.stencils import CompiledSystem

            fused = partial(FusedSweeps, dtype=u.dtype, gamma=gamma, bounds=state.bounds)
            usual = (options.solver, options.schedule) == ("fwsb", "adaptive")
            if fits(u.shape):
                if usual:
                    return fused(self.wtv)
                system = CompiledSystem
            elif usual and state.problem.batch_axes and fits(u.shape[1:]):
                return Batch([fused(part_of(self.wtv, n)) for n in range(len(u))])
        make = partial(system, gamma=gamma, bounds=state.bounds, dtype=u.dtype)
        return SplitBregman(make, self.wtv, u.dtype, options.solver)
