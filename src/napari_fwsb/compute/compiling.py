"""Compiling kernels: one cache file per variant, and a flag while the compiler is at work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

_FLAGS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_under_way: list[Any] = []
_local = threading.local()


class NotCached(BaseException):
    """Raised under `cached_only`. Handlers of a run's errors are meant to let it pass."""


class _Watcher(event.Listener):
    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("napari_fwsb"):
            if getattr(_local, "cached_only", False):
                raise NotCached
            _under_way.append(happening.data["dispatcher"])

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _under_way:
            _under_way.remove(happening.data["dispatcher"])


event.register("numba:compile", _Watcher())


def is_compiling() -> bool:
    """Whether a kernel is being compiled, as opposed to loaded from the cache."""
    return bool(_under_way)


@contextmanager
def cached_only() -> Iterator[None]:
    """In this thread, raise `NotCached` where a kernel would have to be compiled."""
    _local.cached_only = True
    try:
        yield
    finally:
        _local.cached_only = False


def kernel(*variant: object, signature: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that allocates nothing, without the GIL and cached on disk.

    With a `signature` it becomes a C function. numba's cache numbers the variants of one name in
    the order in which it meets them, so two processes can mix them up. Each `variant` therefore
    gets its own name.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ = "_".join([function.__name__, *map(str, variant)])
        jit: Any = partial(numba.cfunc, signature) if signature else partial(numba.njit, nogil=True)
        try:
            return jit(cache=True, **_FLAGS)(function)
        except RuntimeError:  # No folder is writable.
            return jit(**_FLAGS)(function)

    return decorate


#: For module-level functions that kernels use. A kernel that closed over another one would miss
#: the cache in every new process.
called, inlined = register_jitable(**_FLAGS), register_jitable(forceinline=True, **_FLAGS)
