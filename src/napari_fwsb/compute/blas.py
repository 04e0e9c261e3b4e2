"""Keeping BLAS to one thread while we work on small matrices.

Its threads spin for a while after each call, and NumPy and SciPy each bring their own. They take
the cores from each other and from our kernels, which more than doubles the time of an MRI slice.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
#: The limit, once for each caller who is under it. It holds for the whole process.
_holders: list[Any] = []


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  Only a loaded library can be limited.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _hand_over() -> None:
    """Newer threadpoolctl silently ignores all threads but the first to set OpenBLAS's limit."""
    for library in _libraries().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last caller has left. Also works as a decorator."""
    with _lock:
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=1))
        _hand_over()
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()
                _hand_over()
