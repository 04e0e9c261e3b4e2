"""A spin-waiting worker thread, for kernels that take less time than waking a thread does.

Between calls this partner thread spins in compiled code for a moment, polling a shared array, the
board. The caller posts half of the work there, as the addresses of a function and of its
arguments, and does the other half. If the partner has not taken its half by then, because it sleeps
or has no core, the caller does.

Spinning pays only while both threads have a core to themselves. `Backoff` detects when they do not,
and pauses the partner.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg"

import platform
import threading
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array, aligned
from .compiling import inlined, kernel

_PAUSES = platform.machine().lower() in ("x86_64", "amd64")
#: Polls of the board before the partner goes to sleep: about a millisecond.
SPIN_COUNT = 40_000 if _PAUSES else 2_000_000
IDLE, POSTED, TAKEN, DONE = range(4)
#: Places on the board after the state: a C function and the kernel that it calls, the partner's own
#: arguments, and from COMMON on the arguments that both halves get.
FUNCTION, KERNEL, THEIRS, COMMON, BOARD = 1, 2, 3, 8, 64


def new_board() -> Array:
    return aligned((BOARD,), np.int64)


class Backoff:
    """Decides from the calls' own times whether the partner may work.

    A thread that loses its core holds up a call for a whole time slice. Calls that run smoothly
    earn credit, and such stalls spend it. Without credit the partner pauses, each time for longer.
    """

    #: In seconds: the least delay that is a stall, the most credit, and the range of a pause.
    STALL, MOST_CREDIT, MIN_PAUSE, MAX_PAUSE = 7e-4, 3e-3, 0.02, 1.3
    #: The part of the time that stalls may take.
    TOLERATED = 0.15

    def __init__(self) -> None:
        self.paused_until, self._credit, self._pause = 0.0, self.MOST_CREDIT, self.MIN_PAUSE

    def record(self, began: float, ended: float, usual: float) -> None:
        """Account for a shared call, which takes `usual` seconds at best."""
        # A call takes twice as long if the partner was asleep.
        delay = ended - began - 2.5 * usual
        self._credit += -delay if delay > self.STALL else self.TOLERATED * (ended - began)
        if self._credit >= self.MOST_CREDIT:
            self._credit, self._pause = self.MOST_CREDIT, self.MIN_PAUSE
        elif self._credit < 0:
            self._credit, self.paused_until = 0.0, ended + self._pause
            self._pause = min(4 * self._pause, self.MAX_PAUSE)


class Partner(threading.Thread):
    """Whoever holds its `lock` may post on its `board`."""

    def __init__(self) -> None:
        super().__init__(name="fwsb-partner", daemon=True)
        self.board, self.lock, self.backoff = new_board(), threading.Lock(), Backoff()
        self._wakeup, self._asleep = threading.Semaphore(0), True
        # Compiled here, so that the interpreter never exits while this thread compiles.
        _serve(self.board, 0)
        self.start()

    def wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self._wakeup.release()

    def run(self) -> None:
        while self._wakeup.acquire():
            _serve(self.board, SPIN_COUNT)
            self._asleep = True


@cache
def partner_of(process: int) -> Partner:
    """One per process id: a forked child inherits the board without the thread."""
    return Partner()


def _word(context: Any, builder: Any, signature: Any, args: Any, index: int) -> Any:
    board = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(board.data, [ir.IntType(64)(index)])


@intrinsic
def _state(typing: Any, board: Any) -> Any:
    """Read the state, after a pause that leaves the core to a thread that shares it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _PAUSES:
            kind, name = ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])
        return builder.load_atomic(_word(context, builder, signature, args, 0), "acquire", 8)

    return types.int64(board), generate


@intrinsic
def _compare_and_swap(typing: Any, board: Any, old: Any, new: Any) -> Any:
    """Atomically set the state to `new` if it is `old`. True if it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state = _word(context, builder, signature, args, 0)
        return builder.extract_value(builder.cmpxchg(state, *args[1:], "seq_cst", "seq_cst"), 1)

    return types.boolean(board, types.int64, types.int64), generate


@intrinsic
def _call(typing: Any, board: Any, own: Any) -> Any:
    """Call the board's function with the common arguments and those at the address `own`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.load(_word(context, builder, signature, args, FUNCTION))
        common = _word(context, builder, signature, args, COMMON)
        kind = ir.FunctionType(ir.VoidType(), [common.type, common.type])
        function = builder.inttoptr(address, kind.as_pointer())
        builder.call(function, [common, builder.inttoptr(args[1], common.type)])

    return types.void(board, types.int64), generate


@inlined
def both(board: Any, mine: int, theirs: int) -> None:
    """Call the board's function with the arguments at two addresses. `theirs` may be 0."""
    if not theirs:
        _call(board, mine)
        return
    board[THEIRS] = theirs
    _compare_and_swap(board, IDLE, POSTED)
    _call(board, mine)
    if _compare_and_swap(board, POSTED, IDLE):
        _call(board, theirs)
    else:
        while _state(board) != DONE:
            pass
        _compare_and_swap(board, DONE, IDLE)


@kernel()
def _serve(board: Array, spin_count: int) -> None:
    waited = 0
    while waited < spin_count:
        waited += 1
        if _state(board) == POSTED and _compare_and_swap(board, POSTED, TAKEN):
            _call(board, board[THEIRS])
            _compare_and_swap(board, TAKEN, DONE)
            waited = 0
