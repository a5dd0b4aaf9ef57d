"""`EcoRevStream-v0` as the learners train on it. Importing this needs the `rl` extra."""

from typing import Any

import numpy as np

from agents.rl.network import inputs
from agents.rl.vec_env import BatchedVecEnv
from ecorev_env import Costs
from ecorev_env.endless import Ticks
from ecorev_env.envs.stream import EcoRevStreamVectorEnv
from ecorev_env.problem.rules import announcing_action
from ecorev_env.problem.stream_rules import table_for


class StreamTrainingEnv(BatchedVecEnv):
    """Two actions, wait and announce, on the network's inputs. The dearest error and fee together are worth `dearest`.

    The learners take the end of a recording for the end of the stream. No input foretells it, so it only adds a
    little to their discount.
    """

    def __init__(self, ticks: Ticks, costs: Costs, num_envs: int, dearest: float) -> None:
        table = table_for(costs, ticks.classes)
        self._scale = dearest / (table.misclassification.max() + table.change.max() or 1.0)
        super().__init__(EcoRevStreamVectorEnv(num_envs, ticks, costs, autoreset_mode="SameStep"))

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions * self._announcing

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, ended, info = self.envs.step(self._actions)
        return self._arrive(observations, info), (self._scale * rewards).astype(np.float32), ended, self._no_info

    def action_masks(self) -> np.ndarray:
        return np.column_stack([np.ones(self.num_envs, dtype=bool), self._announcing > 0])

    def _arrive(self, observations: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        seen = self.envs.view(observations)
        self._announcing = announcing_action(seen.held_label, seen.label)
        return inputs(seen)
