"""`ecorev inspect`: how DATA is read, and the options that pin that reading."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.endless_options import EndlessOptions, refuse_series_options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    import numpy as np

    from ecorev_env import SeriesSet
    from ecorev_env.data import Roles
    from ecorev_env.data.recordings import Recordings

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
    from ecorev_env import load_recordings, load_series
    from ecorev_env.data import Roles
    from ecorev_env.data.roles.pinning import pins_of
    from ecorev_env.errors import check_choice
    from experiments.cli.outputs import check_output
    from experiments.cli.terminal import say
    from experiments.report.images import FORMATS, is_ours

    given = reading.given() | endless.reading()
    if endless.chosen():
        refuse_series_options(plot=plot)
    if plot:
        check_choice("the ending of --plot", plot.suffix.lower()[1:], FORMATS)
        check_output(plot, source, ours=is_ours, force=force, flag="--plot")
    data = _as_fit_reads(load_recordings if endless.endless else load_series, source, given)
    roles = Roles.from_dict(data.roles) if endless.endless else data.roles or Roles()
    say(data.describe())
    _show_columns(roles)
    (_show_recordings if endless.endless else _show_series)(data)
    say()
    say("Options that pin this reading:")
    print(shlex.join(["--endless"] * endless.endless + _flags(pins_of(roles) | given)) or "(none are needed)")
    if plot:
        from ecorev_env.files import atomic_write
        from experiments.report.examples import picture

        with atomic_write(plot) as file:
            file.write(picture(data, plot.suffix.lower()[1:]))


def _as_fit_reads(load: Callable[..., Any], source: str, given: dict[str, Any]) -> Any:
    """Data that cannot be trained on are still shown, if they can be read without labels."""
    from ecorev_env import InputError
    from ecorev_env.errors import warn

    try:
        return load(source, **given, labelled=given.get("label_column", "").lower() != "none")
    except InputError as refusal:
        try:
            data = load(source, **given, labelled=None)
        except InputError:
            raise refusal from None
        warn(f"fit would refuse this: {refusal}")
        return data


def _show_columns(roles: "Roles") -> None:
    from ecorev_env.data.roles.rules import REASONS
    from experiments.cli.terminal import say

    if not roles.layout:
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
    row = "series" if not is_long else "reading" if roles.every or roles.at("channel") else "point"
    say(f"A {roles.layout} table: each row is a {row}.")
    table.insert(0, ("column", "name", "role", "why"))
    widths = [max(len(row[index]) for row in table) for index in range(3)]
    for *cells, reason in table:
        say("  ".join([*(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)), reason]))


def _show_series(data: "SeriesSet") -> None:
    import numpy as np

    from ecorev_env.data.messages import listed
    from experiments.cli.terminal import say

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
    _show_channels(data.channels, data.values.swapaxes(0, 1), int(lengths.sum()))
    if data.labels is not None:
        _show_classes(data.labels, "series")


def _show_recordings(data: "Recordings") -> None:
    import numpy as np

    from experiments.cli.terminal import say, show_table

    rows = [
        (str(id), f"{len(labels):,}", f"{len(breaks):,}", data.stamp(row, 0) or "", data.stamp(row, -1) or "")
        for row, (id, labels, breaks) in enumerate(zip(data.ids[:MOST_ROWS], data.labels, data.breaks, strict=False))
    ]
    say()
    show_table(["recording", "points", "breaks", "from", "to"], rows + _more(len(data), 5))
    codes = np.concatenate(data.labels)
    _show_channels(data.channels, np.concatenate(data.values, axis=1), len(codes))
    if len(data.classes):
        _show_classes(data.classes[codes[codes >= 0]], "points")


def _show_channels(names: tuple[str, ...] | None, values: "np.ndarray", n_points: int) -> None:
    """`values` has the channels first."""
    import numpy as np

    from experiments.cli.terminal import say, show_table

    rows = []
    for name, each in zip(names or range(1, len(values) + 1), values[:MOST_ROWS], strict=False):
        lowest, highest = np.fmin.reduce(each, axis=None), np.fmax.reduce(each, axis=None)
        rows.append((str(name), f"{lowest:g}", f"{highest:g}", f"{n_points - np.count_nonzero(~np.isnan(each)):,}"))
    say()
    show_table(["channel", "lowest", "highest", "gaps"], rows + _more(len(values), 4))


def _show_classes(labels: "np.ndarray", what: str) -> None:
    import numpy as np

    from experiments.cli.terminal import say, show_table

    classes, counts = np.unique(labels, return_counts=True)
    rows = [
        (str(name), f"{count:,}", f"{count / len(labels):.1%}") for name, count in zip(classes, counts, strict=True)
    ]
    say()
    show_table(["class", what, "share"], rows[:MOST_ROWS] + _more(len(classes), 3))


def _more(count: int, width: int) -> list[Any]:
    return [(f"and {count - MOST_ROWS:,} more", *[""] * (width - 1))] if count > MOST_ROWS else []


def _flags(options: dict[str, Any]) -> list[str]:
    """Arguments of `load_series` as the command takes them."""
    flags = []
    for option, value in options.items():
        flag = option.replace("_", "-")
        flags += [f"--{flag}" if value else f"--no-{flag}"] if isinstance(value, bool) else [f"--{flag}", str(value)]
    return flags
