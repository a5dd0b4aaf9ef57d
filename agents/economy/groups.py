"""Economy-γ's groups and their statistics. None of this depends on α or β, so it is fitted once for all of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import entr

from agents.base import reached_of
from ecorev_env import Episodes, InputError
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import best_labels
from ecorev_env.stored import stored

SCORES = ("max", "entropy", "gini")
MAX_TABLE_BYTES = 2**31
FEW_CUTS = 32


def score_of(probas: np.ndarray, score: str) -> np.ndarray:
    """The number by which series are grouped: (..., classes) → (...)."""
    if probas.shape[-1] == 2:
        return probas[..., 1].astype(np.float64)
    if score == "max":
        return probas.max(axis=-1).astype(np.float64)
    probas = np.ascontiguousarray(probas, dtype=np.float64)  # one order of summation, so that equal rows tie
    return entr(probas).sum(axis=-1) if score == "entropy" else 1 - (probas**2).sum(axis=-1)


@dataclass(frozen=True)
class Sample:
    """Episodes as Economy-γ sees them."""

    episodes: Episodes
    scores: np.ndarray  # (steps, series)
    labels: np.ndarray  # (steps, series), h_t
    reached: np.ndarray  # (steps, series): whether the series lasts to the checkpoint
    present: np.ndarray  # the same, but a checkpoint that no series reaches has the series of the one before

    @classmethod
    def of(cls, episodes: Episodes, misclassification: np.ndarray, score: str) -> Self:
        scores = np.ascontiguousarray(score_of(episodes.probas, score).T)
        labels = best_labels(episodes.probas.transpose(1, 2, 0), misclassification).astype(np.intp)
        reached = np.ascontiguousarray(reached_of(episodes).T)
        lasting = reached.sum(axis=0)
        return cls(episodes, scores, labels, reached, reached | (lasting == lasting.max()))

    @property
    def truth(self) -> np.ndarray:
        return self.episodes.labels

    def end_delay(self, table: CostTable) -> np.ndarray | None:
        """(steps,): the mean delay at the ends that fall between each checkpoint and the next. None without any."""
        if self.reached.all():
            return None
        ends = self.reached & ~np.vstack([self.reached[1:], self.reached[-1:]])
        return np.maximum(ends @ table.step_delays(self.episodes)[:, -1] / np.maximum(ends.sum(axis=1), 1), table.delay)


@stored("economy-groups")
@dataclass(frozen=True)
class Groups:
    """K groups per checkpoint, and what the estimation series say about each.

    A series that ends before s is decided at its end: the chain has a way out after each checkpoint.
    """

    cuts: np.ndarray  # (K − 1, steps)
    risk: np.ndarray  # (t, group, s): (M_t ⋯ M_{s−1} r_s)[group] for s ≥ t, infinite for s < t
    label_risk: np.ndarray  # (t, group, label): Σ p(y)·Cm(label|y) under the group's class shares
    ending: np.ndarray | None = None  # (t, group, s): the chance of ending between s and s + 1, if any series does

    @classmethod
    def fit(cls, sample: Sample, n_groups: int, misclassification: np.ndarray) -> Self:
        check_groups(len(sample.scores), n_groups)
        ranked = np.sort(np.where(sample.present, sample.scores, np.inf))
        positions = np.arange(1, n_groups) * sample.present.sum(axis=1, keepdims=True) // n_groups
        cuts = np.take_along_axis(ranked, positions, axis=1).T.copy()
        return cls(cuts, *statistics(sample, assign(cuts, sample), n_groups, misclassification))

    def members(self, sample: Sample) -> np.ndarray:
        """(steps, series): the group in whose statistics each series counts."""
        return assign(self.cuts, sample)

    def of(self, scores: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The group of each score at its step: the number of cuts that are not above it."""
        if len(step) > 1 and (step == step[0]).all():
            step = step[:1]  # the harness plays in lockstep, and one column of cuts then serves every row
        return (self.cuts.take(step, axis=1) <= scores).sum(axis=0, dtype=np.int32)


def statistics(
    sample: Sample, group: np.ndarray, n_groups: int, misclassification: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """`risk`, `label_risk` and `ending`, for the groups (steps, series)."""
    n_steps, full_length = len(group), sample.reached.all()
    rows = [slice(None) if full_length else present for present in sample.present]

    def shares(step: int, values: np.ndarray, n_values: int) -> np.ndarray:
        """(group, value): how `values` are spread in each group. An empty group takes the spread of all series."""
        cells = (group[step] * n_values + values)[rows[step]]
        counts = np.bincount(cells, minlength=n_groups * n_values).reshape(n_groups, -1)
        counts[~counts.any(axis=1)] = counts.sum(axis=0)
        return counts / counts.sum(axis=1, keepdims=True)

    def means(step: int, values: np.ndarray) -> np.ndarray:
        """(group,): likewise, the mean of `values`."""
        members, values = group[step, rows[step]], values[rows[step]]
        sizes, sums = np.bincount(members, minlength=n_groups), np.bincount(members, values, minlength=n_groups)
        return np.where(sizes > 0, sums / np.maximum(sizes, 1), values.mean())

    errors = misclassification[sample.truth, sample.labels]
    risk = np.full((n_steps, n_groups, n_steps), np.inf)
    ending = None if full_length else np.zeros(risk.shape)
    for t in reversed(range(n_steps)):
        risk[t, :, t] = means(t, errors[t])
        if t + 1 == n_steps:
            continue
        goes_on = sample.reached[t + 1]
        moves = shares(t, np.where(goes_on, group[t + 1], n_groups), n_groups + 1)
        risk[t, :, t + 1 :] = moves[:, :-1] @ risk[t + 1, :, t + 1 :]
        if ending is not None:
            risk[t, :, t + 1 :] += means(t, errors[t + 1] * ~goes_on)[:, None]
            ending[t] = moves[:, :-1] @ ending[t + 1]
            ending[t, :, t] = moves[:, -1]
    class_shares = np.stack([shares(t, sample.truth, len(misclassification)) for t in range(n_steps)])
    return risk, class_shares @ misclassification, ending


def assign(cuts: np.ndarray, sample: Sample) -> np.ndarray:
    """(steps, series): the group of every series at every step."""
    if len(cuts) < FEW_CUTS:  # comparing with every cut is then quicker than bisecting
        return (cuts[..., None] <= sample.scores).sum(axis=0, dtype=np.int8).astype(np.intp)
    return np.stack([np.searchsorted(*pair, side="right") for pair in zip(cuts.T, sample.scores, strict=True)])


@stored("economy-change-forecast")
@dataclass(frozen=True)
class ChangeForecast:
    """ECO-REV-CA's c_t(s): the mean Ccd(h_s|d) over the series in a group at t that had h_k = d.

    Most (k, t, group, d) have no such series and share the curve of the whole group, which keeps the table small
    with many classes.
    """

    curves: np.ndarray  # (curves, s)
    index: np.ndarray  # (k, t, group, d) → row of `curves`

    @classmethod
    def fit(cls, sample: Sample, groups: Groups, change: np.ndarray) -> Self:
        (n_steps, n_groups, n_classes), count = groups.label_risk.shape, len(sample.truth)
        n_cells = n_steps * n_groups  # a cell is a (t, group)
        filled = n_steps**2 * min(count, n_groups * n_classes) // 2
        _check_size(8 * n_steps * (2 * n_cells * n_classes + filled), n_steps, n_groups)
        cell = groups.members(sample) + n_groups * np.arange(n_steps)[:, None]
        cell = np.where(sample.present, cell, n_cells + 1).T  # a series that has ended goes to a cell that none reads
        empty = np.setdiff1d(np.arange(n_cells), cell)
        cell = np.column_stack([cell, np.full(count, n_cells)])  # one more cell holds all series: empty ones borrow it
        source = np.arange(n_cells)
        source[empty] = n_cells

        def means(keys: np.ndarray, n_keys: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Per key, the mean row of `values` over the series that have the key, and whether any has it."""
            starts = np.arange(count + 1) * keys.shape[1]
            members = sparse.csc_array((np.ones(keys.size), keys.ravel(), starts), shape=(n_keys, count))
            sizes = np.bincount(keys.ravel(), minlength=n_keys)
            return members @ values / np.maximum(sizes, 1)[:, None], sizes > 0

        later = np.ascontiguousarray(sample.labels.T)
        whole_group = np.stack([means(cell, n_cells + 2, fees[later])[0][source] for fees in change], axis=1)
        curves = [whole_group.reshape(-1, n_steps)]
        index = np.tile(np.arange(n_cells * n_classes, dtype=np.int32), (n_steps, 1))
        keys = (source[:, None] * n_classes + np.arange(n_classes)).ravel()
        for k, held in enumerate(sample.labels[:-1, :, None]):
            curve, found = means(cell[:, k + 1 :] * n_classes + held, (n_cells + 2) * n_classes, change[held, later])
            index[k, found[keys]] = sum(map(len, curves)) + np.cumsum(found)[keys][found[keys]] - 1
            curves.append(curve[found])
        return cls(np.concatenate(curves), index.reshape(n_steps, n_steps, n_groups, n_classes))

    def at(self, held_step: Any, step: Any, group: Any, held: Any) -> np.ndarray:
        return self.curves[self.index[held_step, step, group, held]]


def check_groups(n_steps: int, n_groups: int) -> None:
    _check_size(8 * n_steps * n_groups * max(n_steps, n_groups), n_steps, n_groups)


def _check_size(size: int, n_steps: int, n_groups: int) -> None:
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{n_groups:,} groups at {n_steps:,} checkpoints need {size / 2**30:,.0f} GB of tables, and the limit is "
            f"{MAX_TABLE_BYTES // 2**30} GB: use fewer of either"
        )
