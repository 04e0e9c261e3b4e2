"""β and θ: their defaults, and the bounds that a given value must keep."""

from .noise import Likelihood
from .options import Options

#: βθ‖Δʷ‖∞ by schedule: the default, and the bound for FWSB. The paper's bound holds if each linear
#: system is solved. A single iteration per Bregman step is stable only below 2/3.
PENALTY = {"paper": (0.6, 1.0), "adaptive": (0.6, 2 / 3)}


def step_size(options: Options, likelihood: Likelihood) -> float:
    """β."""
    bound = 1 / likelihood.lipschitz
    if options.beta is None:
        return bound * (0.99 if options.schedule == "paper" else likelihood.step_factor)
    if options.beta >= bound:
        raise ValueError(
            f"beta={options.beta:g} is unstable: it must be below 1/λmax(ΦᵀΦ) = {bound:.6g}. "
            "Lower it, or leave it out."
        )
    return options.beta


def penalty(options: Options, beta: float, laplacian_norm: float) -> float:
    """θ."""
    default, limit = PENALTY[options.schedule]
    unit = 1 / (beta * (laplacian_norm or 1))
    if options.theta is None:
        return default * unit
    if options.theta >= limit * unit and options.solver == "fwsb":
        formula = "1/(β‖Δʷ‖∞)" if limit == 1 else "2/(3β‖Δʷ‖∞)"
        raise ValueError(
            f"theta={options.theta:g} is unstable: the {options.schedule} schedule needs "
            f"θ < {formula} = {limit * unit:.6g}. Lower it, or leave it out."
        )
    return options.theta
