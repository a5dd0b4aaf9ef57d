"""Writing to the terminal: results on standard output, progress on standard error, and users' text as plain text."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ecorev_env.errors import printable

SECONDS_BETWEEN_LINES = 10


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    """A line on standard error."""
    _console(stderr=True).print(printable(text), soft_wrap=True)


def say(text: str = "") -> None:
    """A line on standard output."""
    _console().print(printable(text), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table, names to the left and figures to the right. No cell is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(header, justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(printable, row))
    console = _console()
    console.width = 10_000
    console.print(table)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, moved by calling it with (done, total). A log file gets a line now and then."""
    if not _console(stderr=True).is_terminal:
        yield _progress_lines(task)
        return
    columns = TextColumn("{task.description:<12}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), redirect_stdout=False) as bar:
        identity = bar.add_task(printable(task), total=None)
        yield lambda done, total: bar.update(identity, completed=done, total=total)


def _progress_lines(task: str) -> Callable[[int, int], None]:
    start, latest = time.monotonic(), -math.inf

    def advance(done: int, total: int) -> None:
        nonlocal latest
        if (now := time.monotonic()) - latest >= SECONDS_BETWEEN_LINES or done == total:
            latest = now
            note(f"{task}: {100 * done // max(total, 1)}% after {now - start:.0f} s")

    return advance
