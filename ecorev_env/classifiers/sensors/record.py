"""What sound channels do, and so which channels are dead."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecorev_env.classifiers.sensors.runs import Stills, batches, has_long_run, run_lengths, steps_of

SOUND, MISSING, FLAT = range(3)
NEVER = np.iinfo(np.int32).max
FREE_GAPS, FREE_REPEATS = 2, 4  # runs after the start that are no fault, whatever the training data were like
SHARE_MARGIN = 0.25  # how much more of a prefix may be gaps than of any training series


class Checked(NamedTuple):
    """Prefixes or trailing windows, as they are to be believed at their last point."""

    values: np.ndarray  # (series, channels, length), with NaN over every dead stretch, from its start
    state: np.ndarray  # the same shape: MISSING or FLAT over those stretches, and SOUND elsewhere
    lengths: np.ndarray  # (series,) how many of the last points are real; any before them lie before the start
    raw: np.ndarray  # the values as they came, for a stage that cannot leave dead channels out

    @property
    def dead(self) -> np.ndarray:
        """(series, channels) whether a channel is missing or stuck now."""
        return self.state[..., -1] != SOUND


class Outages(NamedTuple):
    """The dead stretches of (series, channels, length). A stretch shows only some points after it has begun."""

    state: np.ndarray  # MISSING or FLAT over a stretch
    shown: np.ndarray  # the index from which a point is known to lie in one, or NEVER


@dataclass(frozen=True, eq=False)
class SensorLimits:
    """What sound channels do, as learned from training values. Each limit is (channels,), and ∞ if there is none.

    A channel is *dead* while a run of gaps, of equal readings or of faint steps is longer than its limit. It is told
    sooner if the run has lasted from the first point on.
    """

    gap_run: np.ndarray
    first_gap_run: np.ndarray
    gap_share: np.ndarray  # of a prefix, outside its dead stretches
    repeat_run: np.ndarray
    first_repeat_run: np.ndarray
    rest: np.ndarray  # the value at which the channel stands most, such as 0 for a light. It has limits of its own
    rest_run: np.ndarray
    first_rest_run: np.ndarray
    twin: np.ndarray  # a channel that is refreshed with this one, or −1. A repeat counts only if the twin moved
    faint_step: np.ndarray
    faint_run: np.ndarray
    copy_run: float  # on a stream, the limit on whole rows that repeat, past which every channel is flat
    low: np.ndarray
    high: np.ndarray
    spread_lengths: np.ndarray  # (lengths,) increasing, from 0
    least_spread: np.ndarray  # (channels, lengths) of the highest less the lowest of so many readings
    is_still: np.ndarray  # most series have one value of it throughout, or none
    is_covariate: np.ndarray  # and that value is given once, or differs between series
    memory: int | None  # on a stream, the points over which a run is counted

    @classmethod
    def unknown(cls, n_channels: int) -> Self:
        """The record of a model that has learned nothing of its sensors: only a missing channel can be told.

        Args:
            n_channels: how many there are.
        """
        zero, endless = np.zeros(n_channels), np.full(n_channels, np.inf)
        return cls(
            gap_run=zero + FREE_GAPS,
            first_gap_run=zero,
            gap_share=zero + SHARE_MARGIN,
            repeat_run=endless,
            first_repeat_run=endless,
            rest=zero,
            rest_run=endless,
            first_rest_run=endless,
            twin=np.full(n_channels, -1),
            faint_step=zero,
            faint_run=endless,
            copy_run=np.inf,
            low=-endless,
            high=endless,
            spread_lengths=np.array([0]),
            least_spread=zero[:, None],
            is_still=zero > 0,
            is_covariate=zero > 0,
            memory=None,
        )

    @cached_property
    def reach(self) -> int:
        """How many points before a window `check` needs, to judge it as it would with the whole recording."""
        return (self.memory or 0) + int(self.gap_run[np.isfinite(self.gap_run)].max(initial=0)) + 1

    def check(self, values: np.ndarray, points: np.ndarray | None = None, size: int | None = None) -> Checked:
        """Find the dead stretches of prefixes or trailing windows. `values` itself comes back if it has none.

        Args:
            values: (series, channels, length), with NaN for gaps. The last point is now.
            points: (series,) how many points each has had since its start; `length` if None. Any before are NaN.
            size: how many of the last points to return; all if None.
        """
        points = np.full(len(values), values.shape[-1]) if points is None else points
        real = values[..., -points.max(initial=1) :]
        starts = real.shape[-1] - points
        raw = values[..., -size:] if size else values
        state, kept = np.zeros(raw.shape, dtype=np.int8), min(raw.shape[-1], real.shape[-1])
        for rows in batches(real):
            if len(doubted := rows.start + np.flatnonzero(self._may_be_dead(real[rows], starts[rows]))):
                state[doubted, :, -kept:] = self.outages(real[doubted], starts[doubted]).state[..., -kept:]
        return _blanked(raw, state, points)

    def prefixes(self, values: np.ndarray, lengths: np.ndarray) -> Checked:
        """As `check` on prefixes of different lengths, which are moved up so that they end together.

        Args:
            values: (series, channels, length).
            lengths: (series,) each prefix's length.
        """
        longest = max(1, lengths.max())
        if lengths.min() == longest:
            return self.check(values[..., :longest])
        aligned = np.full((*values.shape[:2], longest), np.nan)
        for row, series, length in zip(aligned, values, lengths, strict=True):
            row[:, longest - length :] = series[:, :length]
        return self.check(aligned, lengths)

    def windows(self, recording: np.ndarray, ends: np.ndarray, size: int) -> Checked:
        """As `check` on the trailing windows of one recording, in time that does not grow with `reach`.

        Args:
            recording: (channels, length), with no break in the logging.
            ends: how many points there are at each window's end.
            size: the windows' length. One that is not full has NaN before the recording's start.
        """
        first = max(-size, ends.min() - size - self.reach)
        padding = np.full((len(recording), max(0, -first)), np.nan)
        values = np.hstack([padding, recording[:, max(0, first) : ends.max()]])

        def trailing(points: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(sliding_window_view(points, size, axis=1).swapaxes(0, 1)[ends - first - size])

        found = self.outages(values[None], np.array([-first]))
        state = trailing(found.state[0])
        if found.state.any():
            state *= trailing(found.shown[0]) < (ends - first)[:, None, None]
        return _blanked(trailing(values), state, ends)

    def judge(self, checked: Checked, since: np.ndarray | int) -> np.ndarray:
        """(series, 3, channels) whether a channel is missing, is flat, and is far outside its range.

        Args:
            checked: prefixes or windows.
            since: a dead stretch counts if it reaches into so many of the last points.
        """
        values, state, lengths, raw = checked
        length, points = values.shape[-1], lengths[:, None]
        low, high = values.min(axis=-1), values.max(axis=-1)
        missing = flat = np.zeros(low.shape, dtype=bool)
        raw_low, raw_high = low, high
        if np.isnan(low).any():
            low, high = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
            raw_low, raw_high = np.fmin.reduce(raw, axis=-1), np.fmax.reduce(raw, axis=-1)
            recent = state * (np.arange(length) >= length - np.reshape(since, (-1, 1, 1)))
            brief_gaps = (np.isnan(values) & (state == SOUND)).sum(axis=-1) - (length - points)
            is_patchy = (brief_gaps > self.gap_run + self.gap_share * points) | (points == 0)
            missing, flat = (recent == MISSING).any(axis=-1) | is_patchy, (recent == FLAT).any(axis=-1)

        def is_narrow(n_values: np.ndarray) -> np.ndarray:
            rungs = self.spread_lengths.searchsorted(n_values, side="right") - 1
            return np.less(raw_high - self.least_spread[np.arange(len(self.low)), rungs], raw_low)

        narrow = is_narrow(points)
        if narrow.any():  # as in other units, unless it has hardly had a new value
            narrow &= is_narrow(1 + (steps_of(raw).size > 0).sum(axis=-1))
        return np.stack([missing, flat, (low < self.low) | (high > self.high) | narrow], axis=1)

    def faults(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """As `judge`, for the faults anywhere in prefixes.

        Args:
            values: (series, channels, length).
            lengths: (series,) each prefix's length.
        """
        parts = [self.judge(self.prefixes(values[rows], lengths[rows]), lengths[rows]) for rows in batches(values)]
        return np.vstack(parts)

    def all_dead(self, dead: np.ndarray) -> np.ndarray:
        """(series,) whether no channel is left that could bring news. Covariates and constants bring none.

        Args:
            dead: (series, channels), as in `Checked`.
        """
        return np.logical_and((dead | self.is_still).all(axis=1), dead.any(axis=1))

    def outages(self, values: np.ndarray, starts: np.ndarray) -> Outages:
        """Every dead stretch, and when it shows.

        Args:
            values: (series, channels, length).
            starts: (series,) the index of each one's first point, which is negative if that came earlier.
        """
        index = np.arange(values.shape[-1], dtype=np.int32)
        age = index + 1 - starts[:, None, None]
        is_young = age <= (self.memory or NEVER)
        gaps, held, size = steps_of(values)

        gaps = np.minimum(gaps, age)
        missing = gaps > np.where(is_young & (gaps == age), self.first_gap_run[:, None], self.gap_run[:, None])
        size[..., 1:][missing[..., :-1]] = np.nan  # a reading from before an outage may be out of reach

        stills = self.stills(size)
        at_rest = held == self.rest[:, None]
        from_first = is_young & (stills.unchanged == age - 1)
        first_limit = np.where(at_rest, self.first_rest_run[:, None], self.first_repeat_run[:, None])
        later_limit = np.where(at_rest, self.rest_run[:, None], self.repeat_run[:, None])
        flat = stills.repeats > np.where(from_first, first_limit, later_limit)
        flat |= stills.faint > self.faint_run[:, None]
        flat |= (stills.copies > self.copy_run) & ~self.is_still[:, None]
        if self.memory:  # while the others rest, few repeats count, but a channel must move to recover
            is_news = (size > 0) | missing
            is_idle = np.minimum(run_lengths(~is_news, is_news), age) >= self.memory
            unchanged = run_lengths(size == 0, is_news, self.memory)
            flat |= is_idle & (unchanged > np.minimum(later_limit, self.faint_run[:, None]))

        state = np.where(missing, MISSING, FLAT * flat).astype(np.int8)
        shown = np.minimum.accumulate(np.where(state, index, NEVER)[..., ::-1], axis=-1)[..., ::-1]
        if not state.any():
            return Outages(state, shown)
        last_move = np.maximum.accumulate((size > self.faint_step[:, None]) * index, axis=-1)
        began = np.where(missing, index + 1 - gaps, last_move)
        at = shown.clip(max=index[-1])
        is_inside = (shown < NEVER) & (np.take_along_axis(began, at, axis=-1) <= index) & (age > 0)
        return Outages(np.take_along_axis(state, at, axis=-1) * is_inside, np.where(is_inside, shown, NEVER))

    def stills(self, size: np.ndarray) -> Stills:
        """The runs in which channels stand still. A row that the logger repeated whole counts against it alone.

        Args:
            size: (series, channels, length) the steps between readings.
        """
        is_repeat, is_step = size == 0, size > 0
        is_copy = is_repeat.all(axis=1, keepdims=True) & (self.copy_run < np.inf)
        is_refreshed = ~is_copy & (is_step[:, self.twin] | (self.twin < 0)[:, None])
        faint_step = self.faint_step[:, None]
        return Stills(
            repeats=run_lengths(is_repeat & is_refreshed, is_step, self.memory),
            faint=run_lengths((size <= faint_step) & ~is_copy, size > faint_step, self.memory),
            copies=run_lengths(is_copy, ~is_copy),
            unchanged=run_lengths(is_repeat, is_step),
        )

    def _may_be_dead(self, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """(series,) a quick test, which nearly all sound series pass."""
        with np.errstate(over="ignore"):
            size = np.abs(values[..., 1:] - values[..., :-1])
        is_gap, is_calm = np.isnan(values), ~(size > self.faint_step[:, None])
        starts_badly = is_gap[..., 0] & (self.first_gap_run < np.inf)
        starts_badly |= (size[..., :1] == 0).any(axis=-1) & ~self.is_still
        calm_run = np.minimum(self.repeat_run, self.faint_run).clip(max=self.copy_run)
        doubted = (starts_badly & (starts == 0)[:, None]) | (starts > 0)[:, None]
        doubted |= has_long_run(is_gap, self.gap_run, FREE_GAPS)
        doubted |= has_long_run(is_calm, np.where(self.is_still, np.inf, calm_run), FREE_REPEATS)
        return doubted.any(axis=1)


def _blanked(values: np.ndarray, state: np.ndarray, points: np.ndarray) -> Checked:
    blanked = np.where(state, np.nan, values) if state.any() else values
    return Checked(blanked, state, np.minimum(points, values.shape[-1]), values)
