"""Economy-γ, ECO-REV-CU and ECO-REV-CA (Achenchabe, Bondu, Cornuéjols and Lemaire, arXiv 2109.10285)."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.base import Agent, hold_out, subset
from agents.economy.groups import SCORES, ChangeForecast, Groups, Sample, score_of
from agents.economy.rule import CRITERIA, Dispute, Rule
from agents.economy.selection import avg_costs
from ecorev_env import Episodes, Observation
from ecorev_env.errors import check_choice, check_count
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.stored import stored

MAX_GROUPS = 20

RuleMaker = Callable[[int, CostTable], Rule]


@stored("economy-gamma", version=2)
class EconomyGamma(Agent):
    """Announces once, when no later checkpoint is forecast to be cheaper. It never revokes.

    Args:
        n_groups: K. If None, it is chosen from 1 to 20 by AvgCost on `fit`'s `validation` episodes. Without those,
            it is chosen on a third of the episodes, and the agent then learns from all of them.
        score: what series are grouped by when there are more than two classes: `"max"` (the highest probability),
            `"entropy"` or `"gini"`. With two classes it is always the probability of class 1.
        seed: for holding out that third.

    Attributes:
        n_groups_: the K in use.

    Examples:
        >>> from agents import EconomyGamma
        >>> from ecorev_env import Costs, Episodes, rollout
        >>> sure = [[0.6, 0.4], [0.9, 0.1], [0.9, 0.1]]
        >>> late = [[0.6, 0.4], [0.1, 0.9], [0.1, 0.9]]
        >>> episodes = Episodes([sure] * 45 + [late] * 5, [0] * 45 + [1] * 5)
        >>> costs = Costs.linear(alpha=0.1, beta=0.01)
        >>> result = rollout(EconomyGamma(n_groups=2).fit(episodes, costs), episodes, costs)
        >>> result.accuracy, round(result.earliness, 2)  # it waits for the second checkpoint
        (1.0, 0.67)
    """

    n_groups_: int
    rule_: Rule
    change_scale_: float
    misclassification_: np.ndarray
    _rule_class: type[Rule] = Rule
    _cost_aware = False

    def __init__(self, n_groups: int | None = None, *, score: str = "max", seed: int = 0) -> None:
        self.n_groups = n_groups
        self.score = score
        self.seed = seed

    def forecast(self, observation: Observation | ArrayLike) -> np.ndarray:
        """The cost forecast now for a decision at each checkpoint, NaN for past ones: (steps,), or a row per episode.

        This is f_t(s). While ECO-REV-CA holds a label, it is f_t(s) + c_t(s) for later checkpoints.

        Args:
            observation: one observation, or a batch with a row for each episode.
        """
        seen = self._batch(observation)
        step, group = seen.step, self._group(seen)
        curves = self.rule_.look_up(self.rule_.forecast, step, group)
        if (at_end := self._at_end(seen)).any():
            risks, delay = self._closing_costs(seen)
            curves[at_end, -1] = (risks[np.arange(len(seen)), seen.label] + delay)[at_end]
        if self.rule_.changes is not None:
            later = seen.holding[:, None] & (np.arange(len(self.times_)) > step[:, None])
            curves += (
                later * self.change_scale_ * self.rule_.change_forecast(seen.held_step, step, group, seen.held_label)
            )
        return np.where(np.isfinite(curves), curves, np.nan).reshape(*np.shape(observation)[:-1], -1)

    def _announces(self, seen: Observation) -> np.ndarray:
        rule, step, group = self.rule_, seen.step, self._group(seen)
        announces, rows = rule.announces(step, group) & ~seen.holding, seen.holding.nonzero()[0]
        if rule.criterion and len(rows):
            seen, step, group = subset(seen, rows), step[rows], group[rows]
            dispute = Dispute(step, group, seen.label, seen.held_step, self._group(seen, held=True), seen.held_label)
            revokes = rule.revokes(dispute, self.change_scale_)
            if (at_end := self._at_end(seen)).any():
                at_the_end = rule.revokes_at_end(dispute, *self._closing_costs(seen), self.change_scale_)
                revokes = np.where(at_end, at_the_end, revokes)
            announces[rows] = revokes
        return announces

    def _closing_costs(self, seen: Observation) -> tuple[np.ndarray, np.ndarray]:
        """Each label's expected error cost at a closing step, by the probabilities there, and the delay."""
        delay = np.interp(seen.time, self.times_, self.rule_.delay)
        return seen.probas @ self.misclassification_, delay

    def _group(self, seen: Observation, held: bool = False) -> np.ndarray:
        """Each row's group now, or when its label was announced."""
        probas, step = (seen.held_probas, seen.held_step) if held else (seen.probas, seen.step)
        return self.rule_.groups.of(score_of(probas, self.score), step)

    def _sample(self, episodes: Episodes, misclassification: np.ndarray) -> Sample:
        check_choice("score", self.score, SCORES)
        return Sample.of(episodes, misclassification, self.score)

    def _fit_groups(self, sample: Sample, n_groups: int, misclassification: np.ndarray) -> Groups:
        return Groups.fit(sample, n_groups, misclassification)

    def _criterion(self) -> str | None:
        return None

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        misclassification = tables[0].misclassification
        make_rule = self._rule_maker(episodes, misclassification)
        if self.n_groups is not None:
            check_count("n_groups", self.n_groups)
            chosen = [self.n_groups] * len(tables)
        elif validation is not None:
            chosen = self._choose_groups(make_rule, validation, tables)
        else:
            kept, held_out = hold_out(episodes, self.seed)
            chosen = self._choose_groups(self._rule_maker(kept, misclassification), held_out, tables)
        for n_groups, table in zip(chosen, tables, strict=True):
            yield {
                "n_groups_": n_groups,
                "rule_": make_rule(n_groups, table),
                "change_scale_": float(table.change.max()) if self._minds_changes else 0.0,
                "misclassification_": misclassification,
            }

    def _rule_maker(self, episodes: Episodes, misclassification: np.ndarray) -> RuleMaker:
        """A function from K and costs to a rule, which fits each statistic only the first time it is needed."""
        sample, criterion = self._sample(episodes, misclassification), self._criterion()
        groups = cache(lambda n_groups: self._fit_groups(sample, n_groups, misclassification))
        changes: dict[tuple[int, bytes], ChangeForecast] = {}

        def make_rule(n_groups: int, table: CostTable) -> Rule:
            rule = self._rule_class(groups(n_groups), table.delay, criterion, end_delay=sample.end_delay(table))
            if not self._minds_changes:
                return rule
            fees = _unit_fees(table)
            key = n_groups, fees.tobytes()
            if key not in changes:
                changes[key] = ChangeForecast.fit(sample, groups(n_groups), fees)
            return replace(rule, fees=fees, changes=changes[key])

        return make_rule

    def _choose_groups(self, make_rule: RuleMaker, validation: Episodes, tables: list[CostTable]) -> list[int]:
        """For each table, the K with the least validation cost, ties to the smallest. CU takes Economy-γ's."""
        sample = self._sample(validation, tables[0].misclassification)
        families = defaultdict(list)  # tables that differ only in the scale of their change costs
        for position, table in enumerate(tables):
            families[table.delay.tobytes(), _unit_fees(table).tobytes()].append(position)
        scales = np.array([table.change.max() for table in tables])
        costs = np.empty((MAX_GROUPS, len(tables)))
        for n_groups in range(1, MAX_GROUPS + 1):
            group = make_rule(n_groups, tables[0]).place(sample)
            for members in families.values():
                table = replace(tables[members[0]], change=_unit_fees(tables[members[0]]))
                rule = make_rule(n_groups, table)
                rule = rule if self._minds_changes else replace(rule, criterion=None)
                costs[n_groups - 1, members] = avg_costs(rule, sample, group, table, scales[members])
        return (cheaper(costs.min(axis=0), costs).argmin(axis=0) + 1).tolist()


@stored("eco-rev-cu", version=2)
class EcoRevCU(EconomyGamma):
    """Cost-unaware ECO-REV: Economy-γ's first decision, then revocations that ignore what a change costs.

    It revokes when (i) h_t differs from the held label, (ii) no later checkpoint is forecast to be cheaper, and
    (iii) the new decision beats the old one. A chosen K is Economy-γ's.

    Args:
        n_groups: K, the number of groups at each checkpoint. If None, it is chosen from 1 to 20 by AvgCost, as
            `EconomyGamma` describes.
        criterion: how a new decision must beat the old one. `"engaged"` compares with the cost forecast when the held
            label was announced, and `"reassessed"` with that label's expected cost as it looks now.
        score: what series are grouped by when there are more than two classes: `"max"`, `"entropy"` or `"gini"`.
        seed: for holding out a third of the episodes, where `fit` is given no validation episodes.
    """

    def __init__(
        self, n_groups: int | None = None, *, criterion: str = "engaged", score: str = "max", seed: int = 0
    ) -> None:
        super().__init__(n_groups, score=score, seed=seed)
        self.criterion = criterion

    def _criterion(self) -> str | None:
        check_choice("criterion", self.criterion, CRITERIA)
        return self.criterion if self.revocable_ else None


@stored("eco-rev-ca", version=2)
class EcoRevCA(EcoRevCU):
    """Cost-aware ECO-REV: as `EcoRevCU`, but its forecasts count change costs, and so does its choice of K.

    Args:
        n_groups: K, the number of groups at each checkpoint. If None, it is chosen from 1 to 20 by AvgCost, as
            `EconomyGamma` describes.
        criterion: how a new decision must beat the old one. `"engaged"` compares with the cost forecast when the held
            label was announced, and `"reassessed"` with that label's expected cost as it looks now.
        score: what series are grouped by when there are more than two classes: `"max"`, `"entropy"` or `"gini"`.
        seed: for holding out a third of the episodes, where `fit` is given no validation episodes.

    Examples:
        >>> from agents import EcoRevCA
        >>> from ecorev_env import Costs, Episodes, rollout
        >>> sure = [[0.6, 0.4], [0.9, 0.1], [0.9, 0.1]]
        >>> late = [[0.6, 0.4], [0.1, 0.9], [0.1, 0.9]]
        >>> episodes = Episodes([sure] * 45 + [late] * 5, [0] * 45 + [1] * 5)
        >>> costs = Costs.linear(alpha=0.6, beta=0.01)
        >>> agent = EcoRevCA(n_groups=20, criterion="reassessed").fit(episodes, costs)
        >>> result = rollout(agent, episodes, costs)
        >>> result.accuracy, result.revocations  # it guesses at once, and corrects the five late ones
        (1.0, 5)
    """

    _cost_aware = True


def _unit_fees(table: CostTable) -> np.ndarray:
    """The change costs, scaled so that the largest is 1."""
    return table.change / (table.change.max() or 1.0)
