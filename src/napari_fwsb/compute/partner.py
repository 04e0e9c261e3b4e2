"""A second thread for kernels that take less time than waking a thread does.

Between calls the partner spins in compiled code for a moment, watching a shared board. The caller
posts half of the work there, as the addresses of a function and of its arguments, and does the
other half. If the partner has not taken its half by then, because it sleeps or has no core, the
caller does.

Spinning pays only while both threads have a core to themselves. `Pace` notices when they do not,
and the partner then rests.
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
#: Looks at the board before the partner goes to sleep: about a millisecond.
PATIENCE = 40_000 if _PAUSES else 2_000_000
IDLE, POSTED, TAKEN, DONE = range(4)
#: Places on the board after the state: a C function and the kernel that it calls, the partner's own
#: arguments, and from COMMON on the arguments that both halves get.
FUNCTION, KERNEL, THEIRS, COMMON, BOARD = 1, 2, 3, 8, 64


def new_board() -> Array:
    return aligned((BOARD,), np.int64)


class Pace:
    """Decides from the calls' own times whether the partner may work.

    A thread that loses its core holds up a call for a whole time slice. Calls that run smoothly
    earn credit, and such stalls spend it. Without credit the partner rests, each time for longer.
    """

    #: In seconds: the least delay that is a stall, the most credit, and the range of a rest.
    STALL, MOST_CREDIT, SHORTEST_REST, LONGEST_REST = 7e-4, 3e-3, 0.02, 1.3
    #: The part of the time that stalls may take.
    TOLERATED = 0.15

    def __init__(self) -> None:
        self.resting_until, self._credit, self._rest = 0.0, self.MOST_CREDIT, self.SHORTEST_REST

    def record(self, began: float, ended: float, usual: float) -> None:
        """Hear of a shared call, which takes `usual` seconds at best."""
        # A call takes twice as long if the partner was asleep.
        delay = ended - began - 2.5 * usual
        self._credit += -delay if delay > self.STALL else self.TOLERATED * (ended - began)
        if self._credit >= self.MOST_CREDIT:
            self._credit, self._rest = self.MOST_CREDIT, self.SHORTEST_REST
        elif self._credit < 0:
            self._credit, self.resting_until = 0.0, ended + self._rest
            self._rest = min(4 * self._rest, self.LONGEST_REST)


class Partner(threading.Thread):
    """Whoever holds its `lock` may post on its `board`."""

    def __init__(self) -> None:
        super().__init__(name="fwsb-partner", daemon=True)
        self.board, self.lock, self.pace = new_board(), threading.Lock(), Pace()
        self._alarm, self._asleep = threading.Semaphore(0), True
        # Compiled here, so that the interpreter never exits while this thread compiles.
        _serve(self.board, 0)
        self.start()

    def wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self._alarm.release()

    def run(self) -> None:
        while self._alarm.acquire():
            _serve(self.board, PATIENCE)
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
def _change(typing: Any, board: Any, old: Any, new: Any) -> Any:
    """Set the state to `new` if it is `old`, in one step. True if it was."""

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
    _change(board, IDLE, POSTED)
    _call(board, mine)
    if _change(board, POSTED, IDLE):
        _call(board, theirs)
    else:
        while _state(board) != DONE:
            pass
        _change(board, DONE, IDLE)


@kernel()
def _serve(board: Array, patience: int) -> None:
    waited = 0
    while waited < patience:
        waited += 1
        if _state(board) == POSTED and _change(board, POSTED, TAKEN):
            _call(board, board[THEIRS])
            _change(board, TAKEN, DONE)
            waited = 0
