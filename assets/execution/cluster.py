"""A Dask cluster in place of the worker processes. A worker imports this module: keep it light."""

import gc
import logging
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from ...models.errors import ClearingError, InputError
from ...warehouse.store.versions import model_version

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

WORKER_WAIT_SECONDS = 120
_MOST_TASKS = 4096
_OTHER_VERSION = "has another version of Benmore; install the same one on every machine"

# Pyomo is not safe among threads, so a worker with several still solves one task at a time.
_solving = threading.Lock()


class Cluster(ThreadPoolExecutor):
    """Each thread waits for one task. Dask itself gives a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        super().__init__(_MOST_TASKS)
        self._client = _connect(address)
        try:
            self.size = _check_workers(self._client, address)
        except BaseException:
            self._client.close()
            raise

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        # As bytes, a task is neither searched for Dask's keys nor unpacked by the scheduler.
        return super().submit(self._wait_for, pickle.dumps((function, arguments, named)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._client.close()
        super().shutdown(wait, cancel_futures=cancel_futures)

    def _wait_for(self, call: bytes) -> Any:
        try:
            return self._client.submit(solve, model_version(), call, pure=False).result()
        except Exception as error:  # a task's own faults come back as results
            raise BrokenExecutor(f"{type(error).__name__}: {error}") from None


def solve(version: str, call: bytes) -> Any:
    """Runs in a worker, which may have joined after the cluster was checked."""
    if version != model_version():
        return ClearingError("error", f"its Dask worker {_OTHER_VERSION}")
    function, arguments, named = pickle.loads(call)
    with _solving:
        return function(*arguments, **named)


def worker_version() -> str:
    return model_version()


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"the scheduler {address} needs the dask extra: pip install 'benmore[dask]'"
        ) from None
    try:
        return Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler {address!r}: {error}; write it as tcp://HOST:8786") from None
    except (OSError, RuntimeError) as error:
        cause = str(error)
    gc.collect()  # left until the process ends, the half-made client would hold it up for a minute
    raise ConnectionError(f"no Dask scheduler answers at {address} ({cause})")


def _check_workers(client: "Client", address: str) -> int:
    """The number of workers. Their results will be stored as those of this model version."""
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        cause = f"has had no worker for {WORKER_WAIT_SECONDS} s"
        raise ConnectionError(f"the Dask scheduler at {address} {cause}") from None
    versions: Any = client.run(worker_version, on_error="return")
    for worker, version in versions.items():
        if isinstance(version, ImportError):
            raise InputError(f"the Dask worker {worker} cannot import Benmore: {version}")
        if isinstance(version, str) and version != model_version():
            raise InputError(f"the Dask worker {worker} {_OTHER_VERSION}")
    threads: Any = client.nthreads()
    if max(threads.values(), default=1) > 1:
        log.warning("a Dask worker solves one task at a time; start more, with --nthreads 1")
    return len(versions)
