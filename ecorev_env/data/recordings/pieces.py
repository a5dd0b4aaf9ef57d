"""From the pieces of some tables to `Recordings`, with one clock, one set of channels and one of classes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env.data import cells, limits
from ecorev_env.data.assembly import timeline
from ecorev_env.data.assembly.finish import misspelled
from ecorev_env.data.clock import UNEVEN_WAIT, Clock
from ecorev_env.data.formats.found import alike, in_order
from ecorev_env.data.messages import Doubt, listed, naming, told
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.cutting import Piece
from ecorev_env.data.recordings.intervals import IntervalLabels
from ecorev_env.data.recordings.points import Points, points_of
from ecorev_env.data.recordings.record import Recordings, coded
from ecorev_env.data.sources.paths import from_names
from ecorev_env.errors import InputError, warn

SAME_PACE = 1.2  # the most by which the recordings' usual waits may differ
_COARSE = 0.2  # the share of rows with the stamp of the row before, from which stamps are coarser than the rate
_UNEVEN = 0.05  # the share of waits that are not within a half of the usual one, from which a clock is uneven
_RARE = 0.99  # on such a clock, a break is far longer than this share of the waits


@np.errstate(all="ignore")  # times near 1e308 overflow harmlessly
def assembled(
    pieces: list[Piece],
    options: Options,
    *,
    name: str = "recordings",
    intervals: IntervalLabels | None = None,
    **given: Any,
) -> Recordings:
    """`given` are the `background`, `unlabelled` and `interval` of `load_recordings`. The model's stand in for them."""
    reading = {key: getattr(options.known, key) for key in ("background", "unlabelled", "interval")}
    reading |= {key: np.asarray(value).tolist() for key, value in given.items() if value is not None}
    interval = reading["interval"]
    background = "" if reading["background"] is None else str(reading["background"])
    if interval is not None and not (isinstance(interval, int | float) and 0 < interval < math.inf):
        raise InputError(f"--interval must be a number of seconds above 0; got {interval!r}")
    notes = [note for piece in pieces for note in piece.notes]
    clock = _clock(pieces, options, notes)

    paths = [piece.part for piece in pieces]
    alone = len(set(paths)) == 1
    ids = ["/".join(piece.keys if piece.keys and alone else [piece.part, *piece.keys]) for piece in pieces]
    found, size = [], 0
    for piece, id in zip(pieces, ids, strict=True):
        found.append(points := points_of(piece, id, clock, background, notes))
        limits.check("values", size := size + points.series.values.size)
        with naming(piece.part):
            points.series = in_order(points.series, options.known.channels)
    series = alike([one.series for one in found], paths)
    notes += [note for one in series for note in one.notes]
    clock, seconds = _paced(found, clock, options, notes)

    spellings = [paths, [path.rpartition("/")[2] for path in paths], ids]
    # An id that comes back in another file is the same machine.
    groups = from_names("group", spellings, options) or [piece.keys[0] for piece in pieces if piece.keys]
    for points, label in zip(found, from_names("label", spellings, options), strict=False):
        points.labels[:] = label
    labels = [one.labels for one in found]
    if intervals:
        labels = intervals.labels(found, background, interval or seconds, notes)
    codes, classes = _classes(labels, reading["unlabelled"])
    roles = replace(
        pieces[0].roles,
        channels=series[0].channels,
        n_channels=series[0].values.shape[1],
        classes=tuple(map(cells.spelled, classes)),
        gap_values=options.gaps,
        gap_words=options.gap_words,
        label_pattern=options.pattern("label"),
        group_pattern=options.pattern("group"),
        **vars(clock),
        **reading,
    )
    stamps = [one.times.stamps for one in found if one.times]
    is_timed = len(stamps) == len(found)
    data = Recordings(
        [np.ascontiguousarray(one.values[0]) for one in series],
        codes,
        classes,
        ids=np.array(ids),
        groups=np.array(groups) if len(groups) == len(found) else None,
        channels=roles.channels,
        stamps=stamps if is_timed else None,
        interval=interval or seconds,
        roles=roles.to_dict(),
        reading={key: value for key, value in reading.items() if value is not None},
        name=name,
        notes=told(notes + misspelled(classes)),
        breaks=[one.breaks for one in found],
        written=[one.written for one in found] if is_timed else None,
    )
    if not options.roles and (telltales := data.telltales()):
        warn(
            f"the channel {listed(telltales)} moves only now and then, and just where the label changes. If it is a "
            "label and not a sensor, name it in --ignore-columns"
        )
    return data


def _clock(pieces: list[Piece], options: Options, notes: list[str]) -> Clock:
    """The model's, or else with the longest wait and the spacing that these readings have."""
    clock, timed = timeline.clock_for(pieces[0].rows.times, options, notes), []
    for piece in pieces:
        if times := piece.rows.times:
            timed.append((times.values, piece.sensors))
        if clock.every and not (times and times.dated == clock.dated):
            raise InputError(f"{piece.part} does not have times like those of {pieces[0].part}, as --every needs.")
    if clock.pace or not timed:
        return clock
    waits = np.concatenate([np.diff(np.unique(times) if sensors.any() else times) for times, sensors in timed])
    own = np.concatenate([timeline.waits_within(sensors, times) for times, sensors in timed])
    measured = clock.measured(waits)
    is_coarse = np.count_nonzero(own == 0) > _COARSE * len(own)
    moves = waits[(waits > 0) & ~measured.is_break(waits)]
    if len(moves) and (np.abs(moves / np.median(moves) - 1) > 0.5).mean() > _UNEVEN:
        longest = max(measured.longest_wait or 0, UNEVEN_WAIT * float(np.quantile(waits, _RARE, method="lower")))
        measured = replace(measured, longest_wait=longest, spacing="uneven")
        notes += [] if clock.every else [timeline.uneven(np.maximum(own, measured.pace or 0), clock.dated)]
    if options.roles and not clock.every:  # a model that knows no pace has no breaks, as it has none live
        measured = replace(measured, longest_wait=None)
    return replace(measured, spacing="coarse") if is_coarse else measured


def _paced(found: Sequence[Points], clock: Clock, options: Options, notes: list[str]) -> tuple[Clock, float | None]:
    """The clock with the pace of the points, and the seconds between them if its unit is known."""
    waits = [np.diff(each.times.values[each.measured]) for each in found if each.times]
    if (times := found[0].times) is None or len(waits) < len(found):
        return clock, None
    pace = Clock().measured(np.concatenate(waits)).pace
    timeline.warn_of_pace(options, clock, pace, notes)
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
    given = unlabelled.split(",") if isinstance(unlabelled, str) else np.ravel([] if unlabelled is None else unlabelled)
    blank = {"", *(cells.spelled(str(one).strip()) for one in given)}
    kept = sorted({text for column in columns for text in pd.unique(column) if cells.spelled(text) not in blank})
    limits.check("classes", len(kept))
    meaning = dict(zip(kept, cells.typed(map(cells.spelled, kept)).tolist(), strict=True)) if kept else {}
    return coded([pd.Series(column).map(meaning).to_numpy() for column in columns])
