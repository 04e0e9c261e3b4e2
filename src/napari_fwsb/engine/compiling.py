"""Compiling kernels: one cache file per variant, and a flag while the compiler is at work."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_under_way: list[Any] = []


class _Watcher(event.Listener):
    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("napari_fwsb"):
            _under_way.append(happening.data["dispatcher"])

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _under_way:
            _under_way.remove(happening.data["dispatcher"])


event.register("numba:compile", _Watcher())


def is_compiling() -> bool:
    """Whether a kernel is being compiled, as opposed to loaded from the cache."""
    return bool(_under_way)


def kernel(*variant: object) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that allocates nothing, without the GIL and cached on disk.

    numba's cache numbers the variants of one name in the order in which it meets them, so two
    processes can mix them up. Each `variant` therefore gets its own name.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ = "_".join([function.__name__, *map(str, variant)])
        flags = {"nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False}
        try:
            return numba.njit(cache=True, **flags)(function)
        except RuntimeError:  # No folder is writable.
            return numba.njit(**flags)(function)

    return decorate
