"""`ecorev inspect`: how DATA is read, and the options that pin that reading."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.endless_options import EndlessOptions, refuse_series_options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    import numpy as np

    from ecorev_env import SeriesSet

MOST_ROWS = 30  # of each table


def inspect(
    source: Annotated[str, typer.Argument(metavar="DATA", help="A file, a folder, a pattern or an archive name.")],
    plot: Annotated[Path | None, typer.Option(help="Draw a few series of each class: .png, .svg or .pdf.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --plot even if ecorev did not draw it.")] = False,
    *,
    endless: EndlessOptions,
    reading: Reading,
) -> None:
    """Show each column's role and why, the lengths, classes, gaps and groups, and the options that pin this reading."""
    from ecorev_env.data.roles.pinning import pinning
    from ecorev_env.errors import check_choice
    from experiments.cli.outputs import check_output
    from experiments.cli.terminal import say
    from experiments.report.images import FORMATS, is_ours

    if endless.chosen():
        from ecorev_env import load_recordings

        refuse_series_options(plot=plot)
        return say(load_recordings(source, **reading.given(), **endless.reading()).describe())
    if plot:
        check_choice("the ending of --plot", plot.suffix.lower()[1:], FORMATS)
        check_output(plot, source, ours=is_ours, force=force, flag="--plot")
    data = _as_fit_reads(source, reading)
    say(data.describe())
    _show_columns(data)
    _show_series(data)
    say()
    say("Options that pin this reading:")
    print(shlex.join(_flags(pinning(data) | reading.given())) or "(none are needed)")
    if plot:
        from ecorev_env.files import atomic_write
        from experiments.report.examples import picture

        with atomic_write(plot) as file:
            file.write(picture(data, plot.suffix.lower()[1:]))


def _as_fit_reads(source: str, reading: Reading) -> "SeriesSet":
    """Data that cannot be trained on are still shown, if they can be read without labels."""
    from ecorev_env import InputError, load_series
    from ecorev_env.errors import warn

    try:
        return load_series(source, **reading.given(), labelled=(reading.label_column or "").lower() != "none")
    except InputError as refusal:
        try:
            data = load_series(source, **reading.given(), labelled=None)
        except InputError:
            raise refusal from None
        warn(f"fit would refuse this: {refusal}")
        return data


def _show_columns(data: "SeriesSet") -> None:
    from ecorev_env.data.roles.rules import REASONS
    from experiments.cli.terminal import say

    if not (roles := data.roles) or not roles.layout:
        return
    rows = [
        (use.position, use.name, use.role, f"{use.rule}: {REASONS[use.rule]}")
        for use in roles.uses
        if use.rule != "empty"
    ]
    measured, is_long = roles.at("values"), roles.layout == "long"
    kind, why = "values" if is_long else "points", "numbers with no other role"
    if one_by_one := len(measured) <= MOST_ROWS and (is_long or roles.measured):
        heads = roles.measured or [""] * len(measured)
        rows += [(position, name, kind, why) for position, name in zip(measured, heads, strict=True)]
    table = [(str(position + 1), *rest) for position, *rest in sorted(rows)]
    if not one_by_one:
        table.append((f"{measured[0] + 1} to {measured[-1] + 1}", f"{len(measured):,} columns", kind, why))
    say()
    say(f"A {roles.layout} table: each row is {'a point' if is_long else 'a series'}.")
    table.insert(0, ("column", "name", "role", "why"))
    widths = [max(len(row[index]) for row in table) for index in range(3)]
    for *cells, reason in table:
        say("  ".join([*(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)), reason]))


def _show_series(data: "SeriesSet") -> None:
    import numpy as np

    from ecorev_env.data.messages import listed
    from experiments.cli.terminal import say, show_table

    lengths = data.lengths
    say()
    say(f"Lengths: {lengths.min():,} to {lengths.max():,}, median {np.median(lengths):,g}.")
    if data.is_test is not None:
        say(f"Parts: {(~data.is_test).sum():,} TRAIN and {data.is_test.sum():,} TEST series.")
    if data.starts is not None and data.starts.min() != data.starts.max():
        say(f"Start times: {data.starts.min()} to {data.starts.max()}.")
    if data.groups is not None:
        groups, sizes = np.unique(data.groups, return_counts=True)
        say(f"Groups: {len(groups):,} ({listed(groups)}), of {sizes.min():,} to {sizes.max():,} series each.")
    say()
    channels = data.channels or range(1, data.values.shape[1] + 1)
    rows = [(str(name), *_spread(data.values[:, at], lengths)) for at, name in enumerate(channels[:MOST_ROWS])]
    show_table(["channel", "lowest", "highest", "gaps"], rows + _more(len(channels), 4))
    if data.labels is not None:
        classes, counts = np.unique(data.labels, return_counts=True)
        shares = [
            (str(name), f"{count:,}", f"{count / len(data):.1%}") for name, count in zip(classes, counts, strict=True)
        ]
        say()
        show_table(["class", "series", "share"], shares[:MOST_ROWS] + _more(len(classes), 3))


def _spread(values: "np.ndarray", lengths: "np.ndarray") -> tuple[str, str, str]:
    """The lowest and highest of one channel's (series, length) values, and its gaps."""
    import numpy as np

    gaps = lengths.sum() - np.count_nonzero(~np.isnan(values))
    return f"{np.fmin.reduce(values, axis=None):g}", f"{np.fmax.reduce(values, axis=None):g}", f"{gaps:,}"


def _more(count: int, width: int) -> list[Any]:
    return [(f"and {count - MOST_ROWS:,} more", *[""] * (width - 1))] if count > MOST_ROWS else []


def _flags(options: dict[str, Any]) -> list[str]:
    """Arguments of `load_series` as the command takes them."""
    flags = []
    for option, value in options.items():
        flag = option.replace("_", "-")
        flags += [f"--{flag}" if value else f"--no-{flag}"] if isinstance(value, bool) else [f"--{flag}", str(value)]
    return flags
