"""A bar that counts the outputs of a long fit, on a terminal or in a notebook, and nowhere else."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

QUIET_SECONDS = 5.0  # a fit that ends sooner shows nothing
REDRAW_SECONDS = 0.5


class _Bar:
    """The count, which the fit advances, and the thread that draws it: one output may take minutes."""

    def __init__(self, outputs: int) -> None:
        self.outputs, self.fitted, self._started = outputs, 0, monotonic()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._draw, name="krigflow-fit-progress", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def end(self) -> None:
        self._ended.set()
        self._thread.join()

    def _draw(self) -> None:
        if self._ended.wait(QUIET_SECONDS) or (progress := _display()) is None:
            return
        task = progress.add_task("Fitting", total=self.outputs)
        progress.tasks[0].start_time = self._started
        frames = self._frames(progress, task)
        if progress.console.is_jupyter:
            _in_notebook(progress, frames)
            return
        with progress:
            for _ in frames:
                progress.refresh()

    def _frames(self, progress: "Progress", task: "TaskID") -> Iterator[None]:
        while True:
            progress.update(task, completed=self.fitted)
            yield
            if self._ended.wait(REDRAW_SECONDS):
                return


def _display() -> "Progress | None":
    """A bar for stderr; None in a log or a pipe, and where another of rich's displays has taken it over."""
    from rich.console import Console
    from rich.file_proxy import FileProxy
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    is_free_terminal = (
        sys.stderr is not None and sys.stderr.isatty() and not isinstance(sys.stderr, FileProxy)
    )
    if not (console.is_jupyter or (is_free_terminal and console.is_interactive)):
        return None
    columns = (
        "{task.description}",
        BarColumn(20),
        "{task.completed}/{task.total} outputs",
        TimeElapsedColumn(),
    )
    return Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        get_time=monotonic,
    )


def _in_notebook(progress: "Progress", frames: Iterator[None]) -> None:
    """Draw by updating one output of the cell. Rich's own way needs ipywidgets, and warns without it."""
    display = import_module("IPython.display").display  # the notebook's own, and no dependency of ours
    handle = display(progress, display_id=True)
    for _ in frames:
        handle.update(progress)
    handle.update({"text/plain": ""}, raw=True)


_BAR: ContextVar[_Bar | None] = ContextVar("fit_progress", default=None)


@contextmanager
def fit_progress(outputs: int) -> Iterator[None]:
    """Show the progress of the fit within, if it turns out to be long."""
    bar = _Bar(outputs)
    token = _BAR.set(bar)
    bar.start()
    try:
        yield
    finally:
        _BAR.reset(token)
        bar.end()


def count_output() -> None:
    """Count one more output as fitted."""
    if bar := _BAR.get():
        bar.fitted += 1


@contextmanager
def counting_as_one_output() -> Iterator[None]:
    """Count the fits within as one, since they are the parts of one output."""
    token = _BAR.set(None)
    try:
        yield
    finally:
        _BAR.reset(token)
    count_output()
