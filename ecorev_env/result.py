"""What a rollout gives: every decision, and the measures drawn from them."""

from functools import cached_property

import numpy as np
import pandas as pd

from ecorev_env.costs import CostTable, cheaper
from ecorev_env.episodes import Episodes
from ecorev_env.errors import InputError
from ecorev_env.rules import NOTHING

MEASURES = (
    "avg_cost",
    "misclassification_cost",
    "delay_cost",
    "change_cost",
    "accuracy",
    "kappa",
    "earliness",
    "revocations",
    "useful_revocations",
    "improvable",
    "oracle_cost",
    "regret",
)


class RolloutResult:
    """A policy's decisions on a set of episodes, and what they cost. Made by `rollout`.

    Attributes:
        costs: (episodes,) the cost of each episode.
        labels: (episodes,) the class index of each episode's last decision.
        steps: (episodes,) the checkpoint of each episode's last decision.
        invalid_actions: how many actions were invalid, and so taken as WAIT.
    """

    def __init__(
        self, episodes: Episodes, table: CostTable, offered: np.ndarray, announced: np.ndarray, invalid_actions: int = 0
    ) -> None:
        """`offered` is h_t and `announced` is whether it was announced, both (steps, episodes)."""
        self._episodes, self._table, self._offered = episodes, table, offered
        # One entry per decision, by episode and then by time. Every episode has at least one.
        self._episode, self._step = np.divmod(np.flatnonzero(announced.T), len(announced))
        self._label = offered[self._step, self._episode].astype(np.intp)
        self._first = np.diff(self._episode, prepend=-1) > 0
        self._fee = table.of_change(np.where(self._first, NOTHING, np.roll(self._label, 1)), self._label)
        last = np.roll(self._first, -1)
        self.labels, self.steps = self._label[last], self._step[last]
        self.costs = table.total(episodes.labels, self.labels, self.steps, np.bincount(self._episode, self._fee))
        self.invalid_actions = invalid_actions

    @property
    def decisions(self) -> pd.DataFrame:
        """Every decision, in order: `episode`, `step` and `label` (a class index)."""
        return pd.DataFrame({"episode": self._episode, "step": self._step, "label": self._label})

    @property
    def avg_cost(self) -> float:
        """AvgCost: the sum of `misclassification_cost`, `delay_cost` and `change_cost`."""
        return float(self.costs.mean())

    @property
    def misclassification_cost(self) -> float:
        return float(self._table.misclassification[self._episodes.labels, self.labels].mean())

    @property
    def delay_cost(self) -> float:
        return float(self._table.delay[self.steps].mean())

    @property
    def change_cost(self) -> float:
        return float(self._fee.sum() / len(self.costs))

    @property
    def accuracy(self) -> float:
        return float((self.labels == self._episodes.labels).mean())

    @property
    def kappa(self) -> float:
        """Cohen's κ of the last decisions; 0 where chance alone would always agree."""
        shares = [
            np.bincount(x, minlength=self._episodes.n_classes) / len(x) for x in (self.labels, self._episodes.labels)
        ]
        chance = float(shares[0] @ shares[1])
        return (self.accuracy - chance) / (1 - chance) if chance < 1 else 0.0

    @property
    def earliness(self) -> float:
        """The mean t/L of the last decisions: lower is earlier."""
        return float(self._episodes.times[self.steps].mean())

    @property
    def revocations(self) -> int:
        return len(self._episode) - len(self.costs)

    @property
    def useful_revocations(self) -> int:
        """How many revocations, their fee included, were cheaper than the decision they replaced."""
        worth = self._table.total(self._episodes.labels[self._episode], self._label, self._step)
        return int((cheaper(worth + self._fee, np.roll(worth, 1)) & ~self._first).sum())

    @property
    def improvable(self) -> float:
        """The share of episodes whose first decision a later h_t would have made cheaper, the fee left out."""
        first = self._step[self._first]
        later = np.arange(len(self._options))[:, None] > first
        return float((later & cheaper(self._options, self._options[first, np.arange(len(first))])).any(axis=0).mean())

    @property
    def oracle_costs(self) -> np.ndarray:
        """(episodes,) the least that any policy could pay with these classifiers."""
        return self._options.min(axis=0)

    @property
    def oracle_cost(self) -> float:
        return float(self.oracle_costs.mean())

    @property
    def regret(self) -> float:
        return self.avg_cost - self.oracle_cost

    def interval(self, against: "RolloutResult | None" = None, level: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval for AvgCost, or for its paired difference from that of `against`.

        It covers the draw of the test series, not that of the training series. With one episode it is unbounded.
        """
        from scipy.special import stdtrit

        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1; got {level}")
        if against is not None and not np.array_equal(self._episodes.labels, against._episodes.labels):
            raise InputError("a paired interval needs two results on the same episodes")
        sample = self.costs if against is None else self.costs - against.costs
        count = len(sample)
        half = stdtrit(count - 1, (1 + level) / 2) * sample.std(ddof=1) / np.sqrt(count) if count > 1 else np.inf
        low = float(sample.mean() - half)
        return max(low, 0.0) if against is None else low, float(sample.mean() + half)

    def oracle(self) -> "RolloutResult":
        """The oracle's play of the same episodes: knowing the class, it announces h_t once, at the cheapest step."""
        announced = np.arange(len(self._options))[:, None] == self._options.argmin(axis=0)
        return RolloutResult(self._episodes, self._table, self._offered, announced)

    def summary(self) -> dict[str, float]:
        """The measures by name, with the 95% interval of AvgCost as `ci_low` and `ci_high`."""
        low, high = self.interval()
        return {name: getattr(self, name) for name in MEASURES} | {"ci_low": low, "ci_high": high}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("avg_cost", "accuracy", "earliness"))
        return f"RolloutResult({shown}, revocations={self.revocations})"

    @cached_property
    def _options(self) -> np.ndarray:
        """(steps, episodes) the cost of a single decision at each step."""
        return self._table.total(self._episodes.labels, self._offered, np.arange(len(self._offered))[:, None])
