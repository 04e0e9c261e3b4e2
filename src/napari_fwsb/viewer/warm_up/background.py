"""The thread that goes through the rehearsals. It touches neither napari nor Qt.

It only imports modules and loads kernels from numba's cache. A missing kernel is compiled by a
process of low priority: here the compiler would hold the GIL, which the window needs, and numba's
lock, which a run needs, and it could not be interrupted when napari quits.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress

from .rehearsals import Rehearsal

#: With this variable set to 0, nothing is done ahead of a run.
SWITCH = "NAPARI_FWSB_WARM_UP"
#: Seconds that the window gets for drawing a new widget or layer, and between two checks.
PAUSE = 0.2


class WarmUp:
    """Does each rehearsal that is asked for once, and stands still during runs."""

    def __init__(self) -> None:
        #: The rehearsals whose kernels are loaded, and those which have failed.
        self.done: set[Rehearsal] = set()
        self.failed: set[Rehearsal] = set()
        self._wanted: list[Rehearsal] = []
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()
        #: Guards the other attributes, and announces the end of a step or of a run.
        self._turn = threading.Condition()
        self._runs, self._stepping = 0, False
        #: Until a process fails to fill the cache, as when no folder is writable.
        self._compiles = bool(sys.executable) and not getattr(sys, "frozen", False)

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def request(self, rehearsals: Iterable[Rehearsal]) -> None:
        """Do these in order, ahead of those that were asked for earlier."""
        if os.environ.get(SWITCH) == "0":
            return
        with self._turn:
            self._wanted = list(dict.fromkeys((*rehearsals, *self._wanted)))
            if self._thread is None and self._next():
                self._thread = threading.Thread(target=self._work, name="fwsb-warm-up", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        """Drop what has been asked for so far."""
        with self._turn:
            self._wanted = []

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Wait for the present step, and allow no other. Also works as a decorator.

        Two threads that import one package at once can get it half made.
        """
        with self._turn:
            self._runs += 1
        try:
            with self._turn:
                self._turn.wait_for(lambda: not self._stepping)
            yield
        finally:
            with self._turn:
                self._runs -= 1
                self._turn.notify_all()

    def close(self) -> None:
        """End the thread and its process for good."""
        with self._turn:
            self._closing.set()
            self._turn.notify_all()
            thread = self._thread
        if thread is not None:
            thread.join()

    def _next(self) -> Rehearsal | None:
        left = (one for one in self._wanted if one not in self.done and one not in self.failed)
        return None if self._closing.is_set() else next(left, None)

    def _work(self) -> None:
        while True:
            self._closing.wait(PAUSE)
            with self._turn:
                if (rehearsal := self._next()) is None:
                    self._thread = None
                    return
            try:
                if not self._load(rehearsal):
                    self._compile(rehearsal)
            except _Overtaken:
                continue
            except Exception:
                # A run that meets the same fault reports it.
                logging.getLogger(__name__).debug("%s has failed.", rehearsal, exc_info=True)
                self.failed.add(rehearsal)
            else:
                self.done.add(rehearsal)

    def _load(self, rehearsal: Rehearsal) -> bool:
        """Rehearse in this thread. Returns whether all kernels were in the cache."""
        with self._step(rehearsal):
            from ...compute.compiling import NotCached, cached_only
        with suppress(NotCached), cached_only(), closing(rehearsal.steps()) as steps:
            while True:
                with self._step(rehearsal):
                    if next(steps, True):
                        return True
        return False

    @contextmanager
    def _step(self, rehearsal: Rehearsal) -> Iterator[None]:
        with self._turn:
            self._turn.wait_for(lambda: not self._runs or self._closing.is_set())
            if self._next() != rehearsal:
                raise _Overtaken
            self._stepping = True
        try:
            yield
        finally:
            with self._turn:
                self._stepping = False
                self._turn.notify_all()

    def _compile(self, rehearsal: Rehearsal) -> None:
        if self._compiles:
            with _compiler(rehearsal) as process:
                while process.poll() is None:
                    self._closing.wait(PAUSE / 4)
                    if self._next() != rehearsal:
                        raise _Overtaken
            if self._load(rehearsal):
                return
        self._compiles = False
        raise RuntimeError("Its kernels did not reach the cache.")


class _Overtaken(Exception):
    """Another rehearsal is now needed first, or none at all."""


@contextmanager
def _compiler(rehearsal: Rehearsal) -> "Iterator[subprocess.Popen[bytes]]":
    """A process that fills the cache. numba renames its files into place, so killing it is safe."""
    # It has to find this very package, and nothing that happens to lie in the working directory.
    command = [sys.executable, "-P", "-m", Rehearsal.__module__, *rehearsal]
    path = os.pathsep.join(str(folder) for folder in sys.path if folder)
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": path},
        creationflags=flags,
    )
    try:
        if sys.platform != "win32":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        yield process
    finally:
        process.kill()
        # At its priority, even ending can take long on a busy computer.
        with suppress(subprocess.TimeoutExpired):
            process.wait(PAUSE)


WARM_UP = WarmUp()
atexit.register(WARM_UP.close)
