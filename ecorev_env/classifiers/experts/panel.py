"""The four experts of one checkpoint, and what each is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.forest import Forest
from ecorev_env.classifiers.experts.ridge import KernelRidge, fit_scaled
from ecorev_env.classifiers.experts.shapelets import ShapeletRidge
from ecorev_env.classifiers.experts.views import (
    FILTERS,
    Filters,
    Scaling,
    Whitening,
    binned,
    condensed,
    in_chunks,
    interval_summaries,
    on_grid,
    sketches,
)
from ecorev_env.classifiers.training import Labels
from ecorev_env.features.catalogue import DEFAULT, QUICK
from ecorev_env.features.extraction import selected_matrix
from ecorev_env.stored import stored

N_EXPERTS = 4
N_TREES, LANDMARKS_PER_ROOT, MAX_LANDMARKS = 60, 15, 700  # 15·√n landmarks cost about as much as the trees
MAX_OUTLINE, MAX_COMPONENTS, MAX_LINEAR_FEATURES = 256, 64, 320
FEW_SERIES = 150  # with fewer, trees are cheap and each is weak: grow up to three times as many
MAX_POINTS = 8192
MANY_SERIES = 600  # more series get a third of the filters and no shapelets: a ridge takes their square in time
SHAPELET_SHARE = 0.75  # of the expert on shape, where there are shapelets
SERIES_PER_COMPONENT = 4  # with nearly one each, all training series would lie equally far apart
# So many (series, channel) pairs get every feature, within these numbers of channels. All channels get `sketches`.
DETAILED_CURVES, DETAILED_CHANNELS = 10_000, (16, 32)
SAMPLED_VALUES, SAMPLED_SERIES = 50_000, 50  # enough for a channel's centre and spread
BOUND = 1e15  # features beyond it are cut, so that their squares stay within float32


@stored("ensemble-panel")
@dataclass(frozen=True)
class Panel:
    """Four experts that go wrong in different places.

    | expert            | looks at                                                      |
    | ----------------- | ------------------------------------------------------------- |
    | extra trees       | interval summaries, TSFEL's features and principal components |
    | ridge             | filter responses and TSFEL's features                         |
    | shape             | the prefix's outline, by a kernel; and its shapelets          |
    | kernel on detail  | its whitened principal components                             |
    """

    centre: np.ndarray  # (channels, 1), over the training prefixes: no series is scaled by its own values
    spread: np.ndarray
    forest: Forest
    filters: Filters
    linear_columns: np.ndarray  # which of TSFEL's columns the ridge gets
    linear_scaling: Scaling
    linear_weights: np.ndarray
    outline_scaling: Scaling
    shape: KernelRidge
    whitening: Whitening
    detail: KernelRidge
    max_points: int | None = None  # longer prefixes are `condensed`
    detailed: np.ndarray | None = None  # the channels that get every feature, where they are too many for all to
    quick: bool = False  # whether it does without the slowest of TSFEL's features, as version 1 models do not
    shapelets: ShapeletRidge | None = None

    @classmethod
    def fit(
        cls, prefixes: np.ndarray, labels: Labels, effort: float, seed: list[int], copies: Sequence[np.ndarray] = ()
    ) -> tuple[Self, np.ndarray]:
        """The panel, and out-of-sample scores (series, classes, experts) for the series that it was trained on.

        `effort`, from 0 to 1, scales the time spent on the trees and the kernels. Below 1, a single channel gets half
        the filters and no shapelets. The ridges also learn from the `copies`, each a variation of all the `prefixes`.
        A series is left out together with its copies.
        """
        rng = np.random.default_rng(seed)
        prefixes = condensed(prefixes, MAX_POINTS)
        centre, spread = _centre_and_spread(prefixes)
        prefixes, detailed = _standardised(prefixes, centre, spread), _choose_detailed(prefixes, rng)
        features, outline, coarse = _features(prefixes, detailed), _outline(prefixes, 64), _outline(prefixes, 32)

        whitening = Whitening.fit(coarse, min(MAX_COMPONENTS, max(2, len(labels) // SERIES_PER_COMPONENT)))
        components = whitening(coarse)
        table = _forest_table(prefixes, detailed, features, components)
        n_trees = round(effort * N_TREES * np.clip(FEW_SERIES / len(labels), 1, 3))
        forest, by_forest = Forest.fit(table, labels, n_trees, rng)

        single = prefixes.shape[1] == 1  # several channels share the filters, and are matched better by the outline
        thinning = 3 if len(labels) > MANY_SERIES else 2 if single and effort < 1 else 1
        filters, taught = Filters.fit(prefixes, len(FILTERS) // thinning, rng), [prefixes]
        columns = rng.permutation(features.shape[1])[:MAX_LINEAR_FEATURES]
        design = _design(filters, columns, prefixes, features)
        if len(copies):
            more = _standardised(condensed(np.concatenate(copies), MAX_POINTS), centre, spread)
            design = np.vstack([design, _design(filters, columns, more, _features(more, detailed))])
            taught.append(more)
        linear_scaling, weights, by_ridge = fit_scaled(design, labels)

        outline_scaling = Scaling.fit(outline)
        n_landmarks = int(np.sqrt(effort) * min(MAX_LANDMARKS, LANDMARKS_PER_ROOT * np.sqrt(len(labels))))
        some, others = (rng.permutation(len(labels))[:n_landmarks] for _ in range(2))
        shape, by_shape = KernelRidge.fit(on_grid(outline_scaling(outline)), labels, some, penalty=0.1, sharpness=1.5)
        detail, by_detail = KernelRidge.fit(components, labels, others, penalty=0.05, sharpness=1.0)
        shapelets = None
        if single and thinning == 1:
            shapelets, by_shapelets = ShapeletRidge.fit(taught, labels, filters, rng)
            by_shape = _with_shapelets(by_shape, by_shapelets)
        linear, kernels = (filters, columns, linear_scaling, weights), (outline_scaling, shape, whitening, detail)
        panel = cls(centre, spread, forest, *linear, *kernels, MAX_POINTS, detailed, quick=True, shapelets=shapelets)
        return panel, np.stack([by_forest, by_ridge, by_shape, by_detail], axis=-1)

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        """Each expert's score for each class: (series, classes, experts)."""
        prefixes = _standardised(condensed(prefixes, self.max_points), self.centre, self.spread)
        features, components = _features(prefixes, self.detailed, self.quick), self.whitening(_outline(prefixes, 32))
        design = _design(self.filters, self.linear_columns, prefixes, features)
        by_shape = self.shape(on_grid(self.outline_scaling(_outline(prefixes, 64))))
        scores = [
            self.forest(_forest_table(prefixes, self.detailed, features, components)),
            self.linear_scaling(design) @ self.linear_weights,
            by_shape if self.shapelets is None else _with_shapelets(by_shape, self.shapelets(prefixes)),
            self.detail(components),
        ]
        return np.stack(scores, axis=-1)


def _design(filters: Filters, columns: np.ndarray, prefixes: np.ndarray, features: np.ndarray) -> np.ndarray:
    """What the ridge sees."""
    return np.hstack([filters(prefixes), features[:, columns]])


def _with_shapelets(by_outline: np.ndarray, by_shapelets: np.ndarray) -> np.ndarray:
    return (1 - SHAPELET_SHARE) * by_outline + SHAPELET_SHARE * by_shapelets


def _centre_and_spread(prefixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per channel, the median and the distance from it that nine in ten of the other values stay within.

    A few wild values, such as a sensor's error code, move neither.
    """
    sample = prefixes[:: 1 + min(prefixes.size // SAMPLED_VALUES, len(prefixes) // SAMPLED_SERIES)]
    channels = sample.transpose(1, 0, 2).reshape(prefixes.shape[1], -1)
    centre = np.median(channels, axis=1, keepdims=True)
    spread = [np.quantile(away[away > 0], 0.9) if away.any() else 1.0 for away in np.abs(channels - centre)]
    return centre, np.array(spread)[:, None]


def _standardised(prefixes: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        standard = prefixes - centre
        standard /= spread
    return standard.clip(-1e6, 1e6, out=standard)


def _choose_detailed(prefixes: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    count, n_channels, _ = prefixes.shape
    most = np.clip(DETAILED_CURVES // count, *DETAILED_CHANNELS)
    return None if n_channels <= most else np.sort(rng.permutation(n_channels)[:most])


def _features(prefixes: np.ndarray, detailed: np.ndarray | None, quick: bool = True) -> np.ndarray:
    def bounded(some: np.ndarray) -> np.ndarray:
        table = selected_matrix(some.reshape(-1, some.shape[-1]), QUICK if quick else DEFAULT).reshape(len(some), -1)
        return np.where(np.isnan(table), 0, table.clip(-BOUND, BOUND)).astype(np.float32)

    return in_chunks(bounded, prefixes if detailed is None else prefixes[:, detailed])


def _outline(prefixes: np.ndarray, n_bins: int) -> np.ndarray:
    n_bins = max(1, min(n_bins, MAX_OUTLINE // prefixes.shape[1]))
    return in_chunks(lambda some: binned(some.clip(-30, 30), n_bins), prefixes)


def _forest_table(
    prefixes: np.ndarray, detailed: np.ndarray | None, features: np.ndarray, components: np.ndarray
) -> np.ndarray:
    """The components stand twice, so that the trees try them twice as often."""
    if detailed is None:
        summaries = [in_chunks(interval_summaries, prefixes)]
    else:
        summaries = [in_chunks(interval_summaries, prefixes[:, detailed]), in_chunks(sketches, prefixes)]
    return np.hstack([*summaries, features, components, components])
