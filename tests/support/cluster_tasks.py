"""A task for a Dask worker, in a light module that the worker can import."""

import os
import signal

from benmore.assets.execution.tasks import clear_task


def clear_or_die(folder, task):
    """The first worker to be given period 2 is killed with the task in hand."""
    if task.problem["cases"]["trading_period"][0] == 2 and not (folder / "killed").exists():
        (folder / "killed").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return clear_task(task)
