"""Triggers from the literature that announce once and never revoke, and those that announce at a fixed time."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from agents.base import Agent, errors_of, pooled, reached_of
from ecorev_env import Episodes, Observation
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.stored import stored


@stored("first", version=2)
class First(Agent):
    """Announces at the first checkpoint."""

    _cost_aware = False

    def _learn(self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]) -> Iterator[dict]:
        return ({} for _ in tables)

    def _announces(self, seen: Observation) -> np.ndarray:
        return ~seen.holding


@stored("last", version=2)
class Last(First):
    """Announces at the last checkpoint."""

    def _announces(self, seen: Observation) -> np.ndarray:
        return ~seen.holding & (seen.step == len(self.times_) - 1)


@stored("fixed-time")
class FixedTime(Agent):
    """Announces at the one checkpoint with the least AvgCost in training, `step_`. An adaptive agent should beat it."""

    step_: int
    _cost_aware = False

    def _learn(self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]) -> Iterator[dict]:
        episodes = pooled(episodes, validation)
        errors = errors_of(episodes, tables[0])
        for table in tables:
            yield {"step_": cheapest((errors + table.step_delays(episodes)).mean(axis=0))}

    def _announces(self, seen: Observation) -> np.ndarray:
        return ~seen.holding & (seen.step >= self.step_)


class _TunedTrigger(Agent):
    """Announces when a test of the two highest probabilities and the time passes. Its parameters are the candidate
    with the least AvgCost on all the episodes given to `fit`."""

    parameters_: np.ndarray
    _cost_aware = False

    @abstractmethod
    def _candidates(self, top: np.ndarray) -> np.ndarray:
        """(candidates, parameters), given every top probability seen in training."""

    @abstractmethod
    def _fires(self, parameters: np.ndarray, top: np.ndarray, second: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The test."""

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes = pooled(episodes, validation)
        errors, (top, second) = errors_of(episodes, tables[0]), top_two(episodes.probas)
        reached, short = reached_of(episodes), episodes.short
        candidates, times = self._candidates(top[reached] if reached.any() else top), episodes.times.astype(np.float32)
        # When a candidate announces does not depend on the delay cost, so one pass serves every table.
        error, stops = np.empty(len(candidates)), np.empty((len(candidates), episodes.n_steps))
        too_late, everyone = np.empty((len(candidates), short.sum()), dtype=bool), np.arange(len(episodes))
        for position, parameters in enumerate(candidates):
            step = first_steps(self._fires(parameters, top, second, times))
            in_time = reached[everyone, step]
            error[position], too_late[position] = errors[everyone, step].sum(), ~in_time[short]
            stops[position] = np.bincount(step[in_time], minlength=episodes.n_steps)
        for table in tables:
            delay = stops @ table.delay + too_late @ table.step_delays(episodes)[short, -1]
            yield {"parameters_": candidates[(error + delay).argmin()]}

    def _announces(self, seen: Observation) -> np.ndarray:
        return ~seen.holding & self._fires(self.parameters_, *top_two(seen.probas), seen.time)


@stored("threshold", version=2)
class Threshold(_TunedTrigger):
    """Announces when the top probability passes a level, tuned on training cost and kept in `parameters_`."""

    def _candidates(self, top: np.ndarray) -> np.ndarray:
        # Quantiles too, because an overconfident classifier crowds its probabilities just below 1.
        levels = np.r_[np.linspace(0, 1, 51), np.quantile(top, np.linspace(0, 1, 51))]
        return np.unique(levels.astype(np.float32))[:, None]

    def _fires(self, parameters: np.ndarray, top: np.ndarray, second: np.ndarray, time: np.ndarray) -> np.ndarray:
        return top > parameters[0]


@stored("stopping-rule", version=2)
class StoppingRule(_TunedTrigger):
    """Announces when γ1·p1 + γ2·(p1 − p2) + γ3·t/L > 0, p1 and p2 being the two highest probabilities.

    After Mori et al. (2017). Each γ is tuned in [−1, 1], in steps of 0.1, and kept in `parameters_`.
    """

    def _candidates(self, top: np.ndarray) -> np.ndarray:
        grid = np.array(list(product(np.arange(-10, 11) / 10, repeat=3)), dtype=np.float32)
        return grid[np.abs(grid).max(axis=1) == 1]  # only the direction of γ matters: the cube's surface has them all

    def _fires(self, parameters: np.ndarray, top: np.ndarray, second: np.ndarray, time: np.ndarray) -> np.ndarray:
        return parameters[0] * top + parameters[1] * (top - second) + parameters[2] * time > 0


def top_two(probas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest and second highest probability: (..., classes) → (...), twice."""
    ranked = np.sort(probas, axis=-1)
    return ranked[..., -1].copy(), ranked[..., -2].copy()


def first_steps(fires: np.ndarray) -> np.ndarray:
    """The first step at which each row of (episodes, steps) fires, or else the last."""
    return np.where(fires.any(axis=1), fires.argmax(axis=1), fires.shape[1] - 1)


def cheapest(costs: np.ndarray) -> int:
    """The position of the least cost, ties to the first."""
    return int(cheaper(costs.min(), costs).argmin())
