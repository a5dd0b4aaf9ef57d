"""The learned baselines. Training needs the `rl` extra; a fitted agent is three arrays, and acts with NumPy alone."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from agents.base import Agent, hold_out
from agents.rl.extra import check_installed
from agents.rl.network import inputs, preference
from ecorev_env import Costs, Episodes, Observation, rollout
from ecorev_env.costs import CostTable
from ecorev_env.errors import check_count


class _Learner(Agent):
    """Trains a network on the episodes, and keeps the snapshot of it that costs least on the validation episodes."""

    _algorithm: ClassVar[str]
    total_steps: int
    seed: int

    first_layer_: np.ndarray  # (inputs + 1, width)
    second_layer_: np.ndarray  # (width + 1, width)
    output_layer_: np.ndarray  # (width + 1,)
    validation_costs_: np.ndarray  # (snapshots,): the learning curve

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        check_count("total_steps", self.total_steps)
        check_count("seed", self.seed, least=0)
        check_installed()
        from agents.rl.training import train

        if validation is None:
            episodes, validation = hold_out(episodes, self.seed)
        for table in tables:
            costs = Costs(table.misclassification, table.delay, table.change)
            snapshots = [
                dict(zip(("first_layer_", "second_layer_", "output_layer_"), layers, strict=True))
                for layers in train(self._algorithm, episodes, costs, int(self.total_steps), int(self.seed) % 2**32)
            ]
            curve = np.array([self._cost_with(snapshot, validation, costs) for snapshot in snapshots])
            yield snapshots[curve.argmin()] | {"validation_costs_": curve}

    def _cost_with(self, snapshot: dict[str, np.ndarray], episodes: Episodes, costs: Costs) -> float:
        candidate = clone(self)
        vars(candidate).update(snapshot, n_classes_=episodes.n_classes)
        return rollout(candidate, episodes, costs).avg_cost

    def _announces(self, seen: Observation) -> np.ndarray:
        return preference(inputs(seen), self.first_layer_, self.second_layer_, self.output_layer_) > 0


class DQNAgent(_Learner):
    """Deep Q-learning (Mnih et al., 2015), by Stable-Baselines3's `DQN`.

    Args:
        total_steps: how many environment steps to train for.
        seed: for the network, the exploration, the order of episodes and any held-out part.
    """

    _algorithm = "dqn"

    def __init__(self, total_steps: int = 500_000, seed: int = 0) -> None:
        self.total_steps, self.seed = total_steps, seed


class PPOAgent(_Learner):
    """Proximal policy optimisation (Schulman et al., 2017) with invalid actions masked, by sb3-contrib's `MaskablePPO`.

    It takes the arguments of `DQNAgent`.
    """

    _algorithm = "ppo"

    def __init__(self, total_steps: int = 500_000, seed: int = 0) -> None:
        self.total_steps, self.seed = total_steps, seed
