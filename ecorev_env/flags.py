"""Reasons to distrust a decision: a channel that is missing, flat or far out of range, or too little data.

A flag is a string: `missing:CHANNEL`, `flat:CHANNEL`, `range:CHANNEL`, `forced`, `short` or `late`. It rests on the
points so far alone, so it is the same for a whole series as for one that comes live.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ecorev_env.classifiers.sensors import FLAT, Checked, Sensors
from ecorev_env.classifiers.sensors.runs import batches

__all__ = ["Flags", "Ranges", "explain", "flags_of"]

Flags = tuple[str, ...]
Ranges = Sensors

FORCED, SHORT, LATE = "forced", "short", "late"
OTHERS = {
    FORCED: "the agent had not decided when the series ended",
    SHORT: "there is too little data",
    LATE: "its time stamps begin midway, so its start is missing. Was the process restarted without its state?",
}
FAULTS = {"missing": "is missing", "flat": "is flat", "range": "is far outside its training range, or far too calm"}
DEAD = "missing:", "flat:"
CANNOT_SKIP = "This model cannot leave a dead channel out, so its decisions rest on values that were never measured"


class FlagText(str):
    """A decision's flags in a table: the text that joins them by `;`. It iterates over them, and equals their tuple."""

    __slots__ = ()
    __hash__ = str.__hash__

    def __iter__(self) -> Iterator[str]:
        return filter(None, self.split(";"))

    def __eq__(self, other: object) -> bool:
        return tuple(self) == other if isinstance(other, tuple) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Finding(NamedTuple):
    """What is amiss at a checkpoint or a tick."""

    flags: Flags  # of a decision that is made here
    ongoing: Flags  # the same without the dead stretches that were over by the check before, to report changes by


NOTHING_AMISS = Finding((), ())


class Watched(Protocol):
    """A classifier stage, as flags need it."""

    sensors_: Sensors
    skips_dead_: bool  # whether it leaves dead channels out


def findings(
    stage: Watched, checked: Checked, since: np.ndarray | int, names: Sequence[str] | None, **marks: np.ndarray | bool
) -> list[Finding]:
    """What is amiss with each prefix or window.

    A stage that cannot leave dead channels out still reads a dead stretch that is over, so its decisions keep the flag.
    It also makes up the values of a channel that has no reading, which is therefore `missing`, however usual that is.

    Args:
        stage: the classifier stage that reads them.
        checked: the prefixes or windows.
        since: how many points of each have come since the check before.
        names: of the channels. Without them, channels are numbered from 1.
        marks: where to raise `forced`, `short` or `late`.
    """
    ongoing = _flags(stage.sensors_.judge(checked, since), checked, names, marks)
    if stage.skips_dead_ or not np.isnan(checked.values).any():
        return [Finding(each, each) if each else NOTHING_AMISS for each in ongoing]
    faults = stage.sensors_.judge(checked, checked.lengths)
    faults[:, list(FAULTS).index("missing")] |= np.isnan(checked.raw).all(axis=-1)
    return list(map(Finding, _flags(faults, checked, names, marks), ongoing))


def prefix_findings(
    stage: Any, values: np.ndarray, lengths: np.ndarray, names: Sequence[str] | None, **marks: np.ndarray | bool
) -> list[Finding]:
    """`findings` of the first `lengths` points of (series, channels, length), for a stage that has checkpoints."""
    checkpoints = stage.checkpoints_
    earlier = checkpoints.searchsorted(lengths) - 1
    since = lengths - np.where(earlier < 0, 0, checkpoints[earlier])
    return findings(stage, stage.sensors_.prefixes(values, lengths), since, names, **marks)


def flags_of(
    ranges: Sensors | None,
    values: np.ndarray,
    lengths: np.ndarray | int | None = None,
    names: Sequence[str] | None = None,
    *,
    forced: np.ndarray | bool = False,
    short: np.ndarray | bool = False,
) -> list[Flags]:
    """The flags of every fault in a prefix of each series, whether it is over or not.

    Args:
        ranges: what sound channels do. If None, only a missing channel can be told.
        values: (series, channels, length), with the gaps still NaN.
        lengths: each prefix's length; all of `values` if None.
        names: of the channels. Without them, channels are numbered from 1.
        forced: where the rules made the decision, and not the policy.
        short: where the series ended before the first checkpoint. A prefix with no value at all is short too.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> ranges, new = Ranges.fit(rng.normal(size=(50, 2, 30))), rng.normal(size=(2, 2, 30))
        >>> new[1, 0, 10:] = np.nan
        >>> flags_of(ranges, new, names=["flow", "pressure"])
        [(), ('missing:flow',)]
    """
    count, n_channels, length = values.shape
    sensors = ranges or Sensors.unknown(n_channels)
    points = np.minimum(np.broadcast_to(length if lengths is None else lengths, count), length)
    forced, short = np.broadcast_to(forced, count), np.broadcast_to(short, count)
    flags = []
    for rows in batches(values):
        checked = sensors.prefixes(values[rows], points[rows])
        marks = {FORCED: forced[rows], SHORT: short[rows]}
        flags += _flags(sensors.judge(checked, points[rows]), checked, names, marks)
    return flags


def explain(flag: str, skips_dead: bool = True) -> str:
    """A flag in words, for a warning.

    Args:
        flag: one flag, such as `flat:flow`.
        skips_dead: whether the model leaves dead channels out. If not, the words for a dead channel say so.
    """
    fault, _, channel = flag.partition(":")
    words = f"channel {channel} {FAULTS[fault]}" if fault in FAULTS else OTHERS[flag]
    return f"{words}. {CANNOT_SKIP}" if flag.startswith(DEAD) and not skips_dead else words


def as_column(flags: Iterable[Flags]) -> pd.Series:
    """Each decision's flags, for a table of decisions."""
    return pd.Series([FlagText(";".join(each)) for each in flags], dtype=object)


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


def _flags(faults: np.ndarray, checked: Checked, names: Sequence[str] | None, marks: dict[str, Any]) -> list[Flags]:
    """The flags of each prefix or window, from what `Sensors.judge` found in it."""
    count, _, n_channels = faults.shape
    if np.isnan(checked.values[..., -1]).any():
        is_empty = (np.isnan(checked.values) & (checked.state != FLAT)).all(axis=(1, 2))
        marks = marks | {SHORT: is_empty | marks.get(SHORT, False)}
    flags: list[Flags] = [()] * count
    if any(map(np.count_nonzero, [faults, *marks.values()])):
        others = [np.broadcast_to(marks.get(flag, False), count) for flag in OTHERS]
        words = [f"{fault}:{name}" for fault in FAULTS for name in names or range(1, n_channels + 1)] + list(OTHERS)
        for row, column in np.argwhere(np.column_stack([faults.reshape(count, -1), *others])).tolist():
            flags[row] += (words[column],)
    return flags
