"""Executors, which process files on the calling thread or on a Dask cluster."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from .work import Outcome, Task, failure, work

#: Seconds between polls of the cluster, and the most to wait for its scheduler.
TICK, TIMEOUT = 0.05, 10


class LocalExecutor:
    """One file at a time, a step for each call of `advance`."""

    size = 1

    def __init__(self) -> None:
        self.running: dict[Any, Task] = {}
        #: Of the work under way.
        self.fraction, self.message = 0.0, ""

    def start(self, task: Task) -> None:
        self.running[work(task)] = task

    def advance(self) -> list[tuple[Task, Outcome]]:
        """Take one step, and return the tasks that have finished."""
        [(steps, task)] = self.running.items()
        try:
            self.fraction, doing = next(steps)
            self.message = f"{task.source.name}: {doing}"
            return []
        except StopIteration as end:
            self.fraction = 0.0
            return [(self.running.pop(steps), end.value)]

    def close(self) -> None:
        for steps in self.running:
            steps.close()


class DaskExecutor(LocalExecutor):
    """One file per worker, since a file takes all cores and may take much of the memory."""

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError as error:
            raise ValueError("A scheduler needs: pip install 'napari-fwsb[distributed]'") from error
        try:
            self._client = Client(address, timeout=TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {address} ({error}). Check its address."
            ) from error

    def start(self, task: Task) -> None:
        self.running[self._client.submit(_on_worker, task, pure=False)] = task
        self._count_workers()

    def advance(self) -> list[tuple[Task, Outcome]]:
        time.sleep(TICK)
        self._count_workers()
        ended = []
        for future in [one for one in self.running if one.done()]:
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failure(error)
            ended.append((self.running.pop(future), outcome))
        return ended

    def close(self) -> None:
        with closing(self._client):
            if self.running and self._client.status == "running":
                self._client.cancel(list(self.running))

    def _count_workers(self) -> None:
        try:
            workers = len(self._client.nthreads())
        except Exception as error:
            raise ValueError("The scheduler is gone. Run again to do the rest.") from error
        self.size = max(1, workers)
        names = ", ".join(task.source.name for task in self.running.values())
        self.message = f"On the cluster: {names}" if workers else "Waiting for a worker"


def _on_worker(task: Task) -> Outcome:
    from distributed import get_worker

    if not Path(task.target.parent).is_dir():
        return failure(ValueError(f"A worker cannot see {task.target.parent}. Use a shared disk."))
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    with closing(work(task)) as steps:
        # Dask does not interrupt a task that was cancelled.
        while state.state != "cancelled":
            try:
                next(steps)
            except StopIteration as end:
                return end.value
    return failure(ValueError("It was stopped."))
