"""Running pieces side by side while the caller's thread keeps yielding."""

import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

from ..jobs.job import Job
from ..jobs.result import Snapshot
from .layout import Piece
from .previews import Previews
from .sources import Windows, is_dask, is_local

if TYPE_CHECKING:
    from .piece_solver import Outcome, Solver

T = TypeVar("T")

#: Seconds between yields, and how long a stop waits for the iterations under way.
TICK, GRACE = 0.05, 0.5


def on_thread(function: Callable[[], T]) -> Generator[None, None, T]:
    """Call `function` on another thread, and yield until it returns."""
    pool = ThreadPoolExecutor(1, "fwsb-stack")
    future = pool.submit(function)
    pool.shutdown(wait=False)
    while not wait([future], TICK).done:
        yield
    return future.result()


def active_client() -> Any:
    """The default dask.distributed client, if the user has made one."""
    with suppress(KeyError, AttributeError, ValueError):
        return sys.modules["distributed"].default_client()
    return None


class Threads:
    """Pieces on `size` threads. Callbacks are called on the thread that takes the steps."""

    def __init__(
        self, solver: "Solver", size: int, built: dict[int, Any], previews: Previews | None = None
    ) -> None:
        self.solver, self.size, self.built, self.previews = solver, size, built, previews
        #: The fraction done of each piece under way.
        self.fractions: dict[int, float] = {}
        self._running: dict[Any, Piece] = {}
        self._news: SimpleQueue[Snapshot | None] = SimpleQueue()
        self._room = threading.Semaphore(2 * size)
        self._stopped = threading.Event()
        self._pool = ThreadPoolExecutor(size, "fwsb-stack")

    def run(
        self, pieces: Iterable[Piece], finish: Callable[["Outcome"], None]
    ) -> Generator[None, None, None]:
        """Hand each outcome to `finish`; after a stop, also those of half-solved pieces."""
        pieces = iter(pieces)
        try:
            while True:
                # One piece waits in line, so that a slow caller leaves no core idle.
                for piece in islice(pieces, self.size + 1 - len(self._running)):
                    future = self._start(piece)
                    self._running[future] = piece
                    future.add_done_callback(lambda _: self._news.put(None))
                if not self._running:
                    return
                with suppress(Empty):
                    self._hear(self._news.get(timeout=TICK))
                done = [future for future in self._running if future.done()]
                for _ in range(self._news.qsize()):
                    self._hear(self._news.get())
                for future in done:
                    self.fractions.pop(self._running.pop(future).number, None)
                    finish(future.result())
                yield
        finally:
            for outcome in self._stop():
                finish(outcome)

    def _start(self, piece: Piece) -> Any:
        go_on = partial(self._go_on, piece)
        callback = self._tell if self.solver.options.callback else None
        data = self.built.pop(piece.number, None)
        return self._pool.submit(self.solver, piece, data, go_on, callback)

    def _stop(self) -> list["Outcome"]:
        self._stopped.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
        started: list[Future[Any]] = [f for f in self._running if not f.cancelled()]
        done = wait(started, GRACE).done
        return [f.result() for f in started if f in done and not f.exception() and f.result()]

    def _go_on(self, piece: Piece, job: Job) -> bool:
        self.fractions[piece.number] = job.fraction
        if self.previews and not self._stopped.is_set():
            self.previews.offer(piece, job)
        return not self._stopped.is_set()

    def _tell(self, snapshot: Snapshot) -> None:
        while not self._stopped.is_set():
            if self._room.acquire(timeout=TICK):
                return self._news.put(snapshot)

    def _hear(self, snapshot: Snapshot | None) -> None:
        if snapshot is not None and self.solver.options.callback:
            self._room.release()
            self.solver.options.callback(snapshot)


class Cluster(Threads):
    """Pieces on a dask.distributed cluster, which also repeats those of a lost worker."""

    def __init__(self, solver: "Solver", client: Any) -> None:
        from dask import delayed

        super().__init__(solver, 2 * max(1, sum(client.nthreads().values())), {})
        self.client = client
        self._local = is_local(solver.source)
        # Sent once. Unlike scattered data, it outlives the worker that holds it.
        self._shared = client.persist(delayed(detached(solver, self._local), traverse=False))

    def _start(self, piece: Piece) -> Any:
        from dask import delayed

        source, data = self.solver.source, None
        if self._local:
            values = source.fetch(self.solver.layout, piece)
            with warnings.catch_warnings():
                # Scattering would spare this warning, but loses the tile with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                return self.client.compute(delayed(_solve)(self._shared, piece.number, values))
        if isinstance(source, Windows) and is_dask(source.array):
            data = delayed(replace(source, array=None).computed)(
                source.cut(self.solver.layout, piece)
            )
        return self.client.compute(delayed(_solve)(self._shared, piece.number, data))

    def _stop(self) -> list["Outcome"]:
        self.client.cancel(list(self._running))
        return []


def detached(solver: "Solver", local: bool = False) -> "Solver":
    """`solver` for a task graph, in which a Dask or `local` input is the task's argument."""
    source = solver.source
    if isinstance(source, Windows) and (local or is_dask(source.array)):
        source = replace(source, array=None)
    return replace(solver, source=source, options=replace(solver.options, callback=None))


def _solve(solver: "Solver", number: int, data: Any) -> "Outcome | None":
    return solver(solver.layout.piece(number), data)
