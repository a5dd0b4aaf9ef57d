"""Where checkpoints lie, and what a series looks like up to one."""

import numpy as np


def checkpoint_lengths(horizon: int, count: int) -> np.ndarray:
    """The distinct prefix lengths at `count` evenly spaced checkpoints. Halves round to even."""
    return np.unique([max(1, round(j * horizon / count)) for j in range(1, count + 1)])


def lengths_of(values: np.ndarray) -> np.ndarray:
    """(series, channels, length) → (series,) the number of points up to each one's last value."""
    seen = ~np.isnan(values).all(axis=1)
    return np.where(seen.any(axis=1), seen.shape[1] - seen[:, ::-1].argmax(axis=1), 0)


def hold_last(values: np.ndarray, horizon: int, start: np.ndarray | float = 0.0) -> np.ndarray:
    """Cut or extend (series, channels, length) to `horizon` points, with every gap holding the last value seen.

    A gap before a channel's first value holds `start`: one number, or one per channel.
    """
    values = values[..., :horizon]
    if values.shape[-1] == horizon and not np.isnan(values).any():
        return values
    padded = np.full((*values.shape[:-1], horizon + 1), np.nan)
    padded[..., 0] = start
    padded[..., 1 : 1 + values.shape[-1]] = values
    last_seen = np.maximum.accumulate(np.where(np.isnan(padded), 0, np.arange(horizon + 1)), axis=-1)
    return np.take_along_axis(padded, last_seen[..., 1:], axis=-1)
