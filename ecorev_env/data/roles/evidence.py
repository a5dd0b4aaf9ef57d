"""The roles that need no guess: those that options, the model's record and the columns' names give."""

from itertools import cycle

from ecorev_env.data import names
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.roles.columns import MARGIN, Columns, find_column
from ecorev_env.data.roles.record import Use
from ecorev_env.errors import InputError

_MAY_SHARE = [{"id", "label"}, {"id", "group"}, {"id", "label", "group"}, {"label", "group"}]


def gather(table: Table, options: Options) -> tuple[Columns, str | None]:
    """The columns with these roles given, and the layout if it is known by now."""
    columns = Columns(table, options)
    columns.give("left out", _empty(table), "empty")
    _take_options(columns)
    layout = options.layout or ("long" if columns.of("time") or columns.of("channel") or options.every else None)
    stored = _take_stored(columns) if layout in (None, options.known.layout) else None
    layout = layout or stored
    for index in columns.free if table.names else ():
        if index not in columns.wanted and (found := _by_name(columns, index)):
            columns.by_name[index] = found
    if columns.open("label"):
        labels = columns.named("label")
        plain = [index for index in labels if columns.by_name[index][1] == "name"]
        columns.take_label([i for i in plain if names.key(columns.names[i]) == "label"] or plain or labels, "name")
    columns.give("left out", columns.named("label"), "second")
    return columns, layout


def _empty(table: Table) -> list[int]:
    """A spreadsheet's empty margins and spacers."""
    if table.names:
        nameless = [index for index, name in enumerate(table.names) if not name]
        filled = {index for index, text in zip(cycle(nameless), table.cells(nameless)) if text} if nameless else set()
        return [index for index in nameless if index not in filled]
    margin = next((index for index in range(min(table.width, MARGIN)) if any(table.cells([index]))), 0)
    return list(range(margin if len(table) > 1 or not table.delimiter else 0))


def _take_options(columns: Columns) -> None:
    options, used = columns.options, list(columns.free)
    given = {role: getattr(options, f"{role}_column") for role in ("label", "id", "time", "group", "channel")}
    columns.settled |= {role for role, spec in given.items() if spec is not None}
    for role, spec in given.items():
        if spec not in (None, "none"):
            several = role != "label" and isinstance(spec, str) and spec not in columns.names
            specs = spec.split(",") if several else [spec]
            columns.give(role, [find_column(columns.names, used, one, f"--{role}-column") for one in specs], "option")
    ignored = [find_column(columns.names, used, one, "--ignore-columns") for one in options.ignored]
    columns.give("left out", ignored, "option")
    for index in {use.position for use in columns.uses}:
        roles = {use.role for use in columns.uses if use.position == index}
        if len(roles) > 1 and (roles not in _MAY_SHARE or columns.of("id") == [index] == columns.of("label")):
            raise InputError(f"an option names column {columns.table.spell(index)}, which another option names too.")


def _take_stored(columns: Columns) -> str | None:
    """Apply the model's record as far as this table has its columns. Returns its layout if the measurements fit it."""
    known, named = columns.known, bool(columns.table.names)
    if not known.layout or named != known.header:
        return None
    uses = _stored_by_name(columns) if named else _stored_by_position(columns)
    if uses is None:
        return None
    rest = columns.table.width - len({use.position for use in uses})
    measured = names.positions(known.measured, columns.names)
    fits = None not in measured if known.measured else rest == len(known.at("values"))
    free, given = set(columns.free), columns.settled | {use.role for use in columns.uses if use.role != "left out"}
    for role in {use.role for use in uses} - given:
        found = [use for use in uses if use.role == role and (use.position in free or role == "id")]
        whole = role == "left out" or len(found) == len(known.at(role))
        if whole and (fits or role in ("label", "group")):
            columns.give(role, [use.position for use in found], "model")
    if not named:
        columns.settled |= {"label", "id", "time"}
    if fits and known.layout == "wide" and known.measured:
        extra = [index for index in columns.free if index not in measured and not names.role(columns.names[index])]
        columns.give("left out", extra, "unused")
    return known.layout if fits else None


def _stored_by_name(columns: Columns) -> list[Use]:
    uses = [use for use in columns.known.uses if use.name]
    found = names.positions([use.name for use in uses], columns.names)
    return [use._replace(position=at) for use, at in zip(uses, found, strict=True) if at is not None]


def _stored_by_position(columns: Columns) -> list[Use] | None:
    """Without names, the rows must be as in training, with or without their labels."""
    known, width = columns.known, columns.table.width
    label = next(iter(known.at("label")), None)
    if width == known.width and (label is None or columns.holds_classes(label) or columns[label].kind == "text"):
        return list(known.uses)
    if (
        label is None
        or width != known.width - 1
        or any(columns.holds_classes(i) for i in {max(label - 1, 0), label} if i < width)
    ):
        return None
    return [use._replace(position=use.position - (use.position > label)) for use in known.uses if use.position != label]


def _by_name(columns: Columns, index: int) -> tuple[str, str] | None:
    """Where a name could be a measurement's too, the cells must agree."""
    name = columns.names[index]
    if names.may_be_time(name):
        column = columns[index]
        ticks = column.kind == "date" or column.count < 3 or column.even or column.rises or column.epochs
        return ("time", "name and cells") if ticks or (name == "t" and column.kind != "real") else None
    if role := names.role(name):
        return None if names.may_be_measured(name) and columns[index].kind == "real" else (role, "name")
    return ("label", "name and cells") if names.may_be_label(name) and columns[index].coded else None
