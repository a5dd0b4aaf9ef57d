"""Reasons to distrust a decision: a channel that is missing, flat or far out of range, or too little data.

A flag is a string: `missing:CHANNEL`, `flat:CHANNEL`, `range:CHANNEL`, `forced`, `short` or `late`. It rests on the
prefix alone, so it is the same for a whole series as for one that comes live.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.problem.prefixes import hold_last, lengths_of
from ecorev_env.stored import stored

Flags = tuple[str, ...]

FORCED, SHORT, LATE = "forced", "short", "late"
OTHERS = {
    FORCED: "the agent had not decided when the series ended",
    SHORT: "there is too little data",
    LATE: "its time stamps begin midway, so its start is missing. Was the process restarted without its state?",
}
FAULTS = {"missing": "is missing", "flat": "is flat", "range": "is far outside its training range"}

ODD_SHARE = 0.015  # of the training series may be faulty themselves, and then widen no limit; more are no surprise
GROSS = 3  # how many margins from the others a training series must be, to count as faulty
RANGE_MARGIN = 0.5  # how far past the training range is far, in widths of that range
RUN_MARGIN = 2  # how many times the longest run of gaps, or of flat steps, is too long
SPREAD_MARGINS = 1.3, 2.5  # how many times under the least spread is too small, as it is in other units
SHARE_MARGIN = 0.25  # how much more of a prefix may be gaps than of any training series
FEW_SERIES = 30  # with this many training series the margins are doubled, and with far more they are as above
FREE_GAPS, FREE_REPEATS = 2, 4  # runs that are no fault, whatever the training series were like
FAINT = 0.1  # a step is as good as none if it is this share of the calmest series' mean step
BATCH_VALUES = 2**19


class _Traits(NamedTuple):
    """What is measured of prefixes. Each is (series, channels)."""

    low: np.ndarray  # NaN if nothing was measured
    high: np.ndarray
    gaps: np.ndarray
    gap_run: np.ndarray
    repeat_run: np.ndarray  # the most steps in a row that did not change the value
    faint_run: np.ndarray  # the same for steps that hardly did


@stored("ranges")
@dataclass(frozen=True, eq=False)
class Ranges:
    """What sound channels do, as learned from the training series. Each limit is (channels,) and has its margin."""

    low: np.ndarray
    high: np.ndarray
    late_start: np.ndarray  # the most points before the first value
    gap_share: np.ndarray
    gap_run: np.ndarray
    repeat_run: np.ndarray
    faint_run: np.ndarray
    faint_step: np.ndarray
    spread_lengths: np.ndarray  # (lengths,) increasing, from 0
    least_spread: np.ndarray  # (channels, lengths) of a prefix's highest value over its lowest

    @classmethod
    def unknown(cls, n_channels: int) -> Self:
        """For a model that learned no ranges: only a missing channel can be told."""
        zero, endless = np.zeros(n_channels), np.full(n_channels, np.inf)
        gap_limits = zero, zero + SHARE_MARGIN, zero + FREE_GAPS
        return cls(-endless, endless, *gap_limits, endless, endless, zero, np.zeros(1, int), zero[:, None])

    @classmethod
    def fit(cls, values: np.ndarray) -> "Ranges":
        """Learn from (series, channels, length), with NaN for gaps and after a series' end."""
        lengths, faint_step, spread_lengths = lengths_of(values), _faint_step(values), _ladder(values.shape[-1])
        parts = [_traits(values[rows], lengths[rows], faint_step) for rows in _batches(values)]
        seen = _Traits(*map(np.concatenate, zip(*parts, strict=True)))
        spreads = np.concatenate([_spreads(values[rows], spread_lengths) for rows in _batches(values)])
        starts = np.where(np.isnan(seen.low), np.inf, np.isnan(values).argmin(axis=-1))
        shares, usual_spread = seen.gaps / np.maximum(lengths, 1)[:, None], np.quantile(spreads, 0.25, axis=0)

        def limits(sound: np.ndarray, odd: int, caution: float) -> Ranges:
            """From the `sound` series, with the `odd` most extreme left out of each limit."""

            def highest(trait: np.ndarray) -> np.ndarray:
                return _highest(trait[sound], odd)

            low, high = -highest(-seen.low), highest(seen.high)
            with np.errstate(over="ignore", invalid="ignore"):
                margin = caution * RANGE_MARGIN * np.maximum(high - low, 1e-3 * np.abs(high))
                return cls(
                    low=np.where(low <= high, low - margin, -np.inf),
                    high=np.where(low <= high, high + margin, np.inf),
                    late_start=highest(starts),
                    gap_share=highest(shares) + SHARE_MARGIN,
                    gap_run=np.maximum(caution * RUN_MARGIN * highest(seen.gap_run), FREE_GAPS),
                    repeat_run=np.maximum(caution * RUN_MARGIN * highest(seen.repeat_run), FREE_REPEATS),
                    faint_run=caution * RUN_MARGIN * np.maximum(highest(seen.faint_run), FREE_REPEATS),
                    faint_step=faint_step,
                    spread_lengths=spread_lengths,
                    least_spread=_too_small(-highest(-spreads), usual_spread) / caution,
                )

        every, caution = np.ones(len(values), dtype=bool), 1 + FEW_SERIES / len(values)
        odd = int(ODD_SHARE * len(values))
        faulty = np.asarray(limits(every, odd, GROSS * caution)._judge(seen, lengths).any(axis=(1, 2)))
        return limits(every if np.count_nonzero(faulty) > odd else ~faulty, 0, caution)

    def faults(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """(series, FAULTS, channels) bool, for the first `lengths` (series,) points of (series, channels, length)."""
        found = np.zeros((len(values), len(FAULTS), values.shape[1]), dtype=bool)
        for rows in _batches(values):
            found[rows] = self._judge(_traits(values[rows], lengths[rows], self.faint_step), lengths[rows])
        return found

    def _judge(self, seen: _Traits, lengths: np.ndarray) -> np.ndarray:
        points = lengths[:, None]
        measured = points - seen.gaps
        missing = (seen.gap_run > self.gap_run) | (seen.gaps > self.gap_run + self.gap_share * points)
        missing |= (measured == 0) & ((points > self.late_start) | (points == 0))
        rungs = self.spread_lengths.searchsorted(measured, side="right") - 1
        with np.errstate(over="ignore"):
            narrow = seen.high - seen.low < self.least_spread[np.arange(len(self.low)), rungs]
        constant = seen.high == seen.low
        flat = (seen.repeat_run > self.repeat_run) | (seen.faint_run > self.faint_run) | (narrow & constant)
        outside = (seen.low < self.low) | (seen.high > self.high) | (narrow & ~constant)
        return np.stack([missing, flat, outside], axis=1)


def flags_of(
    ranges: Ranges | None,
    values: np.ndarray,
    lengths: np.ndarray | int | None = None,
    names: Sequence[str] | None = None,
    *,
    forced: np.ndarray | bool = False,
    short: np.ndarray | bool = False,
) -> list[Flags]:
    """The flags of a prefix of each series.

    Args:
        ranges: what the model learned, if it did.
        values: (series, channels, length), with the gaps still NaN.
        lengths: each prefix's length; all of `values` if None.
        names: of the channels. Without them, channels are numbered from 1.
        forced: where the rules made the decision, and not the policy.
        short: where the series ended before the first checkpoint. A prefix with no value at all is short too.
    """
    count, n_channels, length = values.shape
    points = np.minimum(np.broadcast_to(length if lengths is None else lengths, count), length)
    values = values[..., : max(1, points.max(initial=0))]
    faults = (ranges or Ranges.unknown(n_channels)).faults(values, points)
    measured = ~np.isnan(values).all(axis=1) & (np.arange(values.shape[-1]) < points[:, None])
    raised = np.empty((count, len(FAULTS) * n_channels + 2), dtype=bool)
    raised[:, :-2] = faults.reshape(count, len(FAULTS) * n_channels)
    raised[:, -2], raised[:, -1] = forced, short | ~measured.any(axis=1)
    flags: list[Flags] = [()] * count
    if raised.any():
        words = [f"{fault}:{name}" for fault in FAULTS for name in names or range(1, n_channels + 1)] + [FORCED, SHORT]
        for row, column in np.argwhere(raised).tolist():
            flags[row] += (words[column],)
    return flags


def explain(flag: str) -> str:
    """A flag in words, for a warning."""
    fault, _, channel = flag.partition(":")
    return f"channel {channel} {FAULTS[fault]}" if fault in FAULTS else OTHERS[flag]


def common_start(starts: np.ndarray | None) -> float | None:
    """The number at which nearly all of these series' clocks start, if each series has a clock of its own."""
    if starts is None or starts.dtype.kind not in "iuf":
        return None
    first = float(np.median(starts))
    return first if np.mean(starts == first) >= 0.9 else None


def starts_late(began: float, latest: float, points: int, origin: float, horizon: int) -> bool:
    """Whether a series with these first and latest time stamps missed its start, on a clock that starts at `origin`.

    A first stamp past the horizon is taken to be on another clock, which shows nothing.
    """
    pace = (latest - began) / (points - 1) if points > 1 else 1
    return 1.5 * pace < began - origin < horizon * pace


def _traits(values: np.ndarray, lengths: np.ndarray, faint_step: np.ndarray) -> _Traits:
    inside = np.arange(max(1, values.shape[-1])) < lengths[:, None, None]
    values = np.where(inside, values if values.shape[-1] else np.full((*values.shape[:2], 1), np.nan), np.nan)
    gaps, steps = np.isnan(values) & inside, _steps(values)
    return _Traits(
        np.fmin.reduce(values, axis=-1),
        np.fmax.reduce(values, axis=-1),
        gaps.sum(axis=-1),
        _longest_run(gaps, ~gaps),
        _longest_run(steps == 0, steps > 0),
        _longest_run(steps <= faint_step[:, None], steps > faint_step[:, None]),
    )


def _steps(values: np.ndarray) -> np.ndarray:
    """How far each value is from the last one measured; NaN at gaps and at the first value."""
    with np.errstate(over="ignore"):
        return np.abs(values[..., 1:] - hold_last(values, values.shape[-1], np.nan)[..., :-1])


def _longest_run(counts: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """The most points that count with no break between them, along the last axis."""
    if not counts.any():
        return np.zeros(counts.shape[:-1], dtype=np.int32)
    total = counts.cumsum(axis=-1, dtype=np.int32)
    return (total - np.maximum.accumulate(total * breaks, axis=-1)).max(axis=-1)


def _spreads(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(series, channels, lengths) the highest value less the lowest, of prefixes of these lengths."""
    last = np.maximum(lengths - 1, 0)
    with np.errstate(over="ignore"):
        spreads = np.fmax.accumulate(values, axis=-1)[..., last] - np.fmin.accumulate(values, axis=-1)[..., last]
    return np.nan_to_num(spreads)


def _too_small(least: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """As far under the least spread as that is under the usual one: series that are much alike allow a tight limit."""
    return least / np.clip(usual / np.where(least > 0, least, 1), *SPREAD_MARGINS)


def _faint_step(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        steps = (_steps(values[rows]) for rows in _batches(values))
        means = np.concatenate([np.nansum(some, axis=-1) / (some >= 0).sum(axis=-1) for some in steps])
    calmest = -_highest(np.where(means > 0, -means, np.nan), int(ODD_SHARE * len(values)))
    return np.where(np.isfinite(calmest), FAINT * calmest, 0)


def _highest(traits: np.ndarray, odd: int) -> np.ndarray:
    """The highest over the series, once the `odd` highest are left out. NaN counts as −∞."""
    return np.partition(np.fmax(traits, -np.inf), -1 - odd, axis=0)[-1 - odd].copy()


def _ladder(longest: int) -> np.ndarray:
    """0, 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    rungs = np.unique([0, 1, *(factor * 2**power for power in range(longest.bit_length()) for factor in (2, 3))])
    return rungs[rungs <= longest]


def _batches(values: np.ndarray) -> Iterator[slice]:
    size = max(1, BATCH_VALUES // max(1, values.shape[1] * values.shape[2]))
    return (slice(start, start + size) for start in range(0, len(values), size))
