"""Trailing windows: where they end, how long they should be, and what they are summarised by.

A window depends on its own points alone. So once it is full, nothing in it tells the time since the start.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecorev_env.problem.prefixes import hold_last
from ecorev_env.problem.ticks import runs

TICKS_PER_EVENT = 32
MOST_WINDOWS, WINDOW_RATIO = 4, 4
MOST_STRIDES, AFFORDABLE_POINTS = 32, 256  # a window may span this many strides, or this many points if that is more
SHORTEST_SPECTRUM, OCTAVES = 32, 6
LEAST_SHARE = 0.003  # of a channel's energy: shares below this are all alike
QUIET = 1e-3  # in standard deviations of a channel: spreads below this are all alike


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
    """From about an event's length down to the stride. The longest must be full for most of a recording."""
    lengths = np.array([len(each) for each in labels])
    affordable = max(MOST_STRIDES * stride, AFFORDABLE_POINTS)
    wanted = max(typical_duration(labels), WINDOW_RATIO * stride)
    longest = max(2, _power_of_two(min(wanted, affordable, np.average(lengths, weights=lengths) / 4)))
    shorter = (longest // WINDOW_RATIO**k for k in range(1, MOST_WINDOWS))
    return tuple(sorted({longest, *(size for size in shorter if size >= max(2, _power_of_two(stride)))}))


def trailing(values: np.ndarray, ends: np.ndarray, size: int) -> np.ndarray:
    """(ends, channels, size): the points of (channels, length) before each of `ends`, NaN before the start."""
    if ends.min() < size:
        values, ends = np.hstack([np.full((len(values), size), np.nan), values[:, : ends.max()]]), ends + size
    return np.ascontiguousarray(sliding_window_view(values, size, axis=1).swapaxes(0, 1)[ends - size])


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


def summaries(windows: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """Gapless, standardised (ticks, channels, longest size) → (ticks, features).

    The last point; each window's mean, extremes, spread, mean absolute difference, trend, energy by octave and texture;
    and how each shorter window's mean and spread differ from the longest's, which holds where levels differ between
    machines.
    """
    columns, means, spreads = [windows[..., -1]], [], []
    for size in sizes:
        window = windows[..., -size:]
        mean = window.mean(axis=-1)
        centred = window - mean[..., None]
        spread, roughness = np.sqrt(np.square(centred).mean(axis=-1)), np.abs(np.diff(window)).mean(axis=-1)
        columns += [mean, window.min(axis=-1), window.max(axis=-1), _log(spread), _log(roughness)]
        columns.append(_signed_log(centred[..., size // 2 :].mean(axis=-1)))
        if size >= SHORTEST_SPECTRUM:
            columns += _octaves(centred) + _texture(centred, spread)
        means.append(mean)
        spreads.append(_log(spread))
    columns += [_signed_log(mean - means[-1]) for mean in means[:-1]]
    columns += [spread - spreads[-1] for spread in spreads[:-1]]
    return np.hstack([column.reshape(len(windows), -1) for column in columns], dtype=np.float32)


def _octaves(centred: np.ndarray) -> list[np.ndarray]:
    """The energy in each octave, by channel and over all the channels; each octave's share of the latter; and the
    share of each channel's energy that lies below each octave, which does not depend on how strongly it moves."""
    energy = _energies(centred, np.hanning(size := centred.shape[-1]), size // 2 >> np.arange(1, OCTAVES + 1))
    overall, below = energy.mean(axis=1), energy.cumsum(axis=-1)
    shares = overall / (overall.sum(axis=-1, keepdims=True) + QUIET**2)
    return [_log(np.sqrt(energy)), _log(np.sqrt(overall)), shares, below[..., :-1] / (below[..., -1:] + QUIET**2)]


def _texture(centred: np.ndarray, spread: np.ndarray) -> list[np.ndarray]:
    """What depends neither on a channel's level nor on its gain: each half octave's share of the energy, mostly of the
    newest points; skewness and kurtosis; how often it is above its mean and crosses it; and its relative roughness."""
    size = centred.shape[-1]
    taper = np.sin(np.pi * (np.arange(1, size + 1) / (size + 1)) ** 2.5)
    energy = _energies(centred, taper, np.rint(size // 2 / 2 ** (np.arange(1, 2 * OCTAVES + 1) / 2)))
    shares = np.log(energy / (energy.sum(axis=-1, keepdims=True) + QUIET**2) + LEAST_SHARE)
    standard, above = centred / (spread[..., None] + QUIET), centred > 0
    squares = np.square(standard)
    moments = [np.arcsinh((squares * standard).mean(axis=-1)), np.log(np.square(squares).mean(axis=-1) + 0.1)]
    return [shares, *moments, *(each.mean(axis=-1) for each in (above, np.diff(above), np.abs(np.diff(standard))))]


def _energies(centred: np.ndarray, taper: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(ticks, channels, bands), from each of `edges` up to the next. They count cycles per window."""
    from scipy import fft

    spectrum = fft.rfft(centred * (taper / len(taper)).astype(centred.dtype))
    starts = np.unique(np.maximum(1, edges).astype(int))
    return np.add.reduceat(np.square(spectrum.real) + np.square(spectrum.imag), starts, axis=-1)


def _log(spread: np.ndarray) -> np.ndarray:
    """Extra trees cut at random between the extremes, so they need a scale without long tails."""
    return np.log(spread + QUIET)


def _signed_log(difference: np.ndarray) -> np.ndarray:
    return np.arcsinh(10 * difference)


def _power_of_two(most: float) -> int:
    return 2 ** int(np.log2(max(most, 1)))
