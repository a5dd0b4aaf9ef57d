"""How near a prefix comes to short patterns cut from the training series, as in RDST (Guillaume et al., 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.ridge import fit_scaled
from ecorev_env.classifiers.experts.views import Filters, Scaling
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

N_PATTERNS = 256
N_STRETCHES, MAX_POSITIONS = 4, 64
ROWS = 64  # series matched together
FLAT = 0.02  # a pattern with less spread than this has no form to speak of


@stored("ensemble-shapelets", version=2)
@dataclass(frozen=True)
class Shapelets:
    """Patterns of nine spaced points, for prefixes of one channel.

    Each is matched by its values and by its form, which ignores level and gain; both anywhere in the prefix, and within
    the stretch of it that the pattern came from.
    """

    taps: np.ndarray  # (groups, 9, stretches, positions)
    patterns: np.ndarray  # (groups, 9, patterns), which take turns among the stretches
    flat: float

    @classmethod
    def fit(cls, prefixes: np.ndarray, filters: Filters, rng: np.random.Generator) -> Self:
        """Patterns with the spacings of the `filters`."""
        n_groups, _, n_positions = filters.taps.shape
        count = N_STRETCHES * -(-min(n_positions, MAX_POSITIONS) // N_STRETCHES)
        taps = filters.taps[..., np.linspace(0, n_positions - 1, count).round().astype(int)]
        taps = taps.reshape(n_groups, 9, N_STRETCHES, -1)
        shape = (n_groups, 1, N_PATTERNS // n_groups)
        places = np.arange(shape[-1]) % N_STRETCHES * taps.shape[-1] + rng.integers(taps.shape[-1], size=shape)
        points = np.take_along_axis(taps.reshape(n_groups, 9, -1), places, axis=-1)
        patterns = prefixes[rng.integers(len(prefixes), size=shape), 0, points]
        return cls(taps, _coarse(patterns), FLAT)

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        """(series, 4 · patterns) distances."""
        n_groups, _, count = self.patterns.shape
        table = np.empty((len(prefixes), n_groups, 2, 2, count), dtype=np.float32)
        each = np.arange(count)
        own_stretch = each % self.taps.shape[2]
        sought, pattern_squares = self._sought
        for start in range(0, len(prefixes), ROWS):
            points = np.ascontiguousarray(_coarse(prefixes[start : start + ROWS, 0]).T)
            for group, taps in enumerate(self.taps):
                for kind, windows in enumerate(_versions(points.take(taps, axis=0).reshape(9, -1), self.flat)):
                    squares = np.vstack([windows, np.einsum("tw,tw->w", windows, windows)]).T @ sought[group, kind]
                    least = squares.reshape(*taps.shape[1:], -1, count).min(axis=1)
                    found = table[start : start + ROWS, group, kind]
                    found[:, 0] = least.min(axis=0)
                    found[:, 1] = least[own_stretch, :, each].T
        table += pattern_squares
        return np.sqrt(table, out=table).reshape(len(prefixes), -1)

    @cached_property
    def _sought(self) -> tuple[np.ndarray, np.ndarray]:
        """(−2p, 1) and |p|², for each version of each pattern p."""
        patterns = _versions(self.patterns.swapaxes(0, 1), self.flat)  # (2, 9, groups, patterns)
        # |w − p|² = (w, |w|²)·(−2p, 1) + |p|², so one matrix product compares every window with every pattern.
        sought = np.concatenate([-2 * patterns, np.ones_like(patterns[:, :1])], axis=1).transpose(2, 0, 1, 3).copy()
        return sought, np.square(patterns).sum(axis=1).swapaxes(0, 1)[:, :, None]


@stored("ensemble-shapelet-ridge")
@dataclass(frozen=True)
class ShapeletRidge:
    """Ridge regression on the distances to shapelets."""

    shapelets: Shapelets
    scaling: Scaling
    weights: np.ndarray  # (distances, classes)

    @classmethod
    def fit(
        cls, taught: Sequence[np.ndarray], labels: Labels, filters: Filters, rng: np.random.Generator
    ) -> tuple[Self, np.ndarray]:
        """The model, and out-of-sample scores. `taught` holds the prefixes, and then any copies of them."""
        shapelets = Shapelets.fit(taught[0], filters, rng)
        scaling, weights, scores = fit_scaled(np.vstack([shapelets(each) for each in taught]), labels)
        return cls(shapelets, scaling, weights), scores

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        return self.scaling(self.shapelets(prefixes)) @ self.weights


def _versions(windows: np.ndarray, flat: float) -> np.ndarray:
    """(9, ...) → (2, 9, ...): the windows as they are, and standardised."""
    centred = 9 * windows - windows.sum(axis=0)
    spread = np.sqrt(sum(np.square(centred)) / 9)  # added in order, so that a batch rounds as one series does
    centred *= 64 / (spread + 9 * flat)
    return np.stack([windows, np.rint(centred) / 64])


def _coarse(values: np.ndarray) -> np.ndarray:
    """Multiples of 1/64 within ±8. Squared distances between nine of them are exact in float32, in any batch."""
    return (np.rint(values.clip(-8, 8) * 64) / 64).astype(np.float32)
