"""Writing to the terminal: results on standard output, progress on standard error, and users' text as plain text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ecorev_env.errors import printable


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    """A line on standard error."""
    _console(stderr=True).print(printable(text), soft_wrap=True)


def say(text: str = "") -> None:
    """A line on standard output."""
    _console().print(printable(text), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table on standard output, names to the left and figures to the right. No cell is ever cut short."""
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
    """A bar on standard error, moved by calling it with (done, total)."""
    columns = TextColumn("{task.description:<12}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), redirect_stdout=False) as bar:
        identity = bar.add_task(printable(task), total=None)
        yield lambda done, total: bar.update(identity, completed=done, total=total)
