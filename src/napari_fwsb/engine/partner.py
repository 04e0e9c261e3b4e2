"""A second thread for kernels that take less time than waking a thread does.

Between calls the partner spins in compiled code for a moment, watching a shared board. The caller
posts half of the work there, as a function's address and its arguments, and does the other half.
If the partner has not taken its half by then, because it sleeps or has no core, the caller does.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, typeddict-unknown-key"

import os
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from .arrays import Array, aligned
from .compiling import kernel
from .threads import spread, threads_for

#: Images from SMALLEST to LARGEST values are shared with the partner. Larger ones go to the pool.
SMALLEST, LARGEST = 30_000, 600_000
#: Looks at the board before the partner goes to sleep: about a third of a millisecond.
PATIENCE = 1_000_000
IDLE, POSTED, TAKEN, DONE = range(4)
# Places on the board after the state, each on cache lines of its own.
ADDRESS, MINE, THEIRS, BOARD = 1, 16, 272, 528
#: The kernel and the type of its arguments, by name.
_KERNELS: dict[str, tuple[Any, Any]] = {}


def parts_for(size: int) -> int:
    """The number of calls for `share` that suits an image of `size` values."""
    return max(threads_for(size), min(2, threads_for(LARGEST * (size >= SMALLEST))))


def share(function: Any, calls: Sequence[tuple[Any, ...]], size: int) -> None:
    """Run a `kernel` that returns nothing on each tuple of arguments, all at the same time."""
    if len(calls) != 2 or size > LARGEST:
        spread(function, calls)
        return
    partner = _partner(os.getpid())
    if not partner.lock.acquire(blocking=False):
        # Another run has the partner, and so the other core.
        for call in calls:
            function(*call)
        return
    try:
        if function not in partner.known:
            partner.known[function] = _compiled(function, calls[0])
        launch, entry = partner.known[function]
        if partner.asleep:
            partner.asleep = False
            partner.alarm.release()
        launch(partner.board, entry.address, *calls)
    finally:
        partner.lock.release()


class _Partner(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="fwsb-partner", daemon=True)
        self.board, self.known = aligned((BOARD,), np.int64), dict[Any, tuple[Any, Any]]()
        self.lock, self.alarm, self.asleep = threading.Lock(), threading.Semaphore(0), True
        # Compiled here, so that the interpreter never exits while this thread compiles.
        _serve(self.board, 0)
        self.start()

    def run(self) -> None:
        while self.alarm.acquire():
            _serve(self.board, PATIENCE)
            self.asleep = True


@cache
def _partner(process: int) -> _Partner:
    return _Partner()


def _word(context: Any, builder: Any, signature: Any, args: Any, index: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, args[0]).data, [index]
    )


@intrinsic
def _state(typing: Any, board: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state = _word(context, builder, signature, args, ir.IntType(64)(0))
        return builder.load_atomic(state, "acquire", 8)

    return types.int64(board), generate


@intrinsic
def _change(typing: Any, board: Any, old: Any, new: Any) -> Any:
    """Set the state to `new` if it is `old`, in one step. True if it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state = _word(context, builder, signature, args, ir.IntType(64)(0))
        return builder.extract_value(builder.cmpxchg(state, *args[1:], "seq_cst", "seq_cst"), 1)

    return types.boolean(board, types.int64, types.int64), generate


@intrinsic
def _post(typing: Any, board: Any, place: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        assert context.get_abi_sizeof(args[2].type) <= 8 * (THEIRS - MINE)
        where = _word(context, builder, signature, args, args[1])
        builder.store(args[2], builder.bitcast(where, args[2].type.as_pointer()))

    return types.void(board, types.int64, arguments), generate


@intrinsic(prefer_literal=True)
def _posted(typing: Any, where: Any, name: Any) -> Any:
    kind = _KERNELS[name.literal_value][1]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(args[0], context.get_value_type(kind).as_pointer()))

    return kind(where, name), generate


@intrinsic
def _call(typing: Any, board: Any, place: Any) -> Any:
    """Call the function at the board's address with the arguments posted at `place`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.load(_word(context, builder, signature, args, ir.IntType(64)(ADDRESS)))
        where = _word(context, builder, signature, args, args[1])
        kind = ir.FunctionType(ir.VoidType(), [where.type])
        builder.call(builder.inttoptr(address, kind.as_pointer()), [where])

    return types.void(board, types.int64), generate


def _apply(name: str, arguments: Any) -> None:
    """Call the kernel of that name. Only compiled code does."""


@overload(_apply, prefer_literal=True, jit_options={"_nrt": False}, strict=False)
def _apply_compiled(name: Any, arguments: Any) -> Any:
    function = _KERNELS[name.literal_value][0]
    return lambda name, arguments: function(*arguments)


@kernel()
def _serve(board: Array, patience: int) -> None:
    waited = 0
    while waited < patience:
        waited += 1
        if _state(board) == POSTED and _change(board, POSTED, TAKEN):
            _call(board, THEIRS)
            _change(board, TAKEN, DONE)
            waited = 0


def _compiled(function: Any, call: tuple[Any, ...]) -> tuple[Any, Any]:
    """(launcher, C entry point) of a kernel that always takes arguments like `call`."""
    # numba's cache tells closures apart by their variables. A kernel among them would differ in
    # each process, so they hold its name, with the age of its file.
    source = function.py_func
    name = f"{source.__qualname__} {os.path.getmtime(source.__code__.co_filename)}"
    _KERNELS[name] = function, numba.typeof(call)

    @kernel(source.__qualname__, signature=types.void(types.CPointer(types.int64)))
    def entry(where: Any) -> None:
        _apply(name, _posted(where, name))

    @kernel(source.__qualname__)
    def launch(board: Array, address: int, mine: Any, theirs: Any) -> None:
        board[ADDRESS] = address
        _post(board, THEIRS, theirs)
        _change(board, IDLE, POSTED)
        _post(board, MINE, mine)
        _call(board, MINE)
        if _change(board, POSTED, IDLE):
            _call(board, THEIRS)
        else:
            while _state(board) != DONE:
                pass
            _change(board, DONE, IDLE)

    return launch, entry
