"""What the compiled forward steps do to a vector of pixels, under either fit."""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from typing import Any

from ...compute.compiling import inlined
from ...compute.simd import first, least, load_first, most, root, splat


@inlined
def entering(u: Any, pixel: int, left: int, photons: bool) -> Any:
    """What is blurred: the unknown, or its square."""
    value = load_first(u, pixel, left)
    return value * value if photons else value


@inlined
def residual(fitted: Any, z: Any, mask: Any, pixel: int, left: int, read: float) -> Any:
    """What goes back through Φᵀ, and its share of twice the fit.

    `mask` is empty, or 0 where nothing was measured and −1 where z is a lower bound. `read` is the
    read noise's variance in photons, and 0 for least squares.
    """
    seen, zero = load_first(z, pixel, left), splat(z, 0)
    r = first(fitted - seen, left)
    if mask.size:
        kind = load_first(mask, pixel, left)
        r = most(kind, zero) * r - least(kind, zero) * least(r, zero)
    if not read:
        return r, r * r
    variance = most(fitted, zero) + splat(z, read)
    return r / variance, splat(z, 0.5) * r * r / (variance + most(seen, zero) + splat(z, read))


@inlined
def stepped(u: Any, back: Any, scaling: Any, pixel: int, left: int, beta: float) -> Any:
    """The step, given Φᵀ of the residual. `scaling` is 1/Φᵀ1 for photons, and otherwise empty."""
    value = load_first(u, pixel, left)
    if not scaling.size:
        return value - splat(u, beta) * back
    ratio = splat(u, 1) - back * load_first(scaling, pixel, left)
    return value * root(most(ratio, splat(u, 1e-2)))
