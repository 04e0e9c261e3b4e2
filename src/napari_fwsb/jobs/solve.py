"""Weighted TV with a user's own linear operator."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ..compute import memory
from ..compute.arrays import Array, checked, loaded, report_missing, working_dtype
from ..engine.operators import Flat, Operator
from ..engine.options import Options
from ..engine.problem import Problem
from .job import Job
from .linear_planner import LinearPlanner
from .result import Result, Snapshot
from .single import Single, check_steps


def solve(operator: Any, data: Any, *, shape: Any = None, **options: Any) -> Result:
    """Minimise ½‖Φu − z‖² + λ·WTV(u) for any linear Φ.

    Parameters
    ----------
    operator : LinearOperator, matrix or sparse matrix
        Φ, acting on the image flattened in C order. It needs `matvec` and `rmatvec`.
    data : array
        z, of any shape. The image is complex if Φ or z is, unless `bounds` are given.
    shape : tuple of int, optional
        The image's. By default that of `data` if Φ is square, and otherwise one axis.
    **options
        See the options of `deblur`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> truth = np.zeros((12, 12)); truth[3:9, 4:8] = 1
    >>> matrix = rng.standard_normal((80, 144))
    >>> result = solve(matrix, matrix @ truth.ravel(), shape=(12, 12), lam=0.1)
    >>> bool(abs(result.image - truth).max() < 0.05)
    True
    """
    return _job(operator, data, shape, _parsed(options)).run()


def iterate(operator: Any, data: Any, *, shape: Any = None, **options: Any) -> Iterator[Snapshot]:
    """Like `solve`, but yields each iteration: a row of the history with its `image`.

    Examples
    --------
    >>> steps = iterate(np.eye(4), [0.0, 0.1, 1.0, 0.9], lam=0.1, tol=0, max_iter=3)
    >>> [snapshot.iteration for snapshot in steps]
    [1, 2, 3]
    """
    fresh: list[Snapshot] = []
    parsed = _parsed(options)
    callback, job = (
        parsed.callback,
        _job(operator, data, shape, replace(parsed, callback=fresh.append)),
    )

    def snapshots() -> Iterator[Snapshot]:
        with closing(job.steps()) as steps:
            running = True
            while running:
                running = next(steps, False) is None
                if fresh:
                    if callback:
                        callback(fresh[0])
                    yield fresh.pop()

    return snapshots()


def measured_part(data: Array, name: str) -> tuple[Array, Array | None]:
    """`data` with zeros for its NaN and infinite values, and a mask of the others if it has any."""
    measured = np.isfinite(data)
    missing = measured.size - int(np.count_nonzero(measured))
    report_missing(missing, measured.size, name, stacklevel=2)
    return (np.where(measured, data, 0), measured) if missing else (data, None)


def _parsed(given: dict[str, Any]) -> Options:
    options = Options.parse(given, also=("shape",))
    options.refuse_cameras("solve and iterate")
    if options.out is not None:
        raise ValueError("out= works with deblur, denoise and reconstruct. Save result.image.")
    if options.time_weight is not None:
        raise ValueError("time_weight suits only the frames of a scan. Leave it out.")
    # A user's operator has no automatic steps, and a second stage only if it is asked for.
    prior = "tv" if options.prior == "auto" else options.prior
    return replace(options, prior=prior, robust=False, notes=())


def _job(operator: Any, data: Any, shape: Any, options: Options) -> Job:
    z = loaded(checked(data, "data"))
    if not isinstance(operator, Operator):
        operator, z = _flat(operator, z, shape, real=options.bounds is not None)
    if not 0 < operator.largest_eigenvalue < math.inf:
        raise ValueError(
            "ΦᵀΦ is zero, negative or not finite. Check the operator's values and its adjoint."
        )
    problem = Problem(operator, z)
    work = Single(lambda: problem, LinearPlanner(), problem.shape, problem.dtype, options)
    # Here, so that `iterate` refuses at once and not at its first step.
    check_steps(problem, options)
    work.keywords = {"shape": problem.shape}
    task = "A least-squares problem with a supplied linear operator was solved"
    work.describe = lambda *_: {"task": task}
    return Job(work)


def _flat(operator: Any, z: Array, shape: Any, real: bool) -> tuple[Flat, Array]:
    from scipy.sparse.linalg import aslinearoperator

    try:
        matrix = aslinearoperator(operator)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"operator must be a matrix or a SciPy LinearOperator, not {type(operator).__name__}."
        ) from error
    rows, columns = matrix.shape
    if shape is None:
        shape = z.shape if rows == columns else columns
    shape = tuple(np.atleast_1d(shape).tolist())
    sizes = all(isinstance(n, int) and n > 0 for n in shape)
    if not sizes or (z.size, math.prod(shape)) != (rows, columns):
        raise ValueError(
            f"An operator of shape {matrix.shape} does not map an image of shape {shape} to data "
            f"of shape {z.shape}. It needs {columns} pixels and {rows} samples."
        )
    if np.dtype(matrix.dtype).kind == "c":
        z = z.astype(np.result_type(z, np.complex64))
    dtype = working_dtype(z.real.dtype if real else z.dtype)
    memory.require(memory.needed(shape, dtype), f"An image of shape {shape}", "Solve it in parts.")
    try:
        matrix.rmatvec(np.zeros(rows, z.dtype))
    except NotImplementedError as error:
        raise ValueError("The operator has no adjoint. Give it an rmatvec.") from error
    z, measured = measured_part(z.reshape(-1), "data")
    return Flat(matrix, shape, dtype, z.dtype, measured), z
