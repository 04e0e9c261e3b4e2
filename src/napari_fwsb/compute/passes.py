"""Calls of a kernel that are set up once and made in every iteration, on all cores.

Handing a few dozen arrays to compiled code takes as long as a pass over a small image. So the
arguments that stay are packed once, and each iteration hands over only those that change.

That rests on numba's calling convention, where a wrong guess is a crash. With a numba release that
is not known to work, the calls are ordinary ones.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg"

import math
import os
import threading
import zlib
from collections.abc import Sequence
from functools import cache
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array
from .compiling import kernel
from .partner import BOARD, COMMON, FUNCTION, KERNEL, both, new_board, partner_of
from .threads import LEAST_SHARE, spread, threads_for

#: Images from SMALLEST to LARGEST values are shared with the partner. Larger ones go to the pool.
SMALLEST, LARGEST = 20_000, 2**20
#: Add a release only once tests/compute and tests/engine/compiled pass with it.
KNOWN_NUMBA = {("0", str(minor)) for minor in range(61, 69)}
#: The room for one call's packed arguments.
WORDS = 256
#: By name, the types of a kernel's common and of its own arguments.
_TYPES: dict[str, tuple[Any, Any]] = {}
_COMPILED: dict[Any, tuple[Any, Any, Any]] = {}
_compiling = threading.Lock()


def calls_by_address() -> bool:
    """Whether this numba is known to lay out compiled functions as `_apply` expects."""
    return tuple(numba.__version__.split(".")[:2]) in KNOWN_NUMBA


def parts_for(size: int) -> int:
    """The number of calls in a pass that suits an image of `size` values."""
    if not calls_by_address():
        return threads_for(size)
    return max(threads_for(size), threads_for(2 * LEAST_SHARE) if size >= SMALLEST else 1)


class Passes:
    """Runs a `kernel` that returns nothing: pass after pass, with the calls of each at once.

    A call is a tuple of the kernel's last arguments. The first ones are common to all calls, and
    are given each time. A kernel must always get the same types. `size` counts the image's values.
    """

    def __init__(
        self, function: Any, passes: Sequence[Sequence[tuple[Any, ...]]], size: int
    ) -> None:
        # The packed calls point into these arrays, so they are kept.
        self._function, self._passes = function, passes
        self._width = max(map(len, passes))
        self._pooled = self._width > 2 or (self._width == 2 and size > LARGEST)
        self._boards = [new_board() for _ in range(self._width)]
        self._launch: Any = None
        self._size, self._by_address = size, calls_by_address()
        self._fastest: dict[int, float] = {}

    def __call__(self, *common: Any, load: int = 1) -> None:
        """Run all passes. Calls with the same `load` are expected to take equally long."""
        if not self._by_address:
            for calls in self._passes:
                self._call_unpacked([(*common, *call) for call in calls])
            return
        if self._launch is None:
            self._pack(common)
        if self._pooled:
            for places in self._places:
                parts = zip(self._boards, places.reshape(-1, 1, 1), strict=False)
                # The method keeps the packed arrays alive, should Ctrl+C end the caller's wait.
                spread(self._run, [(board, one, common) for board, one in parts if one[0, 0]])
        elif not (self._width == 2 and self._share(common, load)):
            # Nobody watches this board.
            self._run(self._boards[0], self._places, common)

    def _call_unpacked(self, calls: list[tuple[Any, ...]]) -> None:
        if self._size >= 2 * LEAST_SHARE:
            spread(self._function, calls)
        else:
            for call in calls:
                self._function(*call)

    def _share(self, common: tuple[Any, ...], load: int) -> bool:
        """Run with the partner, unless it is paused, or serves another run on the other core."""
        partner = partner_of(os.getpid())
        began = perf_counter()
        if began < partner.backoff.paused_until or not partner.lock.acquire(False):
            return False
        try:
            partner.wake()
            self._run(partner.board, self._places, common)
            ended = perf_counter()
            usual = self._fastest[load] = min(self._fastest.get(load, math.inf), ended - began)
            partner.backoff.record(began, ended, usual)
        finally:
            partner.lock.release()
        return True

    def _run(self, board: Array, places: Array, common: tuple[Any, ...]) -> None:
        self._launch(board, self._addresses, places, common)

    def _pack(self, common: tuple[Any, ...]) -> None:
        # Of two copies compiled at once, one would be freed while its address is in use.
        with _compiling:
            if self._function not in _COMPILED:
                _COMPILED[self._function] = _compiled(self._function, common, self._passes[0][0])
        self._addresses, pack, launch = _COMPILED[self._function]
        self._packed = np.empty((len(self._passes), self._width, WORDS), np.int64)
        self._places = np.zeros(self._packed.shape[:2], np.int64)
        for i, calls in enumerate(self._passes):
            for j, call in enumerate(calls):
                self._places[i, j] = pack(self._packed[i, j], call)
        self._launch = launch


@intrinsic
def _put(typing: Any, words: Any, start: Any, arguments: Any) -> Any:
    """Write a tuple into `words` from `start` on, and return its address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        where = builder.gep(data, [args[1]])
        builder.store(args[2], builder.bitcast(where, args[2].type.as_pointer()))
        return builder.ptrtoint(where, args[1].type)

    return types.int64(words, types.int64, arguments), generate


@intrinsic(prefer_literal=True)
def _apply(typing: Any, common: Any, own: Any, name: Any) -> Any:
    """Call the board's kernel with the arguments packed at two addresses.

    Calling it by name would link it in, and so compile it a second time.
    """
    kinds = _TYPES[name.literal_value]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = []
        for kind, where, room in zip(kinds, args, (BOARD - COMMON, WORDS), strict=False):
            packed = context.get_value_type(kind)
            assert context.get_abi_sizeof(packed) <= 8 * room
            whole = builder.load(builder.bitcast(where, packed.as_pointer()))
            values += cgutils.unpack_tuple(builder, whole)
        address = builder.load(
            builder.gep(args[0], [context.get_constant(types.intp, KERNEL - COMMON)])
        )
        arguments, convention = [*kinds[0], *kinds[1]], context.call_conv
        kind = convention.get_function_type(types.none, arguments)
        function = builder.inttoptr(address, kind.as_pointer())
        convention.call_function(builder, function, types.none, arguments, values)

    return types.void(common, own, name), generate


@cache
def _glue(common_type: Any, own_type: Any) -> tuple[Any, Any, Any]:
    """(C entry point, packer, launcher) for the kernels that take these arguments."""
    # numba's cache tells closures apart by their variables, so they hold the types by name.
    name = f"{zlib.crc32(repr((common_type, own_type)).encode()):08x}"
    _TYPES[name] = common_type, own_type
    pointer, words = types.CPointer(types.int64), types.int64[::1]

    @kernel(name, signature=types.void(pointer, pointer))
    def entry(common: Any, own: Any) -> None:
        _apply(common, own, name)

    @kernel(name)
    def pack(words: Array, own: Any) -> Any:
        return _put(words, 0, own)

    @kernel(name)
    def launch(board: Array, addresses: tuple[int, int], places: Array, common: Any) -> None:
        board[FUNCTION], board[KERNEL] = addresses
        _put(board, COMMON, common)
        for i in range(len(places)):
            both(board, places[i, 0], places[i, 1] if places.shape[1] > 1 else 0)

    # With other types, the kernel would misread what is packed. This makes them an error.
    pack.compile((words, own_type))
    launch.compile((words, types.UniTuple(types.int64, 2), types.int64[:, ::1], common_type))
    pack.disable_compile()
    launch.disable_compile()
    return entry, pack, launch


def _compiled(function: Any, common: tuple[Any, ...], own: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """(addresses, packer, launcher) of a kernel that takes arguments like these."""
    kinds = numba.typeof(common), numba.typeof(own)
    arguments = (*kinds[0], *kinds[1])
    function.compile(arguments)
    compiled = function.overloads[arguments]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    entry, pack, launch = _glue(*kinds)
    return (entry.address, address), pack, launch
