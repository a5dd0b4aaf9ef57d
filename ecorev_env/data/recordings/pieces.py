"""Recordings from long tables: each is cut out of its table, and then all are put on one clock."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env.data import cells, limits, names
from ecorev_env.data.assembly import timeline
from ecorev_env.data.assembly.rows import Unstacked, read_times, series_of, text_of, unstack
from ecorev_env.data.clock import UNEVEN_WAIT, Clock
from ecorev_env.data.formats.column import as_text
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed, shown, told
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.intervals import Intervals, Target
from ecorev_env.data.recordings.record import Recordings, coded
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources.paths import matched
from ecorev_env.data.times import Times
from ecorev_env.errors import InputError, warn

SAME_PACE = 1.2  # the most by which the recordings' usual waits may differ
_COARSE = 0.2  # the share of rows with the stamp of the row before, from which stamps are coarser than the rate
_UNEVEN = 0.05  # the share of waits that are not within a half of the usual one, from which a clock is uneven
_RARE = 0.99  # on such a clock, a break is far longer than this share of the waits


@dataclass
class Piece:
    """One recording's rows, before they are points."""

    part: str  # its file or run
    keys: list[str]  # its group and id within that
    values: np.ndarray  # (rows, columns)
    unstacked: Unstacked
    labels: np.ndarray  # (rows,) text, "" for none
    times: Times | None
    written: np.ndarray  # (rows,) the stamps as text, or for typed ones the file's first
    constants: list[str]  # the text of columns that are left out and never change, which may name its machine
    roles: Roles
    notes: list[str]

    def take(self, rows: np.ndarray) -> "Piece":
        tagged = self.unstacked.of_rows
        return replace(
            self,
            values=self.values[rows],
            unstacked=replace(self.unstacked, of_rows=None if tagged is None else tagged[rows]),
            labels=self.labels[rows],
            times=self.times and replace(self.times, stamps=self.times.stamps[rows]),
            written=self.written[rows],
        )

    @property
    def sensors(self) -> np.ndarray | None:
        """(rows,) each row's sensor: by its tag, or by its first column, where rows fill separate sets of columns."""
        if self.unstacked.tags:
            return self.unstacked.of_rows
        present = ~np.isnan(self.values)
        if present.all(axis=1).any() or not (first := present.argmax(axis=1)).any():
            return None
        return first if all(len(np.unique(first[column])) <= 1 for column in present.T) else None


def for_recordings(options: Options) -> Options:
    """The options with which to find the roles. Labels are given or named, never guessed."""
    return replace(options, layout="long", by_name=("label", "id"), endless=True)


def pieces_of(table: Table, roles: Roles, options: Options) -> list[Piece]:
    """One for each file, group and id, in the order in which they appear."""
    spare = [use.position for use in roles.uses if use.role == "left out" and use.rule != "empty"]
    if any(
        use.rule in ("text", "model") and table[use.position].count > 1 for use in roles.uses if use.position in spare
    ):
        roles = find_roles(table, options)  # the file that gave the roles may have had just one machine or sensor
    keys = list(dict.fromkeys(roles.at("group") + roles.at("id")))
    _, series = series_of(table, keys)
    labels = text_of(table, roles.at("label"))
    if labels is not None:
        column = table.joined(roles.at("label"))
        labels[cells.unlabelled(column.distinct)[column.codes]] = ""
    unstacked = unstack(table, roles, options)
    whole = Piece(
        part="",
        keys=[],
        values=blank(table.floats(roles.at("values"), options.decimal), options.gaps),
        unstacked=unstacked,
        labels=np.full(len(table), "", dtype=object) if labels is None else labels,
        times=read_times(table, roles.at("time"), series, options) if roles.at("time") else None,
        written=_written(table, roles.at("time")),
        constants=[],
        roles=roles,
        notes=table.notes + roles.describe(),
    )
    if unstacked.of_rows is not None:
        series = np.where(unstacked.of_rows < 0, -1, series)
    named = [table.joined(found) for found in (roles.at("group"), roles.at("id")) if found]
    pieces = []
    for number, rows in sorted(pd.Series(series).groupby(series).indices.items(), key=lambda pair: pair[1][0]):
        if number != -1:
            piece = whole.take(rows)
            piece.part = table.parts.distinct[table.parts.codes[rows[0]]] if table.parts else ""
            piece.keys = list(dict.fromkeys(column.distinct[column.codes[rows[0]]] for column in named))
            steady = [table[at] for at in spare if table[at].kind == "text" and not np.ptp(table[at].codes[rows])]
            piece.constants = [column.distinct[column.codes[rows[0]]] for column in steady]
            pieces.append(piece)
    return pieces


def _written(table: Table, columns: list[int]) -> np.ndarray:
    if not columns:
        return np.full(len(table), None)
    column = table.joined(columns, " ")
    if isinstance(column.values, list):
        return column.text()
    plain = "2000-01-01 00:00:00" if column.values.dtype.kind == "M" else as_text(column.values[0])
    return np.full(len(table), column.example or plain, dtype=object)


def assembled(
    pieces: list[Piece],
    options: Options,
    *,
    name: str = "recordings",
    intervals: Intervals | None = None,
    **labelling: Any,
) -> Recordings:
    """`labelling` are the `background`, `unlabelled` and `interval` of `load_recordings`. The model's stand in."""
    known = options.known
    reading = {key: getattr(known, key) for key in ("background", "unlabelled", "interval")}
    reading |= {key: np.asarray(value).tolist() for key, value in labelling.items() if value is not None}
    interval, background = reading["interval"], "" if reading["background"] is None else str(reading["background"])
    if interval is not None and not (isinstance(interval, Real) and 0 < interval < math.inf):
        raise InputError(f"--interval must be a number of seconds above 0; got {interval!r}")
    alone = len({piece.part for piece in pieces}) == 1
    ids = ["/".join(piece.keys if piece.keys and alone else [piece.part, *piece.keys]) for piece in pieces]
    notes = [note for piece in pieces for note in piece.notes]
    channels = _channels(pieces, known)
    pieces = [_as_they_came(piece, notes) for piece in pieces]
    groups = _from_names("group", pieces, options) or [piece.keys[0] for piece in pieces if piece.keys]
    clock = _clock(pieces, options, notes)
    found = [_Points.of(piece, id, clock, channels, notes) for piece, id in zip(pieces, ids, strict=True)]
    limits.check("values", sum(each.values.size for each in found))
    clock, seconds = _paced(found, clock, options, notes)
    if intervals is None and (named := _from_names("label", pieces, options)):
        labels = [np.full(each.values.shape[1], label, dtype=object) for each, label in zip(found, named, strict=True)]
    elif intervals is None:
        labels = [each.labels(piece, background) for each, piece in zip(found, pieces, strict=True)]
    else:
        aliases = [[id, *piece.keys, *piece.constants] for id, piece in zip(ids, pieces, strict=True)]
        aliases = (
            [[*own, group] for own, group in zip(aliases, groups, strict=False)] if len(groups) == len(ids) else aliases
        )
        targets = [each.target(own, clock) for each, own in zip(found, aliases, strict=True)]
        labels = intervals.labels(targets, background, interval or seconds, notes)
    codes, classes = _classes(labels, reading["unlabelled"])
    timed = all(each.times for each in found)
    roles = replace(
        pieces[0].roles,
        channels=channels if any(channels) else None,
        n_channels=len(channels),
        classes=tuple(map(cells.spelled, classes)),
        gap_values=options.gaps,
        gap_words=options.gap_words,
        label_pattern=options.pattern("label"),
        group_pattern=options.pattern("group"),
        **vars(clock),
        **reading,
    )
    data = Recordings(
        [each.values for each in found],
        codes,
        classes,
        ids=np.array(ids),
        groups=np.array(groups) if len(groups) == len(ids) else None,
        channels=roles.channels,
        stamps=[each.times.stamps for each in found if each.times] if timed else None,
        interval=interval or seconds,
        roles=roles.to_dict(),
        reading={key: value for key, value in reading.items() if value is not None},
        name=name,
        notes=told(notes),
        breaks=[each.breaks for each in found],
        written=[each.written for each in found] if timed else None,
    )
    if not options.roles and (telltales := data.telltales()):
        warn(
            f"the channel {listed(telltales)} moves only now and then, and just where the label changes. If it is a "
            "label and not a sensor, name it in --ignore-columns"
        )
    return data


def _from_names(role: str, pieces: list[Piece], options: Options) -> list[str]:
    """Each recording's label or group, if a pattern finds it in their names."""
    if not (pattern := options.pattern(role)):
        return []
    spellings = [[piece.part for piece in pieces], [piece.part.rpartition("/")[2] for piece in pieces]]
    spellings.append(["/".join([piece.part, *piece.keys]) for piece in pieces])
    try:
        return matched(pattern, spellings, f"--{role}-pattern")
    except InputError:
        if getattr(options, f"{role}_pattern"):
            raise
        return []  # new files need not be named as the model's were


def _channels(pieces: list[Piece], known: Roles) -> tuple[str, ...]:
    """The model's, or else the first file's. Where rows name their sensors, a file may lack some."""
    first = pieces[0].unstacked
    wanted = (
        known.channels
        if known.channels and any(first.channels) and len(known.channels) + len(first.channels) > 2
        else None
    )
    if first.tags and not wanted:
        return tuple(dict.fromkeys(name for piece in pieces for name in piece.unstacked.channels))
    channels, whose = wanted or first.channels, "the model" if wanted else pieces[0].part
    for piece in pieces:
        have = piece.unstacked.channels
        by_position = not any(have) or not any(channels) or len(have) == len(channels) == 1
        if by_position and len(have) != len(channels):
            raise InputError(f"{piece.part} has {len(have)} channels, but {whose} has {len(channels)}.")
        missing = [name for name, at in zip(channels, names.positions(channels, have), strict=True) if at is None]
        if missing and not by_position:
            remedy = "" if wanted else " Leave out the file, or those channels with --ignore-columns."
            raise InputError(
                f"{piece.part}: {whose} needs the channels {listed(missing)}, but it has {listed(have)}.{remedy}"
            )
    return channels


def _as_they_came(piece: Piece, notes: list[str]) -> Piece:
    if piece.times is None or (order := timeline.arrival(piece.times.values, piece.sensors, piece.times.dated)) is None:
        return piece
    notes.append("rows sorted by time")
    return piece.take(order)


def _clock(pieces: list[Piece], options: Options, notes: list[str]) -> Clock:
    """The model's, or else with the longest wait and the spacing that these readings have."""
    clock = timeline.clock_for(pieces[0].times, options, notes)
    for piece in pieces:
        if clock.every and (piece.times is None or piece.times.dated != clock.dated):
            raise InputError(f"{piece.part} does not have times like those of {pieces[0].part}, as --every needs.")
    timed = [(piece.times.values, piece.sensors) for piece in pieces if piece.times]
    if clock.pace or not timed:
        return clock
    waits = np.concatenate([np.diff(times if sensors is None else np.unique(times)) for times, sensors in timed])
    own = np.concatenate([timeline.waits_within(sensors, times) for times, sensors in timed])
    measured = clock.measured(waits)
    is_coarse = np.count_nonzero(own == 0) > _COARSE * len(own)
    moves = waits[(waits > 0) & ~measured.is_break(waits)]
    if len(moves) and (np.abs(moves / np.median(moves) - 1) > 0.5).mean() > _UNEVEN:
        longest = max(measured.longest_wait or 0, UNEVEN_WAIT * float(np.quantile(waits, _RARE, method="lower")))
        measured = replace(measured, longest_wait=longest, spacing="uneven")
        notes += [] if clock.every else [timeline.uneven(np.maximum(own, measured.pace or 0), clock.dated)]
    return replace(measured, spacing="coarse") if is_coarse else measured


@dataclass
class _Points:
    """One recording's points. `rows` are those of its piece that were used, and `point` says where each went."""

    values: np.ndarray  # (channels, length)
    rows: np.ndarray
    point: np.ndarray
    breaks: np.ndarray
    times: Times | None = None  # of the points: with `every`, where their cells begin
    written: Any = None
    latest: Any = None  # the time of each point's last reading

    @classmethod
    def of(cls, piece: Piece, id: str, clock: Clock, channels: tuple[str, ...], notes: list[str]) -> "_Points":
        times, tagged = piece.times, piece.unstacked.of_rows
        rows = np.arange(len(piece.values))
        if times is None:
            point, breaks, numbers = rows if tagged is None else timeline.ranks(tagged), rows[:0], None
        else:
            rows, point, breaks, numbers = timeline.of_recording(times.values, piece.sensors, piece.values, clock)
        length = int(point.max()) + 1
        limits.check("values", length * len(piece.unstacked.channels))
        values = np.full((len(piece.unstacked.tags) or 1, piece.values.shape[1], length), np.nan)
        timeline.place(
            values, piece.values[rows], 0 * rows if tagged is None else tagged[rows], point, bool(clock.every)
        )
        found = cls(_in_order(values.reshape(-1, length), piece.unstacked.channels, channels), rows, point, breaks)
        if times is None:
            return found
        last = np.full(length, len(rows))
        last[point] = np.arange(len(rows))
        is_empty = last == len(rows)
        last = rows[np.where(is_empty, np.minimum.accumulate(last[::-1])[::-1], last)]  # a gap takes the next point's
        found.times = replace(times, stamps=times.stamps[last])
        found.written, found.latest = piece.written[last], times.values[last]
        if numbers is not None and clock.every:
            begins = times.values[0] + numbers * clock.every
            found.times, found.latest = times.at(begins), np.where(is_empty, begins, found.latest)
        if len(rows) < len(piece.values):
            notes.append("rows that were logged twice are read once")
        if len(back := np.flatnonzero(np.diff(found.times.values) < 0)):
            text = f"recording {shown(id)}: the time goes back after point {back[0] + 1}"
            remedy = "If it holds several recordings, name them with --id-column"
            notes.append(Doubt(f"{text}, and the rows are kept in the file's order. {remedy}"))
        return found

    def labels(self, piece: Piece, background: str) -> np.ndarray:
        """(length,) each point's last label, as text. A point without any reading has none."""
        given = piece.labels[self.rows]
        labels = np.full(self.values.shape[1], "", dtype=object)
        if piece.roles.at("label"):
            labels[self.point] = background
        counts = (given != "") | bool(background and piece.roles.at("label") and piece.sensors is None)
        labels[self.point[counts]] = np.where(given == "", background, given)[counts]
        return labels

    def target(self, aliases: list[str], clock: Clock) -> Target:
        return Target(aliases, self.values.shape[1], self.times, self.latest, self.written, bool(clock.every))


def _in_order(values: np.ndarray, have: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray:
    if have == wanted or not any(have) or not any(wanted) or len(have) == len(wanted) == 1:
        return values
    gaps = np.full(values.shape[1], np.nan)
    return np.stack([gaps if at is None else values[at] for at in names.positions(wanted, have)])


def _paced(found: Sequence[_Points], clock: Clock, options: Options, notes: list[str]) -> tuple[Clock, float | None]:
    """The clock with the pace of the points, and the seconds between them if its unit is known."""
    waits = [np.diff(each.times.values[np.unique(each.point)]) for each in found if each.times]
    if (times := found[0].times) is None or len(waits) < len(found):
        return clock, None
    pace = Clock().measured(np.concatenate(waits)).pace
    timeline.warn_of_pace(options, pace, notes)
    if breaks := sum(len(each.breaks) for each in found):
        notes.append(f"{breaks:,} break{'s' * (breaks > 1)} in the times")
    unit = 1.0 if times.dated else times.unit
    usual = [one for each in waits if (one := Clock().measured(each).pace)]
    if unit and usual and not clock.every and clock.spacing != "uneven" and max(usual) > SAME_PACE * min(usual):
        text = f"the recordings have a point every {min(usual) * unit:.4g} to {max(usual) * unit:.4g} s"
        notes.append(Doubt(f"{text}, so their windows differ too. --every gives them one pace"))
    seconds = (clock.every or pace or 0) * (unit or 0)
    return clock if options.known.pace else replace(clock, pace=pace), seconds or None


def _classes(columns: list[np.ndarray], unlabelled: str | Sequence[Any] | None) -> tuple[list[np.ndarray], np.ndarray]:
    """As `coded` gives them, from text. Labels are numbers if all of them are whole."""

    def spelling(text: Any) -> Any:
        whole = cells.whole(str(text).strip())
        return str(text).strip() if whole is None else whole

    given = unlabelled.split(",") if isinstance(unlabelled, str) else np.ravel([] if unlabelled is None else unlabelled)
    blank, texts = {"", *map(spelling, given)}, {text for column in columns for text in pd.unique(column)}
    kept = sorted(text for text in texts if spelling(text) not in blank)
    limits.check("classes", len(kept))
    spellings = Counter(names.key(text) for text in kept if text[0].isalpha())
    if alike := [text for text in kept if text[0].isalpha() and spellings[names.key(text)] > 1]:
        warn(f"the labels {listed(alike)} differ only in case or punctuation, and are taken as different classes")
    meaning = dict(zip(kept, cells.typed(kept).tolist(), strict=True)) if kept else {}
    return coded([pd.Series(column).map(meaning).to_numpy() for column in columns])
