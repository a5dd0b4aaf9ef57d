"""What the experts of one checkpoint are shown of a prefix."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.classifiers.experts.views import (
    IntervalView,
    Outline,
    Scaling,
    Whitening,
    condensed,
    in_chunks,
    sketches,
)
from ecorev_env.features.catalogue import FEATURES, QUICK
from ecorev_env.features.extraction import selected_matrix
from ecorev_env.stored import stored

MAX_POINTS = 8192
COARSE_BINS, MAX_COMPONENTS = 32, 64
SERIES_PER_COMPONENT = 4  # with nearly one each, all training series would lie equally far apart
# So many (series, channel) pairs get every feature, within these numbers of channels. All channels get `sketches`.
DETAILED_CURVES, DETAILED_CHANNELS = 10_000, (16, 32)


class Seen(NamedTuple):
    """The views of some prefixes that several experts share."""

    prefixes: np.ndarray  # (series, channels, length), standardised
    features: np.ndarray  # (series, columns): TSFEL's, or where it is not used, `sketches`
    components: np.ndarray  # (series, components) of the coarse outline, whitened


@stored("ensemble-sight")
@dataclass(frozen=True)
class Sight:
    """Turns gapless prefixes (series, channels, length) into the experts' input."""

    max_points: int | None  # longer prefixes are `condensed`
    scaling: Scaling
    detailed: np.ndarray | None  # the channels that get every feature, where they are too many for all to
    feature_names: tuple[str, ...]  # TSFEL's functions
    coarse: Outline
    whitening: Whitening
    intervals: IntervalView
    feature_bound: float = 1e15  # features are cut here, so that their squares stay within float32

    @classmethod
    def fit(cls, prefixes: np.ndarray, with_features: bool, rng: np.random.Generator) -> Self:
        prefixes = condensed(prefixes, MAX_POINTS)
        count, n_channels, _ = prefixes.shape
        scaling = Scaling.of_channels(prefixes)

        n_detailed = np.clip(DETAILED_CURVES // count, *DETAILED_CHANNELS)
        detailed = None if n_channels <= n_detailed else np.sort(rng.permutation(n_channels)[:n_detailed])
        names = tuple(feature.function for _, feature in QUICK if with_features)

        coarse = Outline.for_channels(n_channels, COARSE_BINS)
        n_components = min(MAX_COMPONENTS, max(2, count // SERIES_PER_COMPONENT))
        whitening = Whitening.fit(coarse(scaling(prefixes)), n_components)
        return cls(MAX_POINTS, scaling, detailed, names, coarse, whitening, IntervalView())

    def __call__(self, prefixes: np.ndarray) -> Seen:
        standard = self.scaling(condensed(prefixes, self.max_points))
        features = in_chunks(self._features if self.feature_names else sketches, self._detailed(standard))
        return Seen(standard, features, self.whitening(self.coarse(standard)))

    def forest_table(self, seen: Seen) -> np.ndarray:
        """The components stand twice, so that the trees try them twice as often."""
        summaries = [self.intervals(self._detailed(seen.prefixes))]
        if self.detailed is not None:
            summaries.append(in_chunks(sketches, seen.prefixes))
        return np.hstack([*summaries, seen.features, seen.components, seen.components])

    def _detailed(self, prefixes: np.ndarray) -> np.ndarray:
        return prefixes if self.detailed is None else prefixes[:, self.detailed]

    def _features(self, prefixes: np.ndarray) -> np.ndarray:
        curves = prefixes.reshape(-1, prefixes.shape[-1])
        selection = tuple((FEATURES[name].name, FEATURES[name]) for name in self.feature_names)
        table = selected_matrix(curves, selection).reshape(len(prefixes), -1)
        return np.where(np.isnan(table), 0, table.clip(-self.feature_bound, self.feature_bound)).astype(np.float32)
