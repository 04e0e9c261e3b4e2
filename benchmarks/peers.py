"""The solvers that ours is measured against, in single precision and on all cores.

SCICO and PyProximal are set up for exactly our periodic deblurring problem. Each is a generator
that yields after its set-up and then after every iteration, and gets an exact FFT solve of the
data term. Their differences wrap around or end at the border as they like, and a mask makes the
penalty equal to ours.

Richardson-Lucy and the Gaussian filter are the peers in quality. They get what no user has: the
true camera, and a `score` against the truth with which to pick their best result.
"""

from itertools import islice, product

import numpy as np
from scipy import fft, ndimage, optimize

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


def richardson_lucy(image, psf, baseline=0.0, shift=0.0, dark_beyond=0):
    """The iterates of Richardson-Lucy with Biggs and Andrews' momentum, from a flat start.

    The scene reaches past the border by the PSF's radius, but along the first `dark_beyond` axes.
    `shift` is added to the data and to their model. As the read noise's variance over the gain, it
    makes that noise look like photon noise, so that values below the baseline need no clipping.
    """
    pads = [(0, 0) if q < dark_beyond else ((k - 1) // 2, k // 2) for q, k in enumerate(psf.shape)]
    shape = [
        fft.next_fast_len(n + (k // 2 if q < dark_beyond else k - 1), real=True)
        for q, (n, k) in enumerate(zip(image.shape, psf.shape, strict=True))
    ]
    inside = tuple(slice(a, a + n) for (a, _), n in zip(pads, image.shape, strict=True))
    spectrum = transfer(psf / psf.sum(), shape).astype(np.complex64)
    mirrored, ratio = spectrum.conj(), np.zeros(shape, np.float32)

    def blurred(x, spectrum):
        return fft.irfftn(fft.rfftn(x, workers=-1) * spectrum, shape, workers=-1)

    counts = np.maximum(image.astype(np.float32) - baseline + shift, 0)
    ratio[inside] = 1
    seen = blurred(ratio, mirrored)
    free = seen > 1e-4
    for q in range(dark_beyond):
        np.moveaxis(free, q, 0)[image.shape[q] :] = False
    share, tiny = free / np.maximum(seen, 1e-4), 1e-6 * counts.mean()
    u = ahead = free * np.float32(max(image.mean() - baseline, tiny))
    step = np.zeros_like(u)
    while True:
        ratio[inside] = counts / np.maximum(blurred(ahead, spectrum)[inside] + shift, tiny)
        old, u = u, ahead * np.maximum(blurred(ratio, mirrored), 0) * share
        last, step = step, u - ahead
        momentum = np.clip(np.sum(step * last) / (np.sum(last * last) or np.inf), 0, 1)
        # A pixel that reached zero could never leave it.
        ahead = np.maximum(u + momentum * (u - old), 0.1 * u)
        yield u[inside] + baseline


def best_iterate(iterates, score, most=2000):
    """The highest score and its iterate, looking as far again as the best so far, and 20 more."""
    top, at = -np.inf, 0
    for n, image in enumerate(islice(iterates, most), 1):
        if (found := score(image)) > top:
            top, at = found, n
        elif n > 2 * at + 20:
            break
    return top, at


def coordinate_search(score, start, ladders, rounds=10, least_gain=0.003):
    """The highest score and its settings, found by moving one setting at a time along its ladder.

    A setting moves for as long as that gains `least_gain`. The search ends when none moves.
    """
    scores = {}

    def scored(settings):
        key = tuple(settings.values())
        if key not in scores:
            # A solver that diverges has no score.
            scores[key] = np.nan_to_num(score(settings), nan=-np.inf)
        return scores[key]

    best = start
    for _ in range(rounds):
        before = best
        for name, direction in product(start, (1, -1)):
            ladder = ladders[name]
            while 0 <= (rung := ladder.index(best[name]) + direction) < len(ladder):
                trial = best | {name: ladder[rung]}
                if scored(trial) < scored(best) + least_gain:
                    break
                best = trial
        if best == before:
            break
    return scored(best), best


def best_richardson_lucy(image, psf, score, baseline=0.0, shift=0.0):
    """The best score with or without `shift`, and with or without light past a stack's ends."""
    return max(
        best_iterate(richardson_lucy(image, psf, baseline, added, dark), score)[0]
        for added in {0.0, shift}
        for dark in range(1 + (image.ndim == 3))
    )


def best_gaussian_filter(image, score):
    """The score of a Gaussian filter at its best width along each axis.

    The widths differ where a scanning microscope's noise is correlated along its lines.
    """

    def loss(octaves):
        return -score(ndimage.gaussian_filter(image.astype(np.float32), 2.0**octaves))

    start = min(np.arange(-2, 3.6, 0.25), key=loss)
    simplex = start + 0.25 * np.eye(image.ndim + 1, image.ndim, -1)
    search = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-3}
    bounds = [(-3, 5)] * image.ndim
    return -optimize.minimize(
        loss, simplex[0], method="Nelder-Mead", bounds=bounds, options=search
    ).fun
