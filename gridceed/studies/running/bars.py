"""Progress on standard error. `shown` is the user's `progress`: by default, only in a terminal or a notebook."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING

from gridceed.base import progress

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

PATIENCE_SECONDS = 2.0


@contextmanager
def bar(title: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields what advances it by a count. An item that takes long puts its solver's words beside the title."""
    from rich.progress import MofNCompleteColumn, Progress

    display = _display((*Progress.get_default_columns(), MofNCompleteColumn()), shown)
    if display is None:
        yield lambda count: None
        return
    task = display.add_task(title, total=total)
    with display, progress.heard_by(lambda text: display.update(task, description=f"{title}: {text}")):
        yield lambda count: display.update(task, advance=count, description=title)


@contextmanager
def status(shown: bool | None) -> Iterator[None]:
    """A line of the solver's words, once it has kept the user waiting."""
    started = time.perf_counter()

    @cache
    def opened() -> "Progress | None":
        from rich.progress import SpinnerColumn, TextColumn

        display = _display((SpinnerColumn(), TextColumn("{task.description}")), shown)
        if display is not None:
            stack.enter_context(display).add_task("")
        return display

    def show(text: str) -> None:
        waited = time.perf_counter() - started
        if waited >= PATIENCE_SECONDS and (display := opened()):
            display.update(display.task_ids[0], description=f"{text}, after {waited:.0f} s", refresh=True)

    with ExitStack() as stack, progress.heard_by(show):
        yield


def _display(columns: "tuple[ProgressColumn, ...]", shown: bool | None) -> "Progress | None":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if shown is None else shown):
        return None
    is_main = threading.current_thread() is threading.main_thread()  # sys.stderr belongs to the whole process
    return Progress(
        *columns, console=console, transient=console.is_terminal, redirect_stdout=False, redirect_stderr=is_main
    )
