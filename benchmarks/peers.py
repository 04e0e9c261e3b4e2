"""SCICO and PyProximal, set up for exactly our periodic deblurring problem.

Each solver is a generator that yields after its set-up and then after every iteration. Both get an
exact FFT solve of the data term, single precision and all cores. Their differences wrap around or
end at the border as they like, and a mask makes the penalty equal to ours.
"""

import numpy as np
from scipy import fft

from .scenes import transfer


def scico_admm(data, psf, lam, rho, alpha):
    """ADMM with the circular-convolution solver, penalty `rho` and over-relaxation `alpha`."""
    import jax
    import jax.numpy as jnp
    from scico import functional, linop, loss
    from scico.optimize.admm import ADMM, CircularConvolveSolver

    weight = np.full((data.ndim, *data.shape), lam, np.float32)
    for axis in range(data.ndim):
        np.moveaxis(weight[axis], axis, 0)[-1] = 0
    weight = jnp.asarray(weight)
    shrink = jax.jit(lambda v, w, step: v - jnp.clip(v, -step * w, step * w))

    class MaskedL1(functional.Functional):
        has_eval = has_prox = True

        def __call__(self, x):
            return jnp.sum(weight * jnp.abs(x))

        def prox(self, v, lam=1.0, **kwargs):
            return shrink(v, weight, lam)

    y, centre = jnp.asarray(data), [k // 2 for k in psf.shape]
    blur = linop.CircularConvolve(jnp.asarray(psf, np.float32), data.shape, h_center=centre)
    solver = ADMM(
        f=loss.SquaredL2Loss(y=y, A=blur),
        g_list=[MaskedL1()],
        C_list=[linop.FiniteDifference(data.shape, circular=True)],
        rho_list=[rho],
        alpha=alpha,
        x0=y,
        subproblem_solver=CircularConvolveSolver(),
    )
    # One step outside the clock lets JAX compile.
    state = solver.x, list(solver.z_list), list(solver.u_list)
    solver.step()
    solver.x.block_until_ready()
    solver.x, solver.z_list, solver.u_list = state
    while True:
        yield lambda: np.asarray(solver.x)
        solver.step()
        solver.u_list[0].block_until_ready()


def pyproximal_primal_dual(data, psf, lam, tau):
    """Chambolle and Pock's method with primal step `tau` and the largest stable dual step."""
    import pylops
    import pyproximal
    from pyproximal.optimization.cls_primaldual import PrimalDual

    spectrum = transfer(psf, data.shape)
    gain = (1 / (1 + tau * np.abs(spectrum) ** 2)).astype(np.float32)
    shift = (tau * spectrum.conj() * fft.rfftn(data) * gain).astype(np.complex64)

    class Fit(pyproximal.ProxOperator):
        def __call__(self, x):
            return 0.0

        def prox(self, x, tau):
            solved = fft.rfftn(x.reshape(data.shape), workers=-1) * gain + shift
            return fft.irfftn(solved, data.shape, workers=-1).ravel()

    gradient = pylops.Gradient(data.shape, kind="forward", dtype="float32")
    solver = PrimalDual()
    state = solver.setup(
        Fit(),
        pyproximal.L1(sigma=lam),
        gradient,
        data.ravel().copy(),
        tau=tau,
        mu=0.99 / (4 * data.ndim * tau),
        niter=10**6,
    )
    while True:
        yield lambda: state[0].reshape(data.shape)  # noqa: B023
        state = solver.step(*state)
