"""Spreading tasks over worker processes. A worker imports this module, so it stays light."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ...models.errors import ClearingError
from .cluster import Cluster
from .progress import progress

if TYPE_CHECKING:
    from ...warehouse.settings import Settings

Task = TypeVar("Task")
Result = TypeVar("Result")

DIED = "worker_died"

_THREAD_LIMITS = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_LEAST_IN_HAND = 24  # enough to keep two workers busy while their results are being stored
_MOST_ON_WINDOWS = 61  # Python refuses a larger pool there


class Workers:
    """Processes that start when first needed. With one worker, tasks run in this process.

    They last until the outermost `with` ends, so that steps and dates can share them.
    A task's function must be at the top level of a module that does not import Dagster.
    """

    def __init__(self, settings: "Settings") -> None:
        self._count = settings.workers
        self._scheduler = settings.scheduler
        self._pool: Executor | None = None
        self._users = 0

    def __enter__(self) -> Self:
        self._users += 1
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._users -= 1
        if error_type:
            # An interrupted run must not wait for the tasks in hand.
            for process in list((getattr(self._pool, "_processes", None) or {}).values()):
                process.kill()
        if error_type or not self._users:
            self._stop()

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], label: str
    ) -> list[Result]:
        """The results in order, behind a progress bar. Raises the first task's failure."""
        results: dict[int, Result] = {}
        with progress(label, len(tasks)) as advance:
            for number, result in self.each(function, enumerate(tasks), len(tasks)):
                if isinstance(result, ClearingError):
                    raise result
                results[number] = result
                advance()
        return [results[number] for number in range(len(tasks))]

    def each(
        self, function: Callable[[Task], Result], tasks: Iterable[tuple[Any, Task]], total: int
    ) -> Iterator[tuple[Any, Result | ClearingError]]:
        """Yield (key, result or failure) for each (key, task) as it ends, holding few at once."""
        if not self._scheduler and (self._count == 1 or total == 1):
            for key, task in tasks:
                yield key, attempt(function, task)
            return
        waiting = iter(tasks)
        running: dict[Future, tuple[Any, Task]] = {}

        def fill() -> None:
            room = max(3 * self._count, _LEAST_IN_HAND) - len(running)
            for key, task in islice(waiting, room):
                running[self._submit(function, task)] = key, task

        fill()
        while running:
            done = wait(running, return_when=FIRST_COMPLETED).done
            if any(isinstance(future.exception(), BrokenExecutor) for future in done):
                # Any task in hand may have killed the worker, so each has another try, alone.
                wait(running)
                self._stop()
                for future in list(running):
                    key, task = running.pop(future)
                    yield (
                        key,
                        self._alone(function, task) if future.exception() else future.result(),
                    )
                fill()
                continue
            finished = [(running.pop(future)[0], _outcome(future)) for future in done]
            fill()
            yield from finished

    def _alone(self, function: Callable[[Task], Result], task: Task) -> Result | ClearingError:
        future = self._submit(function, task)
        if isinstance(future.exception(), BrokenExecutor):
            self._stop()
        return _outcome(future)

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future:
        if self._pool is None:
            self._pool = self._start()
        try:
            return self._pool.submit(attempt, function, task)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
            return future

    def _start(self) -> Executor:
        if self._scheduler:
            cluster = Cluster(self._scheduler)
            self._count = max(self._count, cluster.size)
            return cluster
        if sys.platform == "win32":
            self._count = min(self._count, _MOST_ON_WINDOWS)
        return ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _prepare)

    def _stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def attempt(function: Callable[[Task], Result], task: Task) -> Result | ClearingError:
    """One task's fault must not stop the others."""
    try:
        return function(task)
    except ClearingError as error:
        return error
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} (in {place.name}, line {place.lineno})"
        return ClearingError("error", cause)


def _outcome(future: Future) -> Any:
    if error := future.exception():
        return ClearingError(DIED, f"its worker died, perhaps out of memory: {error}")
    return future.result()


def _prepare() -> None:
    """Keep a worker to one core, leave Ctrl-C to its parent, and never let it outlive that."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
