"""What a monitor has learned, as its batch and live decisions both need it, and the flags of its windows."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ecorev_env import Costs
from ecorev_env.classifiers.windows.trailing import trailing
from ecorev_env.endless import WindowClassifier
from ecorev_env.flags import Flags, Ranges, flags_of

MOST_RANGE_VALUES = 2**23


class Fitted(Protocol):
    """What `Monitor.fit` learns."""

    classifier_: WindowClassifier
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
    gap_values_: tuple[float, ...]
    ranges_: Ranges


def covering_ends(length: int, size: int) -> np.ndarray:
    """The ends of windows that cover a recording, each overlapping the next by half."""
    return np.r_[np.arange(size, length, size // 2), length]


def fit_ranges(recordings: Sequence[np.ndarray], size: int) -> Ranges:
    """What sound channels do within a window of `size` points."""
    step = 1 + 2 * sum(each.size for each in recordings) // MOST_RANGE_VALUES
    full = [each for each in recordings if each.shape[1] >= size]
    return Ranges.fit(
        np.concatenate([trailing(each, covering_ends(each.shape[1], size)[::step], size) for each in full])
    )


def window_flags(model: Fitted, raw: np.ndarray, ends: np.ndarray) -> list[Flags]:
    """The flags of raw windows that end after `ends` points. One that is not yet full is `short`."""
    size = raw.shape[-1]
    if (short := ends < size).any():
        raw = raw.copy()
        for row in np.flatnonzero(short):
            raw[row] = np.roll(raw[row], ends[row], axis=-1)  # its points first, as in a prefix
    return flags_of(model.ranges_, raw, np.minimum(ends, size), model.channels_, short=short)
