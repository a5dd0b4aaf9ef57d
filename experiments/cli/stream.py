"""`ecorev stream`: points on standard input, decisions on standard output."""

import signal
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.predict import Model

if TYPE_CHECKING:
    from agents import Event

_input = partial(typer.Option, rich_help_panel="Reading the input (worked out from its first lines unless given)")
_lasting = partial(typer.Option, rich_help_panel="Running for long")


def stream(
    context: typer.Context,
    model: Model,
    interval: Annotated[
        float | None, typer.Option(help="The time between points, in seconds for dates. Skipped times become gaps.")
    ] = None,
    max_open: Annotated[
        int | None, _lasting(min=1, help="How many series may be open at once.", show_default="what fits in 4 GB")
    ] = None,
    id_column: Annotated[str | None, _input(help="What names the series: a name, a position from 1, or none.")] = None,
    time_column: Annotated[str | None, _input(help="The time stamp, given likewise.")] = None,
    time_format: Annotated[str | None, _input(help="Its pattern, such as '%d/%m/%Y %H:%M'.")] = None,
    channel_column: Annotated[str | None, _input(help="What names the sensor, with one sensor to a line.")] = None,
    topic: Annotated[
        str | None, _input(help="What a broker's topics name, such as plant/+/{id}/{sensor}. Others are left out.")
    ] = None,
    ignore_columns: Annotated[str | None, _input(help="Columns to leave out, comma-separated.")] = None,
    delimiter: Annotated[str | None, _input(help="One character, tab or space.")] = None,
    decimal: Annotated[str | None, _input(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _input(help="Such as utf-8 or cp1250.")] = None,
    gap_values: Annotated[
        str | None, _input(help="Numbers or words for no reading, comma-separated, beside the model's own.")
    ] = None,
    ends: Annotated[
        str | None, typer.Option(help="What the end of a series means: cut or complete.", show_default="the model's")
    ] = None,
    events: Annotated[str | None, typer.Option(help="More kinds of event, comma-separated: final, flag.")] = None,
    state: Annotated[
        Path | None, _lasting(help="Keep the open series in this file, and go on from it after a restart.")
    ] = None,
    save_every: Annotated[float, _lasting(min=0, help="Seconds between saves of --state.")] = 5,
    idle_timeout: Annotated[
        float | None, _lasting(help="Cut a series that has had no point for so many seconds.")
    ] = None,
) -> None:
    """Decide live: a point per line comes in, as CSV or JSON, and each decision goes out at once as a JSON line.

    The line `ID,end` or {"id": ID, "end": true} ends a series, and `ID,abandon` drops it. The end of the input ends
    them all, unless there is --state. A line may begin with a topic, as `mosquitto_sub -v` prints it.
    """
    from agents.store import model_file, session_file
    from ecorev_env.data.formats.lines import waiting_lines
    from ecorev_env.data.options import Options
    from ecorev_env.errors import InputError, check_choice
    from experiments.live import process
    from experiments.live.stream import Stream

    context.with_resource(process.unfailing_log())
    if sys.stdin is None:
        raise InputError("standard input is closed: the points are read from it")
    if ends is not None:
        check_choice("--ends", ends, ("cut", "complete"))
    fitted: Any = model_file.load(model)
    added = Options(gap_values=gap_values)
    fitted.gap_values_ = (*fitted.gap_values_, *added.gaps)
    if state is not None:
        context.with_resource(session_file.locked(state))
    resume = state if state and state.exists() and state.stat().st_size else None
    session = fitted.live(max_open=max_open, resume=resume, idle_timeout=idle_timeout, events=_items(events))
    if resume:
        _note(f"resumed {session.open_series:,} open series from {resume}")
    feed = Stream(
        session,
        _note,
        interval=interval,
        ends=ends,
        keeps_state=state is not None,
        time_format=time_format,
        pattern=topic,
        id_column=id_column,
        time_column=time_column,
        channel_column=channel_column,
        ignore_columns=_items(ignore_columns),
        delimiter=delimiter,
        decimal=decimal,
        gap_values=(*session.roles.gap_words, *added.gap_words),
    )
    if sys.stdin.isatty():
        _note("ready: type a point per line, and Ctrl-D to end")
    batches, stopped_by = waiting_lines(process.Unlocked(sys.stdin.buffer), encoding), None
    if state is None:
        process.run(feed, batches, _emit)
    else:
        stopped_by = process.run_with_state(feed, batches, _emit, state, save_every)
    if feed.tally.left_out.total() and not (feed.tally.points or resume):
        raise InputError("no line held a point")
    _note(feed.summary() + (f"; {session.open_series:,} series left open in {state}" if state else ""))
    if feed.tally.blindness:
        raise InputError(f"the stream was blind: {feed.tally.blindness}")
    if stopped_by == signal.SIGINT:
        raise typer.Exit(128 + signal.SIGINT)


def _items(text: str | None) -> list[str]:
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def _emit(events: list["Event"]) -> None:
    from experiments.live.stream import as_json

    sys.stdout.buffer.write("".join(map(as_json, events)).encode())
    sys.stdout.buffer.flush()


def _note(text: str) -> None:
    from ecorev_env.errors import printable

    print(printable(text), file=sys.stderr, flush=True)  # not through Rich, which would slow a noisy stream
