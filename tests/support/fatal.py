"""A task that kills its own worker. Workers import it, so it has a light module of its own."""

import os
import signal


def square_or_die(task):
    number, folder = task
    first_try = not (folder / str(number)).exists()
    (folder / str(number)).touch()
    if number == 3 or (number == 2 and first_try):
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2
