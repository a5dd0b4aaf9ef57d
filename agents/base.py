"""What every agent shares: fitting to episodes and costs, and acting on one observation or a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import groupby, repeat
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from ecorev_env import Costs, Episodes, InputError, Observation
from ecorev_env.classifiers.splits import stratified_split
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import PREDICT, announcing_action, best_labels
from ecorev_env.scoring.harness import check_problem

TIME_ROUNDING = 2e-6  # an observation's time is float32, and the harness lets checkpoints differ by 1e-6


class Agent(BaseEstimator, ABC):
    """A policy that is fitted to episodes and costs. The constructor stores settings; `fit` learns.

    A subclass writes `_learn` and `_announces`.
    """

    times_: np.ndarray
    n_classes_: int
    revocable_: bool = True  # set before `_learn` is called
    _cost_aware = True  # whether change costs have any bearing on what it learns

    def fit(
        self, episodes: Episodes, costs: Costs, validation: Episodes | None = None, *, revocable: bool = True
    ) -> Self:
        """Learn when to announce and when to revoke.

        Args:
            episodes: episodes that the classifiers were not trained on.
            costs: what errors, delay and changes cost.
            validation: more such episodes. An agent that chooses a setting chooses it on these.
            revocable: if false, the agent learns that its first decision is final, and never revokes.
        """
        (fitted,) = self.fit_many(episodes, [costs], validation, **regime(revocable))
        self.__dict__.update({name: value for name, value in vars(fitted).items() if name.endswith("_")})
        return self

    def fit_many(
        self, episodes: Episodes, costs: Sequence[Costs], validation: Episodes | None = None, *, revocable: bool = True
    ) -> Iterator[Self]:
        """A fitted copy for each of `costs`, equal to what `fit` gives. Work that they have in common is done once.

        Neighbouring costs that differ only in what the agent ignores may get one and the same copy.

        Args:
            episodes: episodes that the classifiers were not trained on.
            costs: the costs to fit to, in turn.
            validation: more such episodes. An agent that chooses a setting chooses it on these.
            revocable: if false, the agent learns that its first decision is final, and never revokes.
        """
        for each in costs:
            check_problem(episodes, each)
            if validation is not None:
                check_problem(validation, each)
                episodes.check_alike(validation)
        tables = [each.table(episodes.times, episodes.classes) for each in costs]
        blank = clone(self)
        blank.revocable_ = bool(revocable)
        learner = copy(blank)
        for _, like_errors in groupby(tables, key=lambda table: table.misclassification.tobytes()):
            runs = [list(run) for _, run in groupby(like_errors, key=learner._what_matters)]
            for run, learned in zip(runs, learner._learn(episodes, validation, [run[0] for run in runs]), strict=True):
                agent = copy(blank)
                vars(agent).update(learned, times_=episodes.times, n_classes_=episodes.n_classes)
                yield from repeat(agent, len(run))

    def act(self, observation: Observation | ArrayLike) -> Any:
        """The action for one observation, or an array of actions for a batch.

        Args:
            observation: one observation, or a batch with a row for each episode.
        """
        batch = self._batch(observation)
        actions = announcing_action(batch.held_label, batch.label, self.revocable_)
        open_rows = actions.nonzero()[0]  # elsewhere the held label is h_t, and there is nothing to decide
        if len(open_rows) == len(actions):
            actions *= self._announces(batch)
        elif len(open_rows):
            actions[open_rows] *= self._announces(subset(batch, open_rows))
        return actions.astype(np.intp) if len(np.shape(observation)) == 2 else int(actions[0])

    @abstractmethod
    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        """The learned attributes, for each table in turn. All the tables have the same misclassification costs."""

    def _announces(self, seen: Observation) -> np.ndarray:
        """Whether to announce h_t, for a batch in which each row holds nothing or a label other than h_t."""
        raise NotImplementedError(f"{type(self).__name__} must write `_announces`, or its own `act`")

    def _at_end(self, seen: Observation) -> np.ndarray:
        """Which rows are a closing step: the series is over, between two checkpoints."""
        return seen.time < self.times_[seen.step] - TIME_ROUNDING

    @property
    def _minds_changes(self) -> bool:
        return self._cost_aware and self.revocable_

    def _what_matters(self, table: CostTable) -> bytes:
        return table.delay.tobytes() + (table.change.tobytes() if self._minds_changes else b"")

    def _fitted_classes(self) -> int:
        if not hasattr(self, "n_classes_"):
            raise InputError(f"this {type(self).__name__} is not fitted yet: call fit first")
        return self.n_classes_

    def _batch(self, observation: Observation | ArrayLike) -> Observation:
        if getattr(observation, "n_classes", self._fitted_classes()) != self.n_classes_:
            raise InputError(f"the agent was fitted on {self.n_classes_} classes; the observation has another number")
        return Observation(np.atleast_2d(observation), self.n_classes_)


class OneShotWithMemory(Agent):
    """An agent that announces once, by a test that needs more of the past than an observation holds.

    A subclass writes `_learn`, `initial_memory` and `_recall`.
    """

    _cost_aware = False

    @abstractmethod
    def initial_memory(self, count: int) -> np.ndarray:
        """A row for each of `count` new episodes."""

    def act(self, observation: Observation | ArrayLike, memory: np.ndarray | None = None) -> Any:
        """The action and the new memory for one observation and its row of memory, or for a batch of each.

        Args:
            observation: one observation, or a batch with a row for each episode.
            memory: what `initial_memory` gave, or the last call.
        """
        seen = self._batch(observation)
        if memory is None:
            raise InputError(
                f"{type(self).__name__} has memory: start each episode with memory = agent.initial_memory(1), and "
                "call action, memory = agent.act(observation, memory)"
            )
        fires, changed = self._recall(seen, np.atleast_2d(memory))
        actions = (fires & ~seen.holding) * PREDICT
        return actions if len(np.shape(observation)) == 2 else int(actions[0]), changed.reshape(np.shape(memory))

    @abstractmethod
    def _recall(self, seen: Observation, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the test passes, and the new memory."""


def subset(seen: Observation, rows: np.ndarray) -> Observation:
    """Some rows of a batch, with each part still contiguous."""
    return Observation(seen.array.T.take(rows, 1).T, seen.n_classes)


def regime(revocable: bool) -> dict[str, bool]:
    """`revocable` as keywords, left out at its default: a user's `fit` or `fit_many` need not know it."""
    return {} if revocable else {"revocable": False}


def pooled(episodes: Episodes, validation: Episodes | None) -> Episodes:
    """All the episodes that an agent was given."""
    return episodes if validation is None else episodes + validation


def hold_out(episodes: Episodes, seed: int) -> tuple[Episodes, Episodes]:
    """Two thirds to learn from and one third to choose on, as the paper's 40% and 20%. Groups stay whole."""
    if len(episodes) < 2:
        raise InputError("too few episodes: at least 2 are needed to hold some out, or give validation=")
    groups = episodes.groups if episodes.groups is not None and len(np.unique(episodes.groups)) > 1 else None
    kept, held = stratified_split(episodes.labels, (2, 1), seed, groups)
    return episodes[kept], episodes[held]


def reached_of(episodes: Episodes) -> np.ndarray:
    """(episodes, steps): whether the series lasts to the checkpoint. Only those slots say anything about it.

    Every other slot stands for the series' end: it has the label given there, and `step_delays` has the delay.
    """
    return episodes.step_times >= episodes.times


def offered_of(episodes: Episodes, misclassification: np.ndarray) -> np.ndarray:
    """(episodes, steps): h_t."""
    return best_labels(episodes.probas.transpose(0, 2, 1), misclassification)


def errors_of(episodes: Episodes, table: CostTable) -> np.ndarray:
    """(episodes, steps): Cm(h_t|y)."""
    return table.misclassification[episodes.labels[:, None], offered_of(episodes, table.misclassification)]
