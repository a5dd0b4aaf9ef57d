"""Economy-K (Dachraoui et al., 2015) and ECO-REV-CA on it: the groups are clusters of the raw series.

The statistics and the rules are Economy-γ's. A training series stays in its cluster throughout, and a prefix belongs
to every cluster in part, so each figure is a weighted mean over the clusters.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from agents.economy.agents import EconomyGamma, EcoRevCA
from agents.economy.groups import Groups, Sample, check_groups, statistics
from agents.economy.rule import Rule
from ecorev_env import Episodes, InputError, Observation
from ecorev_env.problem.costs import cheaper
from ecorev_env.problem.observation import shown_prefix
from ecorev_env.stored import stored


@stored("economy-clusters")
@dataclass(frozen=True)
class Clusters(Groups):
    """Groups by k-means. They have no cuts."""

    centres: np.ndarray = field(kw_only=True)  # (K, channels, length)

    @classmethod
    def of_series(cls, sample: Sample, n_groups: int, misclassification: np.ndarray, seed: int) -> Self:
        n_steps = len(sample.labels)
        check_groups(n_steps, n_groups)
        centres = _centres(*_measured(sample.episodes), n_groups, seed)
        members = _nearest(centres, sample)
        return cls(
            np.empty((0, n_steps)), *statistics(sample, members, len(centres), misclassification), centres=centres
        )

    def members(self, sample: Sample) -> np.ndarray:
        return _nearest(self.centres, sample)

    def memberships(self, series: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(series, K): shares in proportion to 1 / the distance from each centre, over the points up to `times`."""
        distances = _distances(self.centres, series, times)
        on_centre = distances == 0
        nearness = np.where(on_centre.any(axis=1, keepdims=True), on_centre, 1 / np.where(on_centre, 1, distances))
        return nearness / nearness.sum(axis=1, keepdims=True)


@stored("economy-cluster-rule")
@dataclass(frozen=True)
class ClusterRule(Rule):
    """A rule for which a series' `group` is its row of memberships."""

    groups: Clusters

    def place(self, sample: Sample) -> np.ndarray:
        series = _measured(sample.episodes)[0]
        return np.stack([self.groups.memberships(series, times) for times in sample.episodes.step_times.T])

    def look_up(self, table: np.ndarray, step: np.ndarray, group: np.ndarray) -> np.ndarray:
        # A past checkpoint's infinite cost, at a weight of 0, gives NaN. That too is never the cheaper.
        return np.einsum("...j,...js->...s" if table.ndim == 3 else "...j,...j->...", group, table[step])

    def announces(self, step: np.ndarray, group: np.ndarray) -> np.ndarray:
        later, now = self.look_up(self.forecast, step, group), self.look_up(self.cost_now, step, group)
        return ~cheaper(later, now[..., None]).any(axis=-1)

    def change_forecast(self, held_step: Any, step: Any, group: np.ndarray, held: Any) -> np.ndarray:
        curves = super().change_forecast(held_step[:, None], step[:, None], np.arange(group.shape[1]), held[:, None])
        return np.einsum("nj,njs->ns", group, curves)


@stored("economy-k")
class EconomyK(EconomyGamma):
    """Economy-γ's rule on K clusters of the raw series, which its episodes must hold. It never revokes.

    Distances are in the data's own units, so a channel with large values dominates. A saved model holds the centres,
    and the centre of a cluster of one is a training series.

    Args:
        n_groups: K, the number of clusters. If None, it is chosen as `EconomyGamma` does.
        seed: for k-means, and for holding out episodes.
    """

    rule_: ClusterRule
    observes_prefix = True
    _rule_class = ClusterRule

    def __init__(self, n_groups: int | None = None, *, seed: int = 0) -> None:
        super().__init__(n_groups, seed=seed)

    def _group(self, seen: Observation, held: bool = False) -> np.ndarray:
        clusters = self.rule_.groups
        shape = clusters.centres.shape[1:]
        if seen.prefix.shape[1] != np.prod(shape):
            raise InputError(
                f"{type(self).__name__} must observe the prefix (observe_prefix=True) of series of the shape {shape}, "
                f"as in training; the observation has {seen.prefix.shape[1]} raw values"
            )
        return clusters.memberships(seen.prefix.reshape(-1, *shape), seen.held_time if held else seen.time)

    def _fit_groups(self, sample: Sample, n_groups: int, misclassification: np.ndarray) -> Groups:
        return Clusters.of_series(sample, n_groups, misclassification, self.seed)


@stored("eco-rev-ca-k")
class EcoRevCAK(EconomyK, EcoRevCA):
    """`EcoRevCA` on the clusters of `EconomyK`, as in the paper's supplement.

    Args:
        n_groups: K, the number of clusters. If None, it is chosen as `EconomyGamma` does.
        criterion: how a new decision must beat the old one. `"engaged"` compares with the cost forecast when the held
            label was announced, and `"reassessed"` with that label's expected cost as it looks now.
        seed: for k-means, and for holding out episodes.
    """

    def __init__(self, n_groups: int | None = None, *, criterion: str = "engaged", seed: int = 0) -> None:
        super().__init__(n_groups, seed=seed)
        self.criterion = criterion


def _measured(episodes: Episodes) -> tuple[np.ndarray, np.ndarray]:
    """The whole series as a policy would see them, and (series, 1, length) which points lie before their ends."""
    if episodes.series is None:
        raise InputError("economy-k and eco-rev-ca-k cluster the raw series: build the Episodes with series=")
    length = episodes.series.shape[-1]
    points = np.round(episodes.ends * length)
    values = shown_prefix(episodes.series, points).reshape(episodes.series.shape)
    return values, np.arange(length) < points[:, None, None]


def _centres(series: np.ndarray, measured: np.ndarray, n_groups: int, seed: int) -> np.ndarray:
    """Up to `n_groups` centres. After its end a series counts as average, and has no say in its centre."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    def mean(rows: Any, otherwise: Any) -> np.ndarray:
        counts = measured[rows].sum(axis=0)
        return np.where(counts > 0, series[rows].sum(axis=0, dtype=np.float64) / np.maximum(counts, 1), otherwise)

    average = mean(slice(None), 0)
    table = np.where(measured, series, average).reshape(len(series), -1)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # fewer distinct series than K
        cluster = KMeans(min(n_groups, len(table)), n_init=1, random_state=seed % 2**32).fit_predict(table)
    return np.stack([mean(cluster == each, average) for each in np.unique(cluster)])


def _nearest(centres: np.ndarray, sample: Sample) -> np.ndarray:
    """(steps, series): the centre nearest to each whole series, the same at every step."""
    nearest = _distances(centres, _measured(sample.episodes)[0], sample.episodes.ends).argmin(axis=1)
    return np.broadcast_to(nearest, sample.labels.shape)


def _distances(centres: np.ndarray, series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(series, K): Euclidean, over all channels and each series' points up to its time."""
    from scipy.spatial.distance import cdist

    distances = np.empty((len(series), len(centres)))
    points = np.round(times.astype(np.float64) * centres.shape[-1]).astype(int)
    for count in np.unique(points):
        rows, size = points == count, count * centres.shape[1]
        prefixes = series[rows, :, :count].reshape(rows.sum(), size)
        distances[rows] = cdist(prefixes, centres[..., :count].reshape(len(centres), size))
    return distances
