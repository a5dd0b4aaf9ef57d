"""The `ecorev` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import functools
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from experiments.cli import bench, compare, fit, inspect, peers, predict, replay, report, startup, stream, sweep
from experiments.cli.options import with_option_groups


def _with_plain_warnings(command: Callable[..., None]) -> Callable[..., None]:
    """Each of our warnings becomes one line on standard error, without Python's file and line."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        from ecorev_env.errors import InputWarning, printable

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                return usual(message, category, *place, **more)
            print(f"warning: {printable(message)}", file=sys.stderr, flush=True)

        with warnings.catch_warnings(action="always", category=InputWarning):
            usual, warnings.showwarning = warnings.showwarning, show
            command(**values)

    return run


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    inspect.inspect,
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
    app.command()(with_option_groups(_with_plain_warnings(command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        from ecorev_env.version import __version__

        print(f"ecorev {__version__}")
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
    if arguments is None:  # the process is ours
        startup.tune_process()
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
