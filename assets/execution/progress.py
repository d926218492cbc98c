"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...models.errors import InputError


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield the function to call after each of `total` tasks."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    with Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        redirect_stdout=False,
        disable=not total,
    ) as bar:
        task = bar.add_task(label, total=total)
        try:
            yield lambda: bar.advance(task)
        except InputError:
            bar.update(task, visible=False)  # leave the message alone on the screen
            raise
