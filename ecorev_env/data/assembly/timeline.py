"""From the times of a table's rows to their points. `gather` does the same for a stream, a reading at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecorev_env.data import limits, names
from ecorev_env.data.clock import DAY, LONG_WAIT, LONGEST_GAP, SLOWER, UNEVEN_WAIT, Clock, parse_every, rounded
from ecorev_env.data.gather import REMEMBERED, Arrivals, Repeat
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.times import Times, other_patterns
from ecorev_env.errors import InputError

_MEASURED = 100_000  # waits that tell a table's pace
_BLOCK = 100_000  # rows placed at a time, since NumPy copies the indices
_RARELY = 5  # a clock that is set back still rises more than this many times as often as it falls
_EVEN = 1.5  # the most by which the waits of an even clock differ
_ROUND_WAITS = {"ms": (1e-3, 1, 2, 5, 10, 20, 50, 100, 200, 500), "s": (1, 1, 2, 5, 10, 15, 30)}
_ROUND_WAITS |= {"min": (60, 1, 2, 5, 10, 15, 30), "h": (3600, 1, 2, 3, 6, 12), "d": (86400, 1, 2, 7, 14, 30, 365)}


def clock_for(times: Times | None, options: Options, notes: list[str]) -> Clock:
    """The model's clock, if there is one, for these times and with the `every` that was given."""
    if times is None:
        if options.every:
            raise InputError("--every needs the time of each reading, and none was found. Name it with --time-column.")
        if options.known.every:
            notes.append(
                Doubt("the model was trained with --every, but there are no times: each row is taken as a cell.")
            )
        return replace(options.known.clock, every=None)
    if times.pattern and not options.time_format:
        notes.append(f"dates read as {shown(times.pattern)}")
        if (options.endless or options.every) and not options.known.pace and (others := other_patterns(times)):
            text = f"the dates are all of one day and are read as {shown(times.pattern)}, but may be in another order."
            notes.append(Doubt(f"{text} Confirm that pattern with --time-format, or give {shown(others[0])}."))
    every = options.known.every
    if options.every is None and every:
        _check_unit(times, options.known, notes)
    if options.every is not None:
        every, timed = parse_every(options.every)
        if timed and not times.unit:
            remedy = "If they are not, give --every as a number in their own units."
            notes.append(Doubt(f"the times are plain numbers, and are taken as seconds. {remedy}"))
        if timed != times.dated:
            every = rounded(every / (times.unit or 1) if timed else every * (times.unit or 1))
    return replace(options.known.clock, every=every, dated=times.dated, time_format=times.pattern, daily=times.daily)


def _check_unit(times: Times, known: Roles, notes: list[str]) -> None:
    """The model's `every` counts the units of its own clock."""
    head = " ".join(use.name for use in known.uses if use.role == "time")
    trained, own = 1.0 if known.dated else names.seconds_in(head), 1.0 if times.dated else times.unit
    remedy = "Write them as in training, or give the width of its cells with --every."
    if trained and own and trained != own:
        raise InputError(f"the times are in another unit than the model's {shown(head)}. {remedy}")
    if trained != own and times.dated != known.dated:
        notes.append(Doubt(f"the times may be in another unit than the model's {shown(head)}. {remedy}"))


def warn_of_pace(options: Options, clock: Clock, pace: float | None, notes: list[str]) -> None:
    """If the data's `pace` is not the model's, or is far slower than the `every` that was given."""
    if options.every and pace and pace > LONG_WAIT * (clock.every or 0):
        text = f"readings come only every {clock.spelled(pace)}, so nearly all cells are gaps."
        notes.append(Doubt(f"{text} Give a longer --every, such as {proposal(np.array([pace]), clock.dated)}."))
    if warning := options.known.clock.differs_from(pace):
        notes.append(Doubt(warning))


def uneven(waits: np.ndarray, dated: bool) -> str:
    return (
        f"times are unevenly spaced, and each is taken as one point (--every {proposal(waits, dated)} evens them out)"
    )


def proposal(waits: np.ndarray, dated: bool) -> str:
    """A round `every` within which most of a sensor's waits fall."""
    wait = 0.9 * np.median(waits[waits > 0]) if (waits > 0).any() else 1.0
    if dated:
        choices = {size * count: f"{count}{unit}" for unit, (size, *counts) in _ROUND_WAITS.items() for count in counts}
    else:
        choices = {width: f"{width:g}" for width in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(wait))}
    width = min((width for width in choices if width >= wait), default=max(choices))
    return choices[width]


def waits_within(tracks: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The steps from row to row, among the rows of each track."""
    order = np.argsort(tracks, kind="stable")
    return np.asarray(np.diff(times[order])[np.diff(tracks[order]) == 0])


def _running(steps: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The sum of the steps since the latest of the `starts`."""
    total = steps.cumsum(dtype=np.int32 if steps.dtype == bool else np.int64)
    return np.asarray(total - np.maximum.accumulate(total * starts))


def _in_blocks(tracks: np.ndarray) -> bool:
    """Whether each track has all its rows together."""
    return bool(np.count_nonzero(np.diff(tracks)) < np.count_nonzero(np.bincount(tracks)))


def past_midnight(times: Times, series: np.ndarray, tracks: np.ndarray, notes: list[str]) -> Times:
    """Times of day that go on counting where they pass midnight, if the rows are in order, or newest first."""
    if not times.daily:
        return times
    groups = tracks if _in_blocks(tracks) else series
    order = np.argsort(groups, kind="stable")
    for rows in (order, order[::-1]):
        starts = np.diff(groups[rows], prepend=-1) != 0
        waits = np.diff(times.stamps[rows], prepend=0) * ~starts
        passes = waits < -DAY / 2
        if passes.any() and LONG_WAIT * np.count_nonzero(waits[~passes] < 0) < np.count_nonzero(waits > 0):
            notes.append("the times of day pass midnight")
            return times.at(times.stamps + DAY * _running(passes, starts)[np.argsort(rows)])
    if (waits_within(groups, times.stamps) < -DAY / 2).any() and np.diff(np.unique(times.stamps)).max() > DAY / 2:
        notes.append(Doubt("the times may pass midnight, but are read as of one day. If they do, write their dates."))
    return times


def ranks(groups: np.ndarray) -> np.ndarray:
    """Each row's position among its group's rows."""
    order = np.argsort(groups, kind="stable")
    found = np.empty(len(groups), dtype=np.int64)
    found[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return found


def spread(moments: np.ndarray, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where rows share a stamp, each sensor's k-th is in its k-th point.

    Returns each row's k, and how many points each of the `moments`, which number the stamps, has.
    """
    rank = ranks(moments.astype(np.int64) * (sensors.max() + 1) + sensors)
    sizes = np.zeros(moments.max() + 1, dtype=np.int64)
    np.maximum.at(sizes, moments, rank + 1)
    return rank, sizes


def of_series(
    series: np.ndarray, track: np.ndarray, times: Times, options: Options, notes: list[str], row: Callable[[int], str]
) -> tuple[np.ndarray, Clock]:
    """(rows,) each row's point, counted from its series' first time; and the clock. No value is moved or interpolated.

    With `every` a point is a cell. Otherwise each distinct time is one, and on a regular clock so is a tick that has no
    row. A track is a series, or one of its sensors.
    """
    clock, stamps = clock_for(times, options, notes), times.stamps
    scale = clock.every or (times.unit if times.kind == "unix" else None) or 1.0
    if clock.every:
        first = np.full(series.max() + 1, np.inf)
        np.minimum.at(first, series, times.values)
        stamps = clock.cell(times.values, first[series])
    elif stamps.dtype.kind == "M":
        scale = np.diff(np.arange(2).astype(stamps.dtype))[0] / np.timedelta64(1, "s")
        stamps = stamps.view(np.int64)
    order = _order(series, stamps)
    starts = np.r_[True, np.diff(series[order]) != 0]
    waits = np.diff(stamps[order], prepend=stamps[:1]).astype(float) * ~starts
    own = Clock().measured(scale * waits[np.flatnonzero(waits)[:_MEASURED]])
    if not isinstance(order, slice) and (back := _set_back(track, times)):
        text = f"{row(back)}: the time goes far back, and the series is sorted by it."
        notes.append(Doubt(f"{text} If the clock was set back or went round, correct it or give --time-column none."))
    if clock.every:
        steps = waits
    else:
        steps, own = _ticks(waits, scale, own, clock)
    if clock.spacing == "coarse" or (own.spacing == "uneven" and not clock.pace):
        sample = np.arange(len(series))[order][:_MEASURED]
        of_tracks = waits_within(track[sample], times.values[sample])
        if clock.spacing == "coarse":
            own = Clock().measured(of_tracks)
        else:
            notes.append(uneven(of_tracks, times.dated))
    if horizon := options.known.length:  # a longer leap is a clock that was set, or reaches past the horizon anyway
        steps = np.minimum(steps, horizon + 1) if clock.every else np.where(steps > horizon, 1, steps)
    elif clock.every and steps.max() > LONGEST_GAP:
        after = np.arange(len(series))[order][steps.argmax() - 1 :][:2]
        raise InputError(
            f"{steps.max() - 1:,.0f} empty cells would lie between {row(after[0])} and {row(after[1])}, and the limit "
            f"is {LONGEST_GAP:,}. Correct the time if it is wrong, or give a longer --every."
        )
    point = _running(steps, starts)
    point[order] = point.copy()
    warn_of_pace(options, clock, own.pace, notes)
    return point, clock if clock.pace else replace(clock, pace=own.pace, spacing=own.spacing)


def _set_back(track: np.ndarray, times: Times) -> int | None:
    """The first row at which a clock that otherwise rises leaps back, if any. Shuffled rows show no such thing."""
    order = np.argsort(track, kind="stable")
    waits = np.diff(times.values[order]) * (np.diff(track[order]) == 0)
    if _RARELY * np.count_nonzero(waits < 0) >= np.count_nonzero(waits > 0):
        return None
    goes_on = (waits[1:] > 0) & (waits[:-1] + waits[1:] < 0)  # unlike a single row that is out of place
    leaps = goes_on & (-waits[:-1] > UNEVEN_WAIT * np.median(waits[waits > 0]))
    return int(order[leaps.argmax() + 1]) if leaps.any() else None


def of_stamps(stamps: np.ndarray, notes: list[str]) -> np.ndarray:
    """(rows,) the points of one series' stamps, as for a long table."""
    series = np.zeros(len(stamps), dtype=np.intp)
    return of_series(series, series, Times(stamps, "number"), Options(), notes, str)[0]


def _order(series: np.ndarray, times: np.ndarray) -> np.ndarray | slice:
    """The rows by series and then by time. Most tables have each series' rows together and in order already."""
    goes_back = (series[1:] == series[:-1]) & (times[1:] < times[:-1])
    return slice(None) if _in_blocks(series) and not goes_back.any() else np.lexsort((times, series))


def _ticks(waits: np.ndarray, scale: float, own: Clock, model: Clock) -> tuple[np.ndarray, Clock]:
    """How many points each wait spans, and the data's own clock with its spacing."""
    moves = waits != 0
    if not moves.any():
        return moves, own
    tick = waits.min(where=moves, initial=np.inf)
    is_even = waits.max() <= _EVEN * tick
    is_regular = is_even or _is_regular(waits[moves] / tick)
    own = replace(own, spacing="regular" if is_regular else "uneven")
    own = replace(own, pace=rounded(tick * scale)) if is_regular and not is_even else own
    if model.spacing == "regular" and model.pace and not model.differs_from(tick * scale):
        ticks = np.maximum((waits * scale / model.pace - 1).round() + 1, moves)
        return ticks, replace(own, pace=model.pace, spacing="regular")
    fills = is_regular and not is_even and model.spacing in (None, "regular")
    return (waits / tick).round() if fills else moves, own


def _is_regular(ticks: np.ndarray) -> bool:
    """Whether waits, in units of the shortest, are whole, mostly single, and leave no more gaps than points."""
    return bool(np.abs(ticks - ticks.round()).max() < 0.01 and np.median(ticks) < 1.6 and ticks.mean() <= 2)


def arrival(times: np.ndarray, sensors: np.ndarray, dated: bool) -> np.ndarray | None:
    """The order in which a recording's rows were taken, or None if it is the file's.

    Rows are sorted by time, unless the clock was set back: sorting would then shuffle two stretches together.
    """
    waits = waits_within(sensors, times)
    forward, back = np.count_nonzero(waits > 0), np.count_nonzero(waits < 0)
    if not back:
        return np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else None
    if not forward:
        return len(times) - 1 - np.argsort(times[::-1], kind="stable")
    order = np.argsort(times, kind="stable")
    repeats = not waits_within(sensors[order], times[order]).all()
    if back >= forward / (2 if repeats else LONG_WAIT):
        return order
    if not sensors.any() or not _in_blocks(sensors):
        return None
    # An export that gives one sensor after another has each setting of the clock once for every sensor.
    begins = np.r_[True, np.diff(sensors) != 0]
    stretches = _running(np.r_[False, Clock(dated=dated).measured(waits).is_set_back(np.diff(times))], begins)
    return np.lexsort((times, stretches)) if np.ptp(stretches[np.roll(begins, -1)]) == 0 else order


class RecordingPoints(NamedTuple):
    rows: np.ndarray  # those that are used, in the order of their points
    point: np.ndarray  # of each of them
    breaks: np.ndarray  # the points that come first after one
    cells: np.ndarray | None  # with `every`, each point's


def of_recording(times: np.ndarray, sensors: np.ndarray, values: np.ndarray, clock: Clock) -> RecordingPoints:
    """The points of rows that are in the order of their arrival. `values` are (rows, columns)."""
    rows, stretches = _admitted(times, sensors, values, clock)
    if clock.every:
        late = np.lexsort((times[rows], stretches))  # a file has room for a late reading in its own cell
        rows, stretches = rows[late], stretches[late]
    at = clock.cell(times[rows], times[0]) if clock.every else times[rows]
    set_back = np.diff(stretches) != 0
    begins = np.r_[True, (np.diff(at) != 0) | (set_back & (not clock.every))]
    moments, steps = np.cumsum(begins) - 1, np.diff(at[begins])
    is_break = set_back[begins[1:]]
    if not clock.every:
        rank, sizes = spread(moments, sensors[rows])
        first = np.cumsum(sizes) - sizes
        is_break |= _outages(clock.is_break(steps, sizes[:-1]))
        return RecordingPoints(rows, first[moments] + rank, first[1:][is_break], None)
    left_out = steps - 1 > LONGEST_GAP
    first = np.r_[0, np.cumsum(np.where(left_out | (steps < 0), 1, steps))].astype(np.int64)
    is_break |= left_out | _outages(clock.is_break(steps * clock.every))
    limits.check("rows", first[-1])
    cells = np.repeat(at[begins] - first, np.diff(first, prepend=-1)) + np.arange(first[-1] + 1)
    return RecordingPoints(rows, first[moments], first[1:][is_break], cells)


def _admitted(
    times: np.ndarray, sensors: np.ndarray, values: np.ndarray, clock: Clock
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that were not sent twice, and how often the clock has been set back before each."""
    waits = waits_within(sensors, times)
    in_order = (waits >= 0) if clock.every or clock.spacing == "coarse" else (waits > 0)
    is_set_back = np.zeros(len(times), dtype=bool)
    if not sensors.any():  # a leap back to a time that no recent row has cannot be a repeat
        for row in np.flatnonzero(clock.is_set_back(waits)) + 1:
            is_set_back[row] = in_order[row - 1] = times[row] not in times[max(0, row - REMEMBERED) : row]
    if in_order.all():
        return np.arange(len(times)), np.cumsum(is_set_back)
    arrivals, set_backs = Arrivals(), {}
    for row, time in enumerate(times.tolist()):
        with suppress(Repeat):
            set_backs[row] = arrivals.admit(clock, time, sensors[row], values[row].tolist())
    return np.array(list(set_backs)), np.cumsum(list(set_backs.values()))


def _outages(is_long: np.ndarray) -> np.ndarray:
    """Which long waits are breaks: not those that follow several others."""
    before = np.r_[np.zeros(SLOWER, dtype=bool), is_long]
    follows_others = np.logical_and.reduce([before[back : back + len(is_long)] for back in range(SLOWER)])
    return np.asarray(is_long & ~follows_others)


def place(out: np.ndarray, measured: np.ndarray, track: np.ndarray, point: np.ndarray, clock: Clock) -> None:
    """Put (rows, columns) into (tracks, columns, length), where several rows may belong to one point.

    With `every` their values are averaged. Otherwise they agree, or fill each other's gaps.
    """
    for column, values in enumerate(measured.T):
        present = ~np.isnan(values)
        if clock.every:
            slots = (track.astype(np.int64) * out.shape[2] + point)[present]
            sums, counts = (np.bincount(slots, weights, out[:, 0].size) for weights in (values[present], None))
            out[:, column] = (sums / np.where(counts, counts, np.nan)).reshape(len(out), -1)
            continue
        for start in range(0, len(values), _BLOCK):
            rows = start + np.flatnonzero(present[start : start + _BLOCK])
            out[track[rows], column, point[rows]] = values[rows]
