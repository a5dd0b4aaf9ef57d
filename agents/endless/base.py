"""What the agents for streams share: fitting to ticks and costs, acting, and choosing a setting by training cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from ecorev_env import Costs, InputError, Observation
from ecorev_env.endless import Ticks
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import announcing_action
from ecorev_env.problem.stream_rules import error_costs, offered, table_for
from ecorev_env.problem.ticks import side_by_side

PIECE = 2048  # ticks: in fitting, a longer recording is played as pieces side by side

Rule = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class StreamAgent(BaseEstimator, ABC):
    """A policy for endless streams. The constructor stores settings; `fit` learns.

    A subclass writes `_learn` and `_changes`, and `_memory_size` if it remembers anything.
    """

    n_classes_: int

    def fit(self, ticks: Ticks, costs: Costs) -> Self:
        """Learn from ticks that the classifier was not trained on.

        Args:
            ticks: such as `WindowClassifier.fit_ticks` returns.
            costs: of the errors and of a change. A cost of delay is left out.
        """
        if not isinstance(ticks, Ticks):
            raise InputError(f"a {type(self).__name__} is fitted to an ecorev_env.Ticks; got {type(ticks).__name__}")
        if not (ticks.labels >= 0).any():
            raise InputError("no tick has a label, so there is nothing to learn from")
        table, self.n_classes_ = table_for(costs, ticks.classes), ticks.n_classes
        self._learn(ticks, table)
        return self

    def initial_memory(self, count: int) -> np.ndarray:
        """The memory of `count` streams before their first tick.

        Args:
            count: how many streams are played side by side.
        """
        if not hasattr(self, "n_classes_"):
            raise InputError(f"this {type(self).__name__} is not fitted yet: call fit first")
        return np.zeros((count, self._memory_size()))

    def act(self, observation: Observation | ArrayLike, memory: np.ndarray) -> tuple[Any, np.ndarray]:
        """The action for one observation, or the actions for a batch, and the memory to give with the next.

        Args:
            observation: one, or a batch with a row for each stream.
            memory: from `initial_memory`, or from the call before.
        """
        if getattr(observation, "n_classes", self.n_classes_) != self.n_classes_:
            raise InputError(f"the agent was fitted on {self.n_classes_} classes; the observation has another number")
        seen, memory = Observation(np.atleast_2d(observation), self.n_classes_), np.array(memory, ndmin=2)
        actions = self._actions(seen, memory)
        return actions if len(np.shape(observation)) == 2 else int(actions[0]), memory

    def _actions(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        label, held = seen.label, seen.held_label
        first = held < 0
        return announcing_action(held, label) * (first | self._changes(seen, np.where(first, label, held), memory))

    def _memory_size(self) -> int:
        return 0

    @abstractmethod
    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        """Set the learned attributes."""

    @abstractmethod
    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """Whether to change from `held` to h_t, for a batch. At the first tick `held` is h_t. Updates `memory`."""


def cheapest(rule: Rule, count: int, ticks: Ticks, table: CostTable, memory_size: int) -> int:
    """Which of `count` settings of a rule costs least on `ticks`; of equals, the last."""
    return count - 1 - int(total_costs(rule, count, ticks, table, memory_size)[::-1].argmin())


def total_costs(
    rule: Rule, count: int, ticks: Ticks, table: CostTable, memory_size: int = 0, stakes: np.ndarray | None = None
) -> np.ndarray:
    """What each of `count` settings of a rule costs on `ticks`. All are played at once.

    Args:
        rule: takes the positions of a batch of ticks, their h_t, the held labels (settings, batch) and the memory
            (settings, batch, `memory_size`), and says where to change.
        stakes: (ticks, classes) what holding each label costs, if not what the true classes say.
    """
    labels, totals = offered(ticks.probas, table), np.zeros(count)
    if stakes is None:
        stakes = error_costs(table, ticks.labels[:, None], np.arange(ticks.n_classes))
    for tick, rows in enumerate(side_by_side(ticks.lengths, PIECE)):
        label, going = labels[rows], slice(len(rows))
        if not tick:
            held, memory = np.tile(label, (count, 1)), np.zeros((count, len(rows), memory_size))
        before = held[:, going]
        held = np.where(rule(rows, label, before, memory[:, going]), label, before)
        totals += (stakes[rows, held] + table.change[before, held]).sum(axis=1)
    return totals
