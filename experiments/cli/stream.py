"""`ecorev stream`: points on standard input, decisions on standard output."""

import io
import sys
from typing import Annotated, Any, cast

import typer

from experiments.cli.predict import Model


def _input(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading the input (worked out from its first lines unless given)")


def stream(
    model: Model,
    interval: Annotated[
        float | None, typer.Option(help="The time between points, in seconds for dates. Skipped times become gaps.")
    ] = None,
    max_open: Annotated[
        int | None, typer.Option(min=1, help="How many series may be open at once.", show_default="what fits in 4 GB")
    ] = None,
    id_column: Annotated[str | None, _input("What names the series: a name, a position from 1, or none.")] = None,
    time_column: Annotated[str | None, _input("The time stamp, given likewise.")] = None,
    ignore_columns: Annotated[str | None, _input("Columns to leave out, comma-separated.")] = None,
    delimiter: Annotated[str | None, _input("One character, tab or space.")] = None,
    decimal: Annotated[str | None, _input("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _input("Such as utf-8 or cp1250.")] = None,
) -> None:
    """Decide live: a point per line comes in, as CSV or JSON, and each decision goes out at once as a JSON line.

    The line `ID,end` or {"id": ID, "end": true} ends a series. The end of the input ends them all.
    """
    from agents import EarlyClassifier
    from ecorev_env.data.formats.lines import waiting_lines
    from ecorev_env.data.points.csv_points import CsvPoints
    from ecorev_env.data.points.layout import Expected
    from ecorev_env.errors import InputError, printable
    from experiments.live.stream import Stream, as_json

    def note(text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)  # not through Rich, which would slow a noisy stream

    if sys.stdin is None:
        raise InputError("standard input is closed: the points are read from it")
    fitted = EarlyClassifier.load(model)
    ignored = [name.strip() for name in (ignore_columns or "").split(",") if name.strip()]
    expected = Expected(len(fitted.classifier_.start_), fitted.channels_, id_column, time_column, ignored)
    reader = CsvPoints(expected, delimiter, decimal)
    feed = Stream(fitted.live(max_open=max_open), fitted.horizon_, reader, interval, note)
    if sys.stdin.isatty():
        note("ready: type a point per line, and Ctrl-D to end")
    for events in feed.events(waiting_lines(cast(io.BufferedIOBase, sys.stdin.buffer), encoding)):
        sys.stdout.buffer.write("".join(map(as_json, events)).encode())
        sys.stdout.buffer.flush()
    if feed.bad_lines and not feed.points:
        raise InputError("no line held a point")
    skipped = f"; lines skipped: {feed.bad_lines:,}" if feed.bad_lines else ""
    note(f"read {feed.points:,} points of {feed.series:,} series{skipped}")
