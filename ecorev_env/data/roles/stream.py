"""The roles in a stream. Only its first row can be seen, so beyond the usual evidence only a column's place speaks."""

from collections.abc import Sequence
from dataclasses import replace

from ecorev_env.data import cells as cell
from ecorev_env.data import names, times
from ecorev_env.data.formats.delimited import join
from ecorev_env.data.formats.text_table import TextTable
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles import evidence
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError


def stream_roles(
    header: Sequence[str], row: Sequence[str], options: Options, needed: int, tags: Sequence[int] = ()
) -> tuple[Roles, list[int | None]]:
    """The roles, and the position of each of the model's channels. `needed` of those must be there.

    With one sensor to a line, the positions are those of its values. `tags` name the series if nothing else does.
    """
    table = TextTable([join(row)], names=list(header) if any(header) else None, lines=[0], notes=[], delimiter=",")
    ignored = [spec for spec in options.ignored if not table.names or table.has(spec)]
    known = options.known if options.known.layout == "long" else replace(options.known, layout=None)
    columns, _ = evidence.gather(table, replace(options, ignore_columns=ignored, roles=known))
    ends = [index for index in columns.free if names.key(header[index]) == "end" and index not in columns.wanted]
    columns.give("end", ends[:1], "name")
    wanted, count = known.channels or (), known.n_channels or 1
    if wanted and needed and not columns.wanted and _take_sensor(columns):
        wanted = (known.measured if known.at("channel") else ()) or ("value",)
        count = needed = len(wanted)
        columns.wanted = set(names.positions(wanted, header)) - {None}
    if len(ids := columns.named("id")) > 1 and columns.open("id"):
        raise InputError(f"{table.spell(*ids)} could each name the series. Choose with --id-column")
    for role in filter(columns.open, ("id", "time")):
        columns.give(role, columns.named(role)[:1], "name")
    columns.give("left out", columns.named("id", "time", "index"), "second")
    columns.give("id", [index for index in tags if index in columns.free and columns.open("id")], "leads")
    channels = names.positions(wanted, header)
    by_name = bool(columns.wanted) or not needed
    _take_leading_keys(columns, 0 if by_name else count)
    if by_name:
        missing = [name for name, index in zip(wanted, channels, strict=True) if index is None]
        may_be_misspelt = set(columns.free) - columns.wanted and not options.by_name
        if missing and needed and (may_be_misspelt or len(columns.wanted) < needed):
            raise InputError(f"the model needs {listed(missing)} too, but the line has {listed(header, 12)}")
    elif wanted and count > 1 and table.names:
        raise InputError(f"the model needs {listed(wanted)}, but the line has {listed(header, 12)}")
    else:
        channels = [*_remaining(columns, count)]
    columns.give("left out", [index for index in columns.free if index not in channels], "unused")
    return Roles(layout="long", width=table.width, uses=tuple(columns.uses)), channels


def _take_sensor(columns: Columns) -> bool:
    """Whether a column says which sensor a line is from: by the model's record, by its first cell, or by its name."""
    channels = columns.known.channels or ()
    words = [index for index in columns.free if cell.is_word(columns[index].distinct[0])]
    found = [index for index in words if names.positions(columns[index].distinct, channels) != [None]]
    if columns.open("channel"):
        columns.give("channel", (found or columns.named("channel") * (len(channels) > 1))[:1], "stacks")
    return bool(columns.of("channel"))


def _take_leading_keys(columns: Columns, n_values: int) -> None:
    """Beyond `n_values` columns of values, the first is the id, and the time if it is a date or follows the id."""
    spare = [index for index in columns.free if index not in columns.wanted]
    for index in spare[: max(0, len(spare) - n_values)]:
        text, unnamed = columns[index].distinct[0], not columns.names[index]
        counters = [at for at, (role, _) in columns.by_name.items() if role in ("time", "index")]
        leads = set(range(index)) <= {*counters, *columns.of("time"), *columns.of("channel"), *columns.of("left out")}
        if times.looks_like_date(text) or (unnamed and not columns.may_guess("id") and not cell.is_word(text)):
            columns.give("time", [index] * columns.open("time"), "leads")
        elif cell.number(text) is not None and (not text.isdigit() or names.names_a_count(columns.names[index])):
            continue  # a measurement that the model does not use, or a count of the messages
        elif leads and (unnamed or (cell.is_word(text) and columns.may_guess("id"))):
            columns.give("id", [index] * columns.open("id"), "leads")
        elif columns.may_guess("id"):
            raise _may_be_id(columns, index)


def _remaining(columns: Columns, count: int) -> list[int]:
    """The channels, where no name says which is which."""
    words = [index for index in columns.free if len(columns.free) > count and cell.is_word(columns[index].distinct[0])]
    if words and columns.may_guess("id"):
        raise _may_be_id(columns, words[0])
    columns.give("left out", words, "text")
    if len(columns.free) != count:
        raise InputError(
            f"a line holds one point, with one value per channel ({count} in all), but this one has "
            f"{len(columns.free)}. Name the other columns with --id-column, --time-column and --ignore-columns, or "
            "give a file with a series in each row to ecorev predict"
        )
    return columns.free


def _may_be_id(columns: Columns, index: int) -> InputError:
    return InputError(f"column {columns.table.spell(index)} may name the series. Give it, or none, as --id-column")
