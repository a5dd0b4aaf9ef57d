"""Learning the limits of `Sensors`. Each is a margin over the most that any sound spell of the training data shows."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ecorev_env.classifiers.sensors.record import FREE_GAPS, FREE_REPEATS, SHARE_MARGIN, SensorLimits
from ecorev_env.classifiers.sensors.runs import steps_of
from ecorev_env.classifiers.sensors.spells import GROSS, Spells, is_before_end
from ecorev_env.stored import stored

RUN_MARGIN = 2  # how many times the longest sound run is too long
FREE_COPIES = 12  # loggers repeat their last row while they wait, so this many copies are never a fault
RARE_PAUSE = (
    0.001  # on a stream, pauses that are this rare among the readings are outages, however many spells have one
)
BRIEF_OUTAGE = 32  # but up to so many points, those that training often had are no fault
FREE_FIRST_REPEATS = 1  # two equal readings are no fault, even at the start
RARE_START = 0.003  # the share of sound series whose first run may pass for a fault, so that real faults show soon
START_SLACK = 2  # the points by which that limit grows, if training had longer first runs
FEW = 30  # with this many series or windows the margins are doubled, and with far more they are as written here
RANGE_MARGIN = 0.5  # how far past the training range is far, in widths of that range
SPREAD_MARGINS = 1.3, 2.5  # how many times under the least spread is too small, as it is in other units
FREE_GAP_SHARE = 0.05  # a spell with no more gaps than this is never far beyond the others
FAINT = 0.1  # a step is as good as none if it is this share of the mean step of a calm spell
CALM = 0.015  # the share of the spells that are calmer still
TWIN_CORRELATION = 0.5  # how well the ends of two channels' repeats must agree
TWIN_SHARE = 0.01  # of the points must be such ends, or it may be one fault that the channels shared
SWITCH_LEVELS = 8  # a channel with so few values is a switch
SWITCH_RUN = 64  # a switch that stands this long in training may do so for ever
CHANGING_COVARIATES = 0.05  # the share of series in which a covariate may change, as when a record is corrected
COMMON = 0.9  # the quantile of the spells' longest runs that a first run may always reach, where starts are few
LONGEST_MEMORY = 4096  # the longest run that is looked for on a stream, since a live session has to keep its points
LEAST_MEMORY = 32  # for new streams with more gaps than training had
MEMORY_MARGIN = 1.25  # how many more points it keeps, for the gaps in a run

GAP_LIMITS = "gap_run", "first_gap_run"
FLAT_LIMITS = "repeat_run", "first_repeat_run", "rest_run", "first_rest_run", "faint_run"


@stored("ranges", version=2)
class Sensors(SensorLimits):
    """The limits that tell dead channels from sound ones, as `fit` learns them.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> sensors = Sensors.fit(rng.normal(size=(50, 2, 30)))
        >>> new = rng.normal(size=(1, 2, 30))
        >>> new[0, 1, 20:] = 0.5
        >>> sensors.check(new).dead
        array([[False,  True]])
    """

    @classmethod
    def fit(
        cls,
        values: np.ndarray | Sequence[np.ndarray],
        labels: np.ndarray | Sequence[np.ndarray] | None = None,
        *,
        window: int | None = None,
    ) -> "Sensors":
        """Learn from training data, which may have faults of their own.

        Args:
            values: series (series, channels, length), or a stream's recordings, each (channels, length). Gaps, and the
                time after a series' end, are NaN.
            labels: a class index for each series, or for each point of each recording, where −1 is none. What most of
                a class does, such as a stalled pump that reads 0, is never taken for a fault.
            window: for recordings, the length of the longest window.
        """
        spells = Spells(values, labels, is_stream=window is not None)
        count = len(values) if window is None else sum(each.shape[1] for each in values) / window
        margin = 1 + FEW / count
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty channels, and of huge values
            sensors = _with_habits(cls.unknown(spells.n_channels), spells)
            sensors = _within_reach(_with_runs(sensors, spells, margin), spells)
            spells.pieces = [sensors.check(piece).values for piece in spells.pieces]
            return _with_spreads(_with_ranges(sensors, spells, margin), spells, margin, window)


def _with_habits(sensors: Sensors, spells: Spells) -> Sensors:
    """With what is needed to measure runs, and with the channels that are no sensors."""

    def steps(piece: np.ndarray) -> list[np.ndarray]:
        size = steps_of(piece).size
        return [np.nan_to_num(size), size >= 0]

    distance, n_steps = spells.measure(np.add, steps)
    calm_step = np.nanquantile(np.where(distance > 0, distance / n_steps, np.nan), CALM, axis=0)

    before, now, after = spells.sample(3)
    rests = [pd.Series(each).mode().min() for each in np.where(before == now, now, np.nan)]

    low = np.vstack([np.fmin.reduce(piece, axis=-1) for piece in spells.pieces])
    high = np.vstack([np.fmax.reduce(piece, axis=-1) for piece in spells.pieces])
    n_changing, n_constant = (low < high).sum(axis=0), (low == high).sum(axis=0)
    differs = np.nanmin(low, axis=0) < np.nanmax(low, axis=0)
    has_copies = spells.is_stream and np.count_nonzero(n_changing > n_constant) > 1
    return replace(
        sensors,
        copy_run=FREE_COPIES if has_copies else np.inf,
        rest=np.array(rests),
        twin=_twins((before == now) & (np.abs(after - now) > 0)),
        faint_step=FAINT * np.nan_to_num(calm_step, posinf=0),
        is_still=n_changing <= n_constant,
        is_covariate=differs & (n_changing <= CHANGING_COVARIATES * n_constant),
    )


def _twins(is_refresh: np.ndarray) -> np.ndarray:
    """(channels,) the channel whose repeats end at the same points (channels, points) as each one's, or −1."""
    agreement = np.nan_to_num(np.corrcoef(is_refresh)) - np.eye(len(is_refresh))
    has_twin = (agreement.max(axis=1) > TWIN_CORRELATION) & (is_refresh.mean(axis=1) > TWIN_SHARE)
    return np.where(has_twin, agreement.argmax(axis=1), -1)


def _with_runs(sensors: Sensors, spells: Spells, margin: float) -> Sensors:
    """With the limits on runs of gaps, of repeats and of faint steps."""
    rare_start = RARE_START if spells.n_channels > 1 else 0  # with no other channel to go by, haste gains nothing

    def runs(piece: np.ndarray) -> list[np.ndarray]:
        gaps, held, size = steps_of(piece)
        age = np.arange(1, piece.shape[-1] + 1)
        gaps *= is_before_end(piece)
        repeats, faint, copies, unchanged = sensors.stills(size)
        rests = repeats * (held == sensors.rest[:, None])
        repeats -= rests
        from_first = unchanged == age - 1
        return [gaps, gaps * (gaps == age), repeats, repeats * from_first, rests, rests * from_first, faint, copies]

    def limits(longest: np.ndarray, first: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
        """On any run, and on one from the first point on."""
        longest = spells.sound(longest, free)
        usual, most = np.quantile(np.minimum(first, longest), [1 - rare_start, 1], axis=0, method="higher")
        first_limit = np.minimum(usual + START_SLACK, most)
        if spells.is_stream or len(first) * rare_start < 1:
            first_limit = np.maximum(margin * first_limit, np.quantile(longest, COMMON, axis=0, method="higher"))
        return np.maximum(margin * RUN_MARGIN * longest.max(axis=0), free), first_limit

    gaps, first_gaps, repeats, first_repeats, rests, first_rests, faint, copies = spells.measure(np.maximum, runs)
    gap_run, first_gap_run = limits(gaps, first_gaps, FREE_GAPS)
    repeat_run, first_repeat_run = limits(repeats, first_repeats, FREE_REPEATS)
    first_repeat_run = first_repeat_run.clip(FREE_FIRST_REPEATS)
    rest_run, first_rest_run = np.maximum(limits(rests, first_rests, FREE_REPEATS), [repeat_run, first_repeat_run])
    if spells.is_stream:
        gap_run = np.fmin(gap_run, np.maximum(GROSS * _usual_pauses(spells), BRIEF_OUTAGE))
        first_gap_run = np.minimum(first_gap_run, gap_run)
        # A stream may start at any moment, such as early in a rest, and a few points matter little to it.
        first_repeat_run = np.where(sensors.twin < 0, first_repeat_run.clip(FREE_REPEATS), first_repeat_run)
        first_rest_run = np.maximum(rest_run / RUN_MARGIN, first_repeat_run)
    copy_run = margin * RUN_MARGIN * spells.sound(copies, FREE_COPIES).max()
    faint_run = margin * RUN_MARGIN * spells.sound(faint, FREE_REPEATS).max(axis=0, initial=FREE_REPEATS)
    faint_run[sensors.twin >= 0] *= RUN_MARGIN  # how often twins are refreshed may differ from machine to machine
    return replace(
        sensors,
        gap_run=gap_run,
        first_gap_run=first_gap_run,
        gap_share=spells.sound(1 - spells.readings / spells.lengths, FREE_GAP_SHARE).max(axis=0) + SHARE_MARGIN,
        repeat_run=repeat_run,
        first_repeat_run=first_repeat_run,
        rest_run=rest_run,
        first_rest_run=first_rest_run,
        faint_run=faint_run,
        copy_run=float(max(sensors.copy_run, min(copy_run, LONGEST_MEMORY))),
    )


def _usual_pauses(spells: Spells) -> np.ndarray:
    """(channels,) the longest pause between readings, but for the rarest. NaN for a channel with no two readings."""
    pauses = [
        np.concatenate([np.diff(np.flatnonzero(~np.isnan(piece[0, channel]))) for piece in spells.pieces])
        for channel in range(spells.n_channels)
    ]
    return np.array([pd.Series(each).quantile(1 - RARE_PAUSE) for each in pauses])


def _within_reach(sensors: Sensors, spells: Spells) -> Sensors:
    """Without the limits that mean nothing or that no run can reach, and with the memory that the others need."""
    longest = LONGEST_MEMORY if spells.is_stream else spells.pieces[0].shape[-1]
    density = spells.readings.sum(axis=0) / spells.lengths.sum()
    is_given_once = sensors.is_still & (np.median(spells.readings, axis=0) <= 1)
    is_switch = pd.DataFrame(spells.sample(1)[0]).nunique(axis=1) <= SWITCH_LEVELS

    gap_room = np.where(is_given_once, 0, longest)
    flat_room = np.where(sensors.is_still, 0, longest * density if spells.is_stream else longest - 1)
    flat_room = np.where(is_switch, flat_room.clip(max=SWITCH_RUN), flat_room)
    for name in GAP_LIMITS + FLAT_LIMITS:
        limit = getattr(sensors, name)
        limit[limit >= (gap_room if name in GAP_LIMITS else flat_room)] = np.inf
    if not spells.is_stream:
        return sensors
    points = np.ravel((np.array([sensors.repeat_run, sensors.rest_run, sensors.faint_run]) + 1) / density)
    if sensors.copy_run < np.inf:
        before, now = spells.sample(2)
        points = np.r_[points / np.mean((before != now).any(axis=0)), sensors.copy_run + 1]
    memory = MEMORY_MARGIN * points[np.isfinite(points)].max(initial=0)
    return replace(sensors, memory=int(np.clip(memory, LEAST_MEMORY, MEMORY_MARGIN * LONGEST_MEMORY)))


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
