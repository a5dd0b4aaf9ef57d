"""The four experts of one checkpoint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.forest import Forest
from ecorev_env.classifiers.experts.ridge import KernelRidge, fit_scaled
from ecorev_env.classifiers.experts.shapelets import ShapeletRidge
from ecorev_env.classifiers.experts.sight import Seen, Sight
from ecorev_env.classifiers.experts.views import FILTERS, Filters, Outline, Scaling, on_grid
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

EXPERTS = ("forest", "linear", "shape", "detail")  # in the order of their scores
N_TREES, AIDED_SHARE = 60, 0.75
FEW_SERIES = 150  # with fewer, trees are cheap and each is weak: grow up to three times as many
MANY_SERIES = 600  # more series get a third of the filters and no shapelets: a ridge takes their square in time
MAX_LINEAR_FEATURES = 320  # of TSFEL's
LANDMARKS_PER_ROOT, MAX_LANDMARKS = 15, 700  # 15·√n landmarks cost about as much as the trees
OUTLINE_BINS = 64


@stored("ensemble-filter-ridge")
@dataclass(frozen=True)
class FilterRidge:
    """Ridge regression on the filters' responses and on some of TSFEL's features."""

    filters: Filters
    columns: np.ndarray  # which of the features
    scaling: Scaling
    weights: np.ndarray  # (inputs, classes)

    @classmethod
    def fit(
        cls, taught: Sequence[Seen], labels: Labels, filters: Filters, rng: np.random.Generator
    ) -> tuple[Self, np.ndarray]:
        """The model, and out-of-sample scores. `taught` holds the prefixes, and then any copies of them."""
        columns = rng.permutation(taught[0].features.shape[1])[:MAX_LINEAR_FEATURES]
        design = np.vstack([_design(seen, filters, columns) for seen in taught])
        scaling, weights, scores = fit_scaled(design, labels)
        return cls(filters, columns, scaling, weights), scores

    def __call__(self, seen: Seen) -> np.ndarray:
        return self.scaling(_design(seen, self.filters, self.columns)) @ self.weights


@stored("ensemble-shape")
@dataclass(frozen=True)
class Shape:
    """A kernel on the prefix's outline, mixed with a ridge on its shapelets if it has any."""

    outline: Outline
    scaling: Scaling
    kernel: KernelRidge
    shapelets: ShapeletRidge | None
    shapelet_share: float = 0.75

    def __call__(self, seen: Seen) -> np.ndarray:
        by_outline = self.kernel(on_grid(self.scaling(self.outline(seen.prefixes))))
        return by_outline if self.shapelets is None else self.mixed(by_outline, self.shapelets(seen.prefixes))

    def mixed(self, by_outline: np.ndarray, by_shapelets: np.ndarray) -> np.ndarray:
        return (1 - self.shapelet_share) * by_outline + self.shapelet_share * by_shapelets


@stored("ensemble-panel", version=2)
@dataclass(frozen=True)
class Panel:
    """Four experts that go wrong in different places. One that has earned no weight is None, and scores 0."""

    sight: Sight
    forest: Forest  # extra trees on interval summaries, TSFEL's features and principal components
    linear: FilterRidge | None
    shape: Shape | None
    detail: KernelRidge | None  # on the whitened principal components

    @classmethod
    def fit(
        cls,
        prefixes: np.ndarray,
        labels: Labels,
        effort: float,
        seed: list[int],
        copies: Sequence[np.ndarray] = (),
        alone: bool = True,
    ) -> tuple[Self, np.ndarray]:
        """The panel, and out-of-sample scores (series, classes, experts) for the series that it was trained on.

        Args:
            prefixes: gapless (series, channels, length).
            labels: theirs.
            effort: from 0 to 1. It scales the time spent on the trees and the kernels. Below 1, a single channel gets
                half the filters and no shapelets.
            seed: for all that is drawn at random.
            copies: variations of all the `prefixes`, from which the ridges learn too. A series is left out together
                with its copies.
            alone: false if the shared experts aid it. It then pays for them with TSFEL's features and some trees.
        """
        rng = np.random.default_rng(seed)
        sight = Sight.fit(prefixes, alone, rng)
        seen = sight(prefixes)
        taught = [seen, sight(np.concatenate(copies))] if len(copies) else [seen]
        n_channels = seen.prefixes.shape[1]

        n_trees = round(effort * N_TREES * np.clip(FEW_SERIES / len(labels), 1 if alone else AIDED_SHARE, 3))
        forest, by_forest = Forest.fit(sight.forest_table(seen), labels, n_trees, rng)

        n_filters = _count_filters(len(labels), n_channels, effort)
        filters = Filters.fit(seen.prefixes, n_filters, rng)
        linear, by_linear = FilterRidge.fit(taught, labels, filters, rng)

        shape, by_shape = _fit_shape(seen, labels, draw_landmarks(len(labels), effort, rng))
        landmarks = draw_landmarks(len(labels), effort, rng)
        detail, by_detail = KernelRidge.fit(seen.components, labels, landmarks, penalty=0.05, sharpness=1.0)

        if n_channels == 1 and n_filters == len(FILTERS):  # several channels are matched better by the outline
            shapelets, by_shapelets = ShapeletRidge.fit([each.prefixes for each in taught], labels, filters, rng)
            shape = replace(shape, shapelets=shapelets)
            by_shape = shape.mixed(by_shape, by_shapelets)

        return cls(sight, forest, linear, shape, detail), np.stack([by_forest, by_linear, by_shape, by_detail], axis=-1)

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        """Each expert's score for each class: (series, classes, experts)."""
        seen = self.sight(prefixes)
        by_forest = self.forest(self.sight.forest_table(seen))
        silent = np.zeros_like(by_forest)
        by_linear = self.linear(seen) if self.linear else silent
        by_shape = self.shape(seen) if self.shape else silent
        by_detail = self.detail(seen.components) if self.detail else silent
        return np.stack([by_forest, by_linear, by_shape, by_detail], axis=-1)

    def keeping(self, kept: np.ndarray) -> Self:
        """With only the experts in the mask `kept`, and the forest."""
        _, linear, shape, detail = kept[: len(EXPERTS)]
        return replace(
            self,
            linear=self.linear if linear else None,
            shape=self.shape if shape else None,
            detail=self.detail if detail else None,
        )


def draw_landmarks(n_series: int, effort: float, rng: np.random.Generator) -> np.ndarray:
    """The positions of the series that a kernel measures from."""
    count = int(np.sqrt(effort) * min(MAX_LANDMARKS, LANDMARKS_PER_ROOT * np.sqrt(n_series)))
    return rng.permutation(n_series)[:count]


def _count_filters(n_series: int, n_channels: int, effort: float) -> int:
    if n_series > MANY_SERIES:
        return len(FILTERS) // 3
    if n_channels == 1 and effort < 1:  # several channels have to share the filters, and need them all
        return len(FILTERS) // 2
    return len(FILTERS)


def _fit_shape(seen: Seen, labels: Labels, landmarks: np.ndarray) -> tuple[Shape, np.ndarray]:
    """The expert without shapelets, and its out-of-sample scores."""
    outline = Outline.for_channels(seen.prefixes.shape[1], OUTLINE_BINS)
    table = outline(seen.prefixes)
    scaling = Scaling.fit(table)
    kernel, scores = KernelRidge.fit(on_grid(scaling(table)), labels, landmarks, penalty=0.1, sharpness=1.5)
    return Shape(outline, scaling, kernel, shapelets=None), scores


def _design(seen: Seen, filters: Filters, columns: np.ndarray) -> np.ndarray:
    return np.hstack([filters(seen.prefixes), seen.features[:, columns]])
