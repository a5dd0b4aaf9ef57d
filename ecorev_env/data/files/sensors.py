"""The tables of a run's sensors, each with its own times, joined into one long table."""

from dataclasses import replace
from typing import Any

from ecorev_env.data.assembly.rows import read_times
from ecorev_env.data.assembly.timeline import past_midnight
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles, Use
from ecorev_env.errors import InputError

Readings = list[tuple[str, Table, Roles]]
"""Tables with their sensor and their roles. Their parts are runs."""

_KEYS = ("label", "id", "group", "channel")
_RUN, _WHEN, _SENSOR, _LINE = range(4)  # columns that no name can clash with
_LEAST_OVERLAP = 0.05  # of a run's time. Sensors that share less have clocks in different units or zones
_REMEDY = "Write their times alike, in one unit and zone. If they are separate series, give --file-per series."


def roles_of(table: Table, options: Options) -> Roles:
    """The roles in one sensor's table. An option, or the model's record, applies if this sensor has its column."""
    specs: dict[str, Any] = {"ignore_columns": [spec for spec in options.ignored if table.has(spec)]}
    for role in ("time", *_KEYS):
        trained = ",".join(use.name for use in options.known.uses if use.role == role)
        spec = getattr(options, f"{role}_column") or trained
        specs[f"{role}_column"] = spec if spec and table.has(spec) else None
    known = Roles(time_format=options.known.time_format)
    roles = find_roles(
        table, replace(options, layout="long", by_name=("label", "id"), labelled=None, roles=known, **specs)
    )
    if not roles.at("time"):
        raise InputError("the sensors of a run are joined by their times, but it has none. Give --time-column.")
    return roles


def joined(readings: Readings, runs: list[str], options: Options) -> tuple[Table, Roles]:
    """All the rows by run and time, each with gaps in the columns of the other sensors."""
    import pandas as pd

    for spec in filter(None, [*(getattr(options, f"{role}_column") for role in ("time", *_KEYS)), *options.ignored]):
        if not any(table.has(spec) for _, table, _ in readings):
            raise InputError(f"no sensor's file has the column {shown(spec)}.")
    _, first, first_roles = readings[0]
    uses = [use for _, _, roles in readings for use in roles.uses if use.role in _KEYS]
    clock = next(use for use in first_roles.uses if use.role == "time")
    rows = pd.concat(_frames(readings, clock.name or "time", options), ignore_index=True)
    notes = [note for _, table, _ in readings for note in table.notes] + _doubts(rows)
    notes.append(f"sensors joined by time: {listed(dict.fromkeys(sensor for sensor, _, _ in readings))}")
    rows[_RUN] = pd.Index(runs).get_indexer(rows[_RUN])
    rows = rows.sort_values([_RUN, _WHEN], kind="stable")
    heads = [head for head in rows if isinstance(head, str)]
    table = FrameTable(rows[heads], names=heads, lines=rows[_LINE].to_numpy(), notes=notes, unit=first.unit)
    table.parts = Column(runs, rows[_RUN].to_numpy())
    keys = {use.name or use.role: use for use in [clock, *uses]}
    return table, replace(
        first_roles,
        width=table.width,
        uses=tuple(Use(use.role, heads.index(head), head, use.rule) for head, use in keys.items()),
        measured=tuple(head for head in heads if head not in keys),
        file_per="sensor",
    )


def _frames(readings: Readings, clock: str, options: Options) -> list[Any]:
    """Each table's rows, with stamps and keys as they were written. Channels named alike get their sensor's name."""
    import pandas as pd

    channels = {(sensor, name) for sensor, _, roles in readings for name in roles.measured or [""]}
    are_alike = len({name for _, name in channels}) < len(channels)
    frames, clocks = [], set()
    for sensor, table, roles in readings:
        assert table.parts is not None
        runs = table.parts.codes
        times = past_midnight(read_times(table, roles.at("time"), runs, options), runs, runs, table.notes)
        clocks.add((times.kind, times.unit))
        columns: dict[Any, Any] = {_RUN: table.parts.text(), _WHEN: times.values, _SENSOR: sensor, _LINE: table.lines}
        columns[clock] = table.joined(roles.at("time"), " ").text()
        columns |= {use.name or use.role: table[use.position].text() for use in roles.uses if use.role in _KEYS}
        values = table.floats(roles.at("values"), options.decimal).T
        for name, column in zip(roles.measured or range(1, len(values) + 1), values, strict=True):
            columns[f"{sensor} {name}" if are_alike else str(name)] = column
        frames.append(pd.DataFrame(columns))
    if len(clocks) > 1:
        raise InputError(f"the files look like sensors of one run, but their clocks are of different kinds. {_REMEDY}")
    return frames


def _doubts(rows: Any) -> list[str]:
    """Of runs whose sensors are not all there at one time. If most are like that, they are not joined."""
    spans = rows.groupby([_RUN, _SENSOR])[_WHEN].agg(["min", "max"]).groupby(level=0)
    shared = spans["max"].min() - spans["min"].max()
    apart = shared.index[shared < _LEAST_OVERLAP * (spans["max"].max() - spans["min"].min())]
    if 2 * len(apart) > len(shared):
        raise InputError(
            f"the files of {shown(apart[0])} look like sensors of one run, but hardly share a time. {_REMEDY}"
        )
    lacking = shared.index[spans.size() < spans.size().max()]
    doubts = {"the sensors of {} hardly share a time": apart, "a sensor has no file for {}": lacking}
    return [Doubt(f"{text.format(listed(runs))}, which leaves gaps.") for text, runs in doubts.items() if len(runs)]
