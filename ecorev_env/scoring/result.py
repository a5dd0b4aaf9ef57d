"""What a rollout gives: every decision, and the measures drawn from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from ecorev_env.errors import InputError
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.rules import NOTHING
from ecorev_env.scoring.intervals import mean_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COST_PARTS = ("misclassification_cost", "delay_cost", "change_cost")
MEASURES = (
    "avg_cost",
    *COST_PARTS,
    "accuracy",
    "kappa",
    "earliness",
    "revocations",
    "useful_revocations",
    "improvable",
    "oracle_cost",
    "regret",
)


class _Play(NamedTuple):
    """All that scoring needs. Each array has a column per episode, and those with two axes a row per step."""

    truth: np.ndarray
    groups: np.ndarray | None
    forced: np.ndarray
    times: np.ndarray
    delays: np.ndarray
    offered: np.ndarray  # h_t
    announced: np.ndarray
    named: np.ndarray | None  # the labels announced, if the policy named them itself


class RolloutResult:
    """A policy's decisions on a set of episodes, and what they cost. Made by `rollout`.

    Args:
        episodes: what was played.
        table: the costs, from `Costs.table`.
        offered: (steps, episodes) h_t.
        announced: (steps, episodes) whether a label was announced.
        invalid_actions: how many actions were invalid.
        forced: (episodes,) whether the rules made the last decision.
        named: (steps, episodes) the labels announced, if the policy named them itself.

    Attributes:
        costs: (episodes,) the cost of each episode.
        labels: (episodes,) the class index of each episode's last decision.
        steps: (episodes,) the step of each episode's last decision.
        forced: (episodes,) whether the rules made it, because nothing was held at the end.
        truth: (episodes,) the index of each episode's true class.
        invalid_actions: how many actions were invalid, and so taken as WAIT.

    Examples:
        >>> from ecorev_env import rollout, tasks
        >>> task = tasks.load("OSULeaf")
        >>> result = rollout(lambda seen: 0, task.test[:20], task.costs)  # it waits until the end
        >>> result.earliness, result.revocations
        (1.0, 0)
    """

    def __init__(
        self,
        episodes: Episodes,
        table: CostTable,
        offered: np.ndarray,
        announced: np.ndarray,
        invalid_actions: int = 0,
        *,
        forced: np.ndarray | None = None,
        named: np.ndarray | None = None,
    ) -> None:
        forced = np.zeros(len(episodes), dtype=bool) if forced is None else forced
        clock = episodes.step_times.T, table.step_delays(episodes).T
        play = _Play(episodes.labels, episodes.groups, forced, *clock, offered, announced, named)
        self._score(play, table, invalid_actions)

    def _score(self, play: _Play, table: CostTable, invalid_actions: int = 0) -> Self:
        self._play, self._table, self.invalid_actions = play, table, invalid_actions
        self.truth, self.forced = play.truth, play.forced
        # One entry per decision, by episode and then by time. Every episode has at least one.
        self._episode, self._step = np.divmod(np.flatnonzero(play.announced.T), len(play.announced))
        self._label = (play.offered if play.named is None else play.named)[self._step, self._episode].astype(np.intp)
        self._charged = np.where(play.forced[self._episode], -1, self._step)  # the slot whose time it has
        self._delay = play.delays[self._charged, self._episode]
        self._first = self._episode != _previous(self._episode, NOTHING)
        self._fee = table.of_change(np.where(self._first, NOTHING, _previous(self._label, NOTHING)), self._label)
        self._last = np.flatnonzero(np.append(self._first[1:], True))
        self.labels, self.steps = self._label[self._last], self._step[self._last]
        errors = table.misclassification[self.truth, self.labels]
        self.costs = errors + self._delay[self._last] + np.bincount(self._episode, self._fee)
        return self

    @classmethod
    def pooled(cls, results: Sequence["RolloutResult"]) -> Self:
        """One result for the episodes of all `results` in turn, such as folds. Their checkpoints may differ.

        Args:
            results: results with the same classes and costs.
        """
        if not results:
            raise InputError("there are no results to pool")
        table = results[0]._table
        for other in (result._table for result in results):
            if not all(
                np.array_equal(vars(table)[kind], vars(other)[kind]) for kind in ("misclassification", "change")
            ):
                raise InputError("results can be pooled only if they have the same classes and the same costs")
        if len({result._play.named is None for result in results}) > 1:
            raise InputError("results can be pooled only if they have the same kind of actions")
        n_steps = max(len(result._play.times) for result in results)
        fields = zip(*(_lengthened(result._play, n_steps) for result in results), strict=True)
        joined = (None if any(part is None for part in parts) else np.concatenate(parts, axis=-1) for parts in fields)
        return cls.__new__(cls)._score(_Play._make(joined), table, sum(result.invalid_actions for result in results))

    @property
    def times(self) -> np.ndarray:
        """(episodes,) t/L at the last decision. That of a forced one is the series' end."""
        return self._play.times[self._charged[self._last], self._episode[self._last]]

    @property
    def decisions(self) -> pd.DataFrame:
        """Every decision, in order: `episode`, `step` and `label` (a class index)."""
        return pd.DataFrame({"episode": self._episode, "step": self._step, "label": self._label})

    @property
    def timeline(self) -> pd.DataFrame:
        """`decisions`, with each one's `time` (t/L) and whether it was `forced`."""
        times = self._play.times[self._charged, self._episode]
        return self.decisions.assign(time=times, forced=self.forced[self._episode])

    @property
    def avg_cost(self) -> float:
        """AvgCost: the sum of `misclassification_cost`, `delay_cost` and `change_cost`."""
        return float(self.costs.mean())

    @property
    def misclassification_cost(self) -> float:
        """The mean cost of the last decisions' errors."""
        return float(self._table.misclassification[self.truth, self.labels].mean())

    @property
    def delay_cost(self) -> float:
        """The mean cost of the last decisions' delay."""
        return float(self._delay[self._last].mean())

    @property
    def change_cost(self) -> float:
        """What an episode pays for revocations, on average."""
        return float(self._fee.sum() / len(self.costs))

    @property
    def accuracy(self) -> float:
        """The share of last decisions that are right."""
        return float((self.labels == self.truth).mean())

    @property
    def kappa(self) -> float:
        """Cohen's κ of the last decisions; 0 where chance alone would always agree."""
        shares = [np.bincount(x, minlength=len(self._table.change)) / len(x) for x in (self.labels, self.truth)]
        chance = float(shares[0] @ shares[1])
        return (self.accuracy - chance) / (1 - chance) if chance < 1 else 0.0

    @property
    def earliness(self) -> float:
        """The mean t/L of the last decisions: lower is earlier."""
        return float(self.times.mean())

    @property
    def revocations(self) -> int:
        """How many decisions replaced an earlier one."""
        return len(self._episode) - len(self.costs)

    @property
    def useful_revocations(self) -> int:
        """How many revocations, their fee included, were cheaper than the decision they replaced."""
        return int((cheaper(self._worth + self._fee, _previous(self._worth, 0)) & ~self._first).sum())

    @property
    def improvable(self) -> float:
        """The share of episodes whose first decision a later h_t would have made cheaper, the fee left out."""
        later = np.arange(len(self._options))[:, None] > self._step[self._first]
        return float((later & cheaper(self._options, self._worth[self._first])).any(axis=0).mean())

    @property
    def oracle_costs(self) -> np.ndarray:
        """(episodes,) the least that any policy could pay with these classifiers, or under label actions with none."""
        return self._options.min(axis=0) if self._play.named is None else self.oracle().costs

    @property
    def oracle_cost(self) -> float:
        """The mean of `oracle_costs`."""
        return float(self.oracle_costs.mean())

    @property
    def regret(self) -> float:
        """AvgCost minus the oracle's."""
        return self.avg_cost - self.oracle_cost

    def interval(self, against: "RolloutResult | None" = None, level: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval for AvgCost, or for its paired difference from that of `against`.

        It covers the draw of the test series, not that of the training series. If the episodes have groups, it
        covers the draw of the groups, by leaving each out in turn. With one episode or one group it is unbounded.

        Args:
            against: another policy's result on the same episodes.
            level: the confidence level.
        """
        if against is not None and not np.array_equal(self.truth, against.truth):
            raise InputError("a paired interval needs two results on the same episodes")
        sample = self.costs if against is None else self.costs - against.costs
        low, high = mean_interval(sample, self._play.groups, level)
        return max(low, 0.0) if against is None else low, high

    def oracle(self) -> "RolloutResult":
        """The oracle's play of the same episodes: knowing the class, it announces h_t once, at the cheapest step.

        Under label actions it names the cheapest label at the first step, and so bounds nothing but the first delay.
        """
        play = self._play._replace(forced=np.zeros_like(self.forced))
        steps = np.arange(len(play.times))[:, None]
        if play.named is None:
            play = play._replace(announced=steps == self._options.argmin(axis=0))
        else:
            best = np.broadcast_to(self._table.misclassification.argmin(axis=1)[self.truth], play.named.shape)
            play = play._replace(announced=np.broadcast_to(steps == 0, best.shape), named=best)
        return RolloutResult.__new__(RolloutResult)._score(play, self._table)

    def summary(self) -> dict[str, float]:
        """The measures by name, with the 95% interval of AvgCost as `ci_low` and `ci_high`."""
        low, high = self.interval()
        return {name: getattr(self, name) for name in MEASURES} | {"ci_low": low, "ci_high": high}

    def plot(self, ax: "Axes | None" = None, *, label: str = "policy") -> "Axes":
        """Draw AvgCost in its three parts beside the oracle's, as a sweep's report does, and return the axes.

        Args:
            ax: the Matplotlib axes to draw on. By default, those of a new figure. Results that share axes get a
                bar each.
            label: what to call the policy.
        """
        from ecorev_env import drawing

        parts = pd.DataFrame({part: getattr(self, part) for part in COST_PARTS}, index=[label])
        return drawing.cost_parts(parts, self.oracle_cost, ax)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("avg_cost", "accuracy", "earliness"))
        return f"RolloutResult({shown}, revocations={self.revocations})"

    @cached_property
    def _worth(self) -> np.ndarray:
        """(decisions,) what each would cost if it were its episode's only one."""
        return self._table.misclassification[self.truth[self._episode], self._label] + self._delay

    @cached_property
    def _options(self) -> np.ndarray:
        """(steps, episodes) the cost of announcing h_t once, at each step. After the end it never falls."""
        return self._table.misclassification[self.truth, self._play.offered] + self._play.delays


def _previous(values: np.ndarray, first: float) -> np.ndarray:
    """For each of `values`, the one before it."""
    return np.concatenate([[first], values[:-1]])


def _lengthened(play: _Play, n_steps: int) -> _Play:
    """`play` with its last step repeated up to `n_steps`, and nothing announced there."""
    added = (0, n_steps - len(play.times)), (0, 0)
    repeated = _Play._make(part if part is None or part.ndim == 1 else np.pad(part, added, "edge") for part in play)
    return repeated._replace(announced=np.pad(play.announced, added))
