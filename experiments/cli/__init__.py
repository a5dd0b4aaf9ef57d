"""The `ecorev` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from experiments.cli import bench, compare, fit, peers, predict, replay, report, stream, sweep
from experiments.cli.options import with_option_groups

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    compare.compare,
    sweep.sweep,
    report.report,
    fit.fit,
    predict.predict,
    stream.stream,
    replay.replay,
    bench.bench,
    peers.peers,
):
    app.command()(with_option_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ecorev {version('ecorev')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Early and revocable time-series classification."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input ends in a message and exit status 2, not in a traceback."""
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):  # a Windows pipe's code page has no α, and few users' labels
            output.reconfigure(encoding=output.encoding if output.isatty() else "utf-8", errors="backslashreplace")
    try:
        app(arguments, prog_name="ecorev")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has gone: exit without flushing
        sys.exit(1)
    except (ValueError, OSError, MemoryError) as error:
        from ecorev_env.errors import InputError, printable

        if isinstance(error, ValueError) and not isinstance(error, InputError):
            raise
        print(f"error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        sys.exit(2)
