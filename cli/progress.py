"""Progress on stderr: a bar on a terminal, an occasional plain line in a log."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..campaign.config.durations import format_duration
from ..campaign.status import Status
from ..report.progress import progress_sentence, total_runs

SECONDS_BETWEEN_LINES = 10
MOST_SILENT_SHARE = 0.1  # of the budget


class _Clock:
    """An estimate of the time left, from the recent rate: iterations slow down as the model grows."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque(maxlen=30)

    def seconds_left(self, status: Status) -> float | None:
        now = time.monotonic()
        if not self._marks or self._marks[-1][1] != status.ended:
            self._marks.append((now, status.ended))
        (first_time, first_count), (last_time, last_count) = self._marks[0], self._marks[-1]
        if last_count <= first_count or status.ended >= total_runs(status):
            return None
        each = (last_time - first_time) / (last_count - first_count)
        return max(0.0, each * (total_runs(status) - status.ended) - (now - last_time))


@contextmanager
def progress_display() -> Iterator[Callable[[Status], None]]:
    """Yield a function that shows a campaign's status as it runs."""
    console = Console(stderr=True)
    with ExitStack() as stack:
        yield _bar(console, stack) if sys.stderr.isatty() else stack.enter_context(_lines())


def _bar(console: Console, stack: ExitStack) -> Callable[[Status], None]:
    clock = _Clock()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TextColumn("{task.fields[facts]}", markup=False),
    )
    bar = Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task("", facts="")

    def show(status: Status) -> None:
        facts = _facts(status, clock.seconds_left(status))
        bar.update(
            task, description=status.name, total=total_runs(status), completed=status.ended, facts=facts
        )
        if not bar.live.is_started:
            stack.enter_context(bar)
        bar.refresh()

    return show


@contextmanager
def _lines() -> Iterator[Callable[[Status], None]]:
    """Yield a function that prints now and then. The last line waits for the end, and so for the last fit."""
    clock, latest = _Clock(), None
    shown_count, shown_time, shown_line = -1, -float("inf"), ""

    def write(status: Status, seconds_left: float | None) -> None:
        nonlocal shown_line
        if (line := f"{status.name}: {_facts(status, seconds_left)}") != shown_line:
            print(shown_line := line, file=sys.stderr, flush=True)

    def show(status: Status) -> None:
        nonlocal latest, shown_count, shown_time
        latest, seconds_left = status, clock.seconds_left(status)
        overdue = time.monotonic() - shown_time > SECONDS_BETWEEN_LINES
        far_ahead = status.ended - shown_count >= MOST_SILENT_SHARE * total_runs(status)
        if shown_count != status.ended < total_runs(status) and (overdue or far_ahead):
            shown_count, shown_time = status.ended, time.monotonic()
            write(status, seconds_left)

    yield show
    if latest is not None:
        write(latest, None)


def _facts(status: Status, seconds_left: float | None) -> str:
    left = "" if seconds_left is None else f", {format_duration(seconds_left)} left"
    return progress_sentence(status) + left
