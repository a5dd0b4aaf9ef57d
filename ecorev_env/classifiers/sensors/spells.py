"""Training data as *spells*: series, or the stretches of a recording that have one label."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ecorev_env.classifiers.sensors.runs import BATCH_VALUES, batches
from ecorev_env.problem.prefixes import lengths_of

GROSS = 5  # how many times beyond the others a spell must lie, to count as faulty
LONGEST_PIECE = 2**17  # a recording is measured so many points at a time, to bound the memory

Values = np.ndarray | Sequence[np.ndarray]


class Spells:
    """Measures each spell, and tells the few that are faulty themselves from the sound ones.

    Attributes:
        pieces: the values, as arrays (series, channels, length): a few series each, or one recording or a part of it.
        lengths: (spells, 1) the points in each spell.
        readings: (spells, channels) the values in each.
    """

    def __init__(self, values: Values, labels: Values | None, is_stream: bool) -> None:
        if is_stream:
            labels = [np.full(each.shape[1], -1) for each in values] if labels is None else labels
            cuts = [np.arange(LONGEST_PIECE, len(each) - LONGEST_PIECE, LONGEST_PIECE) for each in labels]
            self.pieces = [part[None] for each, at in zip(values, cuts, strict=True) for part in np.hsplit(each, at)]
            labels = [part for each, at in zip(labels, cuts, strict=True) for part in np.split(each, at)]
            self._firsts = [np.r_[0, np.flatnonzero(np.diff(each)) + 1] for each in labels]
            self._classes = np.concatenate([each[firsts] for each, firsts in zip(labels, self._firsts, strict=True)])
        else:
            values = np.asarray(values)
            self.pieces = [values[rows] for rows in batches(values)]
            self._firsts = [np.array([0])] * len(self.pieces)
            self._classes = np.full(len(values), -1) if labels is None else np.asarray(labels)
        self.is_stream = is_stream
        self.n_channels = self.pieces[0].shape[1]
        self.lengths, self.readings = self.measure(np.add, lambda piece: [is_before_end(piece), ~np.isnan(piece)])
        count = len(self._classes)
        # Recordings are few, and one fault can spoil many spells of one.
        self._most_faulty = min(count // 2, max(math.isqrt(count), count // 3 if is_stream else 0))

    def measure(self, by: np.ufunc, traits: Callable[[np.ndarray], list[np.ndarray]]) -> list[np.ndarray]:
        """(spells, channels) for each array that `traits` makes of a piece, reduced over each spell `by` a function."""
        parts = [
            [np.concatenate(by.reduceat(trait, firsts, axis=-1, dtype=float).swapaxes(1, 2)) for trait in traits(piece)]
            for piece, firsts in zip(self.pieces, self._firsts, strict=True)
        ]
        return [np.vstack(each) for each in zip(*parts, strict=True)]

    def sample(self, count: int) -> np.ndarray:
        """(count, channels, places): so many points in a row, at places that are spread over all the data."""
        every = 1 + sum(piece.size for piece in self.pieces) // BATCH_VALUES
        parts = []
        for piece in self.pieces:
            points = np.concatenate(piece, axis=1)
            places = np.arange(0, points.shape[1], every)
            parts.append([points.take(places + later, axis=1, mode="wrap") for later in range(count)])
        return np.concatenate(parts, axis=-1)

    def sound(self, trait: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
        """(spells, channels) with 0 for the few values that lie far beyond the others, and beyond `floor`.

        What a class shows again and again, and for most of its time, is kept: it is evidence of that class.
        """
        trait = np.nan_to_num(trait)
        top = np.sort(np.maximum(trait, floor), axis=0)[-1 - self._most_faulty :]
        is_jump = top[1:] / GROSS > top[:-1]
        is_faulty = trait > np.where(is_jump, top[:-1], np.inf).min(axis=0, initial=np.inf)
        for label in np.unique(self._classes[is_faulty.any(axis=1) & (self._classes >= 0)]):
            members = self._classes == label
            shown, lengths = is_faulty[members], self.lengths[members]
            is_usual = ((shown * lengths).sum(axis=0) > lengths.sum() / 2) & (shown.sum(axis=0) > 1)
            is_faulty[members] &= ~is_usual
        return np.where(is_faulty, 0, trait)


def is_before_end(values: np.ndarray) -> np.ndarray:
    """(series, 1, length) the points up to each series' last value."""
    return np.arange(values.shape[-1]) < lengths_of(values)[:, None, None]
