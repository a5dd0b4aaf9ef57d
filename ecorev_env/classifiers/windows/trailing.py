"""Trailing windows: where they end, how long they should be, and what stands in for the points that they lack.

A window depends on its own points alone. So once it is full, nothing in it tells the time since the start.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecorev_env.classifiers.sensors import SOUND, Checked
from ecorev_env.problem.prefixes import hold_last
from ecorev_env.problem.ticks import runs

TICKS_PER_EVENT = 32
SHORTEST_WINDOW, WINDOW_RATIO = 4, 4  # fewer points have no spread to speak of
AFFORDABLE_POINTS = 256  # a fourth window is added only within these, since every tick pays for it
YOUNG_SHARE = 1 / 3  # of a recording may pass before its longest window is full


def tick_ends(length: int, stride: int) -> np.ndarray:
    """How many points there are at each tick. A recording that is shorter than the stride has one, at its end."""
    return np.arange(min(stride, length), length + 1, stride)


def typical_duration(labels: Sequence[np.ndarray]) -> float:
    """The mean length of an event, in points, for the middle class: of two, the briefer."""
    known = [each[each >= 0] for each in labels if (each >= 0).any()]
    classes = np.concatenate([each[runs(each)[0]] for each in known])
    points, events = np.bincount(np.concatenate(known)), np.bincount(classes)
    means = np.sort(points[events > 0] / events[events > 0])
    return float(means[(len(means) - 1) // 2])


def share_between_ticks(labels: Sequence[np.ndarray], stride: int) -> float:
    """The share of the events that begin and end between two ticks."""
    unseen: list[bool] = []
    for each in labels:
        start, length = runs(each)
        unseen += (start // stride == (start + length) // stride)[
            (each[start] >= 0) & (start + length < len(each))
        ].tolist()
    return float(np.mean(unseen or 0))


def default_stride(labels: Sequence[np.ndarray]) -> int:
    return _power_of_two(typical_duration(labels) / TICKS_PER_EVENT)


def default_windows(labels: Sequence[np.ndarray], stride: int) -> tuple[int, ...]:
    """One, 4 and 16 strides, however brief the events are: slow wear shows only against a long history."""
    lengths = np.array([len(each) for each in labels])
    room = max(2, int(YOUNG_SHARE * np.average(lengths, weights=lengths)))
    sizes = [max(stride, SHORTEST_WINDOW) * WINDOW_RATIO**k for k in range(4)]
    if sizes[-1] > min(AFFORDABLE_POINTS, room, typical_duration(labels)):
        sizes.pop()
    return tuple(sorted({min(size, room) for size in sizes}))


def trailing(values: np.ndarray, ends: np.ndarray, size: int) -> np.ndarray:
    """(ends, channels, size): the points of (channels, length) before each of `ends`, NaN before the start."""
    if ends.min() < size:
        values, ends = np.hstack([np.full((len(values), size), np.nan), values[:, : ends.max()]]), ends + size
    return np.ascontiguousarray(sliding_window_view(values, size, axis=1).swapaxes(0, 1)[ends - size])


def spliced(checked: Checked) -> np.ndarray:
    """The windows with their dead stretches cut out, so that a channel that is back is judged on readings alone."""
    broken = checked.state.any(axis=-1)
    if not broken.any():
        return checked.values
    values = checked.values.copy()
    dead_first = np.argsort(checked.state[broken] == SOUND, axis=-1, kind="stable")
    values[broken] = np.take_along_axis(values[broken], dead_first, axis=-1)
    return values


def filled(windows: np.ndarray) -> np.ndarray:
    """Standardised windows without gaps. A gap holds the last value, and a channel with no value at all is 0.

    What lies before a channel's first value mirrors the points after it: held flat, it would look like a dead sensor.
    """
    size, gaps = windows.shape[-1], np.isnan(windows)
    which = gaps.any(axis=-1)
    if which.any():
        count = size - gaps[which].argmin(axis=-1)[:, None]  # the points from the first value on
        back = np.arange(size)[::-1] % (2 * count)
        mirrored = size - 1 - np.minimum(back, 2 * count - 1 - back)
        windows[which] = np.take_along_axis(hold_last(windows[which], size), mirrored, axis=-1)
    return windows


def _power_of_two(most: float) -> int:
    return 2 ** int(np.log2(max(most, 1)))
