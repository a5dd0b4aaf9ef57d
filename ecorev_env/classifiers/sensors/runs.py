"""Runs of gaps and of values that stand still. Arrays are (series, channels, length), and no entry looks ahead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

BATCH_VALUES = 2**19


class Steps(NamedTuple):
    """What each channel has done at each point."""

    gaps: np.ndarray  # the gaps in a row that end here
    held: np.ndarray  # the latest reading
    size: np.ndarray  # how far this reading is from the one before; NaN at a gap and at the first reading


class Stills(NamedTuple):
    """The length so far of each kind of run in which a channel stands still. Gaps neither count nor end one."""

    repeats: np.ndarray  # equal readings where a new one was due
    faint: np.ndarray  # steps that are as good as none
    copies: np.ndarray  # (series, 1, length) rows that equal the one before in every channel
    unchanged: np.ndarray  # all equal readings


def steps_of(values: np.ndarray) -> Steps:
    index = np.arange(values.shape[-1], dtype=np.int32)
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, index), axis=-1)
    held = np.take_along_axis(values, latest.clip(0), axis=-1)
    size = np.full(values.shape, np.nan)
    with np.errstate(over="ignore"):
        size[..., 1:] = np.abs(values[..., 1:] - held[..., :-1])
    return Steps(index - latest, held, size)


def run_lengths(counts: np.ndarray, breaks: np.ndarray, memory: int | None = None) -> np.ndarray:
    """How many points count since the last break, among the last `memory` points."""
    total = counts.cumsum(axis=-1, dtype=np.int32)
    before = np.maximum.accumulate(total * breaks, axis=-1)
    if memory:
        np.maximum(before[..., memory:], total[..., :-memory], out=before[..., memory:])
    return total - before


def has_long_run(mask: np.ndarray, limits: np.ndarray, least_limit: int) -> np.ndarray | bool:
    """(series, channels) whether `mask` holds for more points in a row than the channel's limit."""
    streak = mask
    for _ in range(least_limit):  # far quicker than counting, and as a rule nothing is left
        streak = streak[..., 1:] & streak[..., :-1]
    return bool(streak.any()) and run_lengths(mask, ~mask).max(axis=-1) > limits


def batches(values: np.ndarray) -> Iterator[slice]:
    """Slices of the series, each few enough to be worked on at once."""
    size = max(1, BATCH_VALUES // max(1, values.shape[1] * values.shape[2]))
    return (slice(start, start + size) for start in range(0, len(values), size))
