"""Learning the limits of `Sensors`. Each is a margin over the most that any sound spell of the training data shows."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecorev_env.classifiers.sensors.record import FREE_GAPS, FREE_REPEATS, SHARE_MARGIN, Sensors
from ecorev_env.classifiers.sensors.runs import BATCH_VALUES, run_lengths, steps_of
from ecorev_env.classifiers.sensors.spells import Spells, Values, is_before_end

RUN_MARGIN = 2  # how many times the longest sound run is too long
RARE_START = 0.003  # the share of sound series whose first run may pass for a fault, so that real faults show soon
FEW = 30  # with this many series or windows the margins are doubled, and with far more they are as written here
RANGE_MARGIN = 0.5  # how far past the training range is far, in widths of that range
SPREAD_MARGINS = 1.3, 2.5  # how many times under the least spread is too small, as it is in other units
FAINT = 0.1  # a step is as good as none if it is this share of the mean step of a calm spell
CALM = 0.015  # the share of the spells that are calmer still
TWIN_CORRELATION = 0.5  # how well the ends of two channels' repeats must agree
TWIN_SHARE = 0.01  # of the points must be such ends, or it may be one fault that the channels shared
SWITCH_LEVELS, SWITCH_RUN = (
    8,
    64,
)  # a channel of so few values that stands this long is a switch, and may do so for ever
LONGEST_MEMORY = 4096  # the longest run that is looked for on a stream, since a live session has to keep its points
MEMORY_MARGIN = 1.25  # how many more points it keeps, for the gaps in a run


def learn(values: Values, labels: Values | None, window: int | None) -> Sensors:
    """As `Sensors.fit`."""
    spells = Spells(values, labels, is_stream=window is not None)
    count = len(values) if window is None else sum(each.shape[1] for each in values) / window
    margin = 1 + FEW / count
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty channels, and of huge values
        sensors, is_switch = _habits(spells)
        sensors = _with_runs(replace(sensors, memory=window), spells, margin, is_switch)
        spells.pieces = [sensors.check(piece).values for piece in spells.pieces]
        return _with_spreads(_with_ranges(sensors, spells, margin), spells, margin, window)


def _habits(spells: Spells) -> tuple[Sensors, np.ndarray]:
    """A record with no limits yet, but with what is needed to measure runs; and which channels are switches."""
    n_channels, every = spells.pieces[0].shape[1], 1 + sum(piece.size for piece in spells.pieces) // BATCH_VALUES
    values, repeats, refreshes, lows, highs = [], [], [], [], []

    def moves(piece: np.ndarray) -> list[np.ndarray]:
        size = steps_of(piece).size
        values.append(np.hstack(piece)[:, ::every])
        repeats.append(np.hstack(size == 0)[:, ::every])
        refreshes.append(np.hstack((size[..., :-1] == 0) & (size[..., 1:] > 0))[:, ::every])
        lows.append(np.fmin.reduce(piece, axis=-1))
        highs.append(np.fmax.reduce(piece, axis=-1))
        return [np.nan_to_num(size), size >= 0]

    distance, n_steps = spells.measure(np.add, moves)
    sample, is_repeat = np.hstack(values), np.hstack(repeats)
    low, high = np.vstack(lows), np.vstack(highs)
    mean_step = np.where(distance > 0, distance / n_steps, np.nan)
    is_still = (low == high).sum(axis=0) >= (low < high).sum(axis=0)
    is_given_once = (n_steps.sum(axis=0) == 0) & ~np.isnan(low).all(axis=0)
    sensors = replace(
        Sensors.unknown(n_channels),
        rest=np.array([_commonest(each[where]) for each, where in zip(sample, is_repeat, strict=True)]),
        twin=_twins(np.hstack(refreshes)),
        faint_step=FAINT * np.nan_to_num(np.nanquantile(mean_step, CALM, axis=0), posinf=0),
        is_still=is_still,
        is_covariate=is_still & (is_given_once | (np.nanmin(low, axis=0) < np.nanmax(low, axis=0))),
    )
    return sensors, np.array([len(np.unique(each)) <= SWITCH_LEVELS for each in sample])


def _commonest(values: np.ndarray) -> float:
    levels, counts = np.unique(values, return_counts=True)
    return levels[counts.argmax()] if len(levels) else np.nan


def _twins(is_refresh: np.ndarray) -> np.ndarray:
    """(channels,) the channel whose repeats end at the same points (channels, points) as each one's, or −1."""
    agreement = np.nan_to_num(np.corrcoef(is_refresh)) - np.eye(len(is_refresh))
    has_twin = (agreement.max(axis=1) > TWIN_CORRELATION) & (is_refresh.mean(axis=1) > TWIN_SHARE)
    return np.where(has_twin, agreement.argmax(axis=1), -1)


def _with_runs(sensors: Sensors, spells: Spells, margin: float, is_switch: np.ndarray) -> Sensors:
    """With the limits on runs of gaps, of repeats and of faint steps."""
    is_stream = sensors.memory is not None

    def runs(piece: np.ndarray) -> list[np.ndarray]:
        gaps, held, size = steps_of(piece)
        age, faint_step = np.arange(1, piece.shape[-1] + 1), sensors.faint_step[:, None]
        gaps *= is_before_end(piece)
        repeats = run_lengths(sensors.repeats(size), size > 0)
        rests = repeats * (held == sensors.rest[:, None])
        repeats -= rests
        from_first = run_lengths(size == 0, size > 0) == age - 1
        faint = run_lengths(size <= faint_step, size > faint_step)
        return [gaps, gaps * (gaps == age), repeats, repeats * from_first, rests, rests * from_first, faint]

    def limits(longest: np.ndarray, first: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
        """On any run, and on one from the first point on."""
        longest = spells.sound(longest, free)
        limit = np.maximum(margin * RUN_MARGIN * longest.max(axis=0), free)
        first_limit = np.quantile(np.minimum(first, longest), 1 - RARE_START, axis=0, method="higher")
        if is_stream or len(first) * RARE_START < 1:  # too few starts to go by, so allow what is common later on
            first_limit = np.maximum(margin * first_limit, np.quantile(longest, 0.9, axis=0, method="higher"))
        return limit, first_limit

    gaps, first_gaps, repeats, first_repeats, rests, first_rests, faint = spells.measure(np.maximum, runs)
    gap_run, first_gap_run = limits(gaps, first_gaps, FREE_GAPS)
    repeat_run, first_repeat_run = limits(repeats, first_repeats, FREE_REPEATS)
    rest_run, first_rest_run = np.maximum(limits(rests, first_rests, FREE_REPEATS), [repeat_run, first_repeat_run])
    if is_stream:  # it may start at any moment, such as early in a rest
        first_repeat_run = first_repeat_run.clip(FREE_REPEATS * (sensors.twin < 0))
        first_rest_run = np.maximum(rest_run / RUN_MARGIN, first_repeat_run)
    faint_run = limits(faint.clip(FREE_REPEATS), faint, FREE_REPEATS)[0]
    faint_run[sensors.twin >= 0] *= RUN_MARGIN  # how often twins are refreshed may differ from machine to machine

    n_readings, n_points = spells.measure(np.add, lambda piece: [~np.isnan(piece), is_before_end(piece)])
    density = n_readings.sum(axis=0) / n_points.sum()
    is_rare = n_readings.sum(axis=0) <= RUN_MARGIN * sum(map(len, spells.pieces)) * sensors.is_still
    longest = LONGEST_MEMORY if is_stream else spells.pieces[0].shape[-1] - 1
    gap_room = np.where(is_rare, 0, longest + 1)
    flat_room = np.where(sensors.is_still, 0, longest * (density if is_stream else 1))
    flat_room[is_switch] = flat_room[is_switch].clip(max=SWITCH_RUN)

    def within(limit: np.ndarray, room: np.ndarray) -> np.ndarray:
        return np.where(limit < room, limit, np.inf)

    flat_points = np.fmax.reduce([(limit + 1) * (limit < flat_room) for limit in (repeat_run, rest_run, faint_run)])
    memory = MEMORY_MARGIN * np.nanmax(flat_points / density, initial=FREE_REPEATS)
    return replace(
        sensors,
        gap_run=within(gap_run, gap_room),
        first_gap_run=within(first_gap_run, gap_room),
        repeat_run=within(repeat_run, flat_room),
        first_repeat_run=within(first_repeat_run, flat_room),
        rest_run=within(rest_run, flat_room),
        first_rest_run=within(first_rest_run, flat_room),
        faint_run=within(faint_run, flat_room),
        gap_share=spells.sound(1 - n_readings / n_points, SHARE_MARGIN / 5).max(axis=0) + SHARE_MARGIN,
        memory=int(memory) if is_stream else None,
    )


def _with_ranges(sensors: Sensors, spells: Spells, margin: float) -> Sensors:
    """With the lowest and the highest value that is not far out."""
    highs, lows = spells.measure(np.fmax, lambda piece: [piece, -piece])
    lows = -lows
    usual_low, usual_high = np.nanmedian(lows, axis=0), np.nanmedian(highs, axis=0)
    least_width = 1e-3 * np.abs(usual_high)
    usual_width = np.nanquantile(highs, 0.75, axis=0) - np.nanquantile(lows, 0.25, axis=0) + least_width
    low = usual_low - spells.sound(usual_low - lows, usual_width).max(axis=0)
    high = usual_high + spells.sound(highs - usual_high, usual_width).max(axis=0)
    far = margin * RANGE_MARGIN * np.maximum(high - low, least_width)
    return replace(sensors, low=np.fmax(low - far, -np.inf), high=np.fmin(high + far, np.inf))


def _with_spreads(sensors: Sensors, spells: Spells, margin: float, window: int | None) -> Sensors:
    """With the least spread of a channel that varies at all, over a few numbers of readings."""
    pieces = spells.pieces
    if window:
        full = [piece[0] for piece in pieces if piece.shape[-1] >= window]
        pieces = [sliding_window_view(each, window, axis=1)[:, :: window // 2 + 1].swapaxes(0, 1) for each in full]
    if not pieces:
        return sensors
    lengths = _ladder(pieces[0].shape[-1])
    last = np.maximum(lengths - 1, 0)
    spreads = np.vstack([(np.fmax.accumulate(each, -1) - np.fmin.accumulate(each, -1))[..., last] for each in pieces])
    spreads[spreads == 0] = np.nan
    least, usual = np.nanmin(spreads, axis=0), np.nanquantile(spreads, 0.25, axis=0)
    # As far under the least spread as that is under the usual one: series that are much alike allow a tight limit.
    too_small = least / np.clip(usual / least, *SPREAD_MARGINS) / margin
    return replace(sensors, spread_lengths=lengths, least_spread=np.nan_to_num(too_small))


def _ladder(longest: int) -> np.ndarray:
    """0, 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    rungs = np.unique([0, 1, *(factor * 2**power for power in range(longest.bit_length()) for factor in (2, 3))])
    return rungs[rungs <= longest]
