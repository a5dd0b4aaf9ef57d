"""The native vector environment as the learners train on it, behind Stable-Baselines3's own interface."""

from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from agents.rl.network import inputs, open_labels, raw_inputs
from ecorev_env import Costs, Episodes, Observation
from ecorev_env.envs import EcoRevVectorEnv
from ecorev_env.problem.rules import announcing_action


class BatchedVecEnv(VecEnv):
    """A `BatchedEnv` with same-step resets, as a `VecEnv`. A subclass steps it, and chooses the network's inputs."""

    def __init__(self, envs: Any, n_actions: int = 2) -> None:
        self.envs = envs
        self._no_info: list[dict[str, Any]] = [{} for _ in range(envs.num_envs)]
        size = self._arrive(*envs.reset(seed=0)).shape[1]
        super().__init__(envs.num_envs, spaces.Box(-np.inf, np.inf, (size,), np.float32), spaces.Discrete(n_actions))

    @abstractmethod
    def _arrive(self, observations: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        """Take note of new observations, and give the network's inputs."""

    def reset(self) -> np.ndarray:
        seed = self._seeds[0]
        self._reset_seeds()
        return self._arrive(*self.envs.reset(seed=seed))

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> Any:
        """Call a method that answers with a row for each environment."""
        return getattr(self, method_name)(*method_args, **method_kwargs)[list(self._get_indices(indices))]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        self.envs.close()


class TrainingEnv(BatchedVecEnv):
    """Two actions, wait and announce, on the network's inputs.

    A step's reward is the fall in what the episode would cost if it were settled now. So a decision is judged at once
    and not many steps later, and the return differs from minus the cost only by what no action can change: the cost
    of announcing at the first checkpoint. Like any reward it depends on the true class, which the inputs never do.
    Rewards are scaled so that the dearest error, or the whole delay if that is more, is worth `dearest`.
    """

    def __init__(self, episodes: Episodes, costs: Costs, num_envs: int, dearest: float, **settings: Any) -> None:
        """`settings` are the environment's."""
        table = costs.table(episodes.times, episodes.classes)
        unit = max(table.misclassification.max(), np.ptp(table.delay)) or 1.0
        # No change that costs more than an error can pay. Left huge, its fee would swamp all other rewards.
        capped = Costs(table.misclassification, costs.delay, np.minimum(table.change, 2 * unit))
        envs = EcoRevVectorEnv(num_envs, episodes, capped, reward="incremental", autoreset_mode="SameStep", **settings)
        self.scale = dearest / unit
        self._errors, self._added_delay = table.misclassification, np.diff(table.step_delays(episodes), prepend=0)
        self._episode, self._step = np.zeros((2, num_envs), dtype=np.intp)
        super().__init__(envs, 1 + episodes.n_classes if settings.get("actions") == "labels" else 2)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions * self._announcing

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, _, info = self.envs.step(self._actions)
        owed_before, seen = self._owed, self._arrive(observations, info)
        rewards = self.scale * (rewards + owed_before - self._owed * ~ended)
        # No episode is truncated, so no learner needs its last observation.
        return seen, rewards.astype(np.float32), ended, self._no_info

    def action_masks(self) -> np.ndarray:
        """Waiting is always valid, and announcing unless h_t is the held label."""
        return np.column_stack([np.ones(self.num_envs, dtype=bool), self._announcing > 0])

    def _arrive(self, observations: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        going_on = info.get("_invalid_action", False)  # an episode that has just begun has had no action
        self._episode, self._step = info["episode_index"], (self._step + 1) * going_on
        seen, truth = self.envs.view(observations), self.envs.episodes.labels[self._episode]
        unsettled = self._error_of_settling(seen, truth) + self._added_delay[self._episode, self._step]
        self._owed = np.where(seen.holding, self._errors[truth, seen.held_label], unsettled)
        return self._inputs(seen)

    def _error_of_settling(self, seen: Observation, truth: np.ndarray) -> np.ndarray:
        return self._errors[truth, seen.label]

    def _inputs(self, seen: Observation) -> np.ndarray:
        self._announcing = announcing_action(seen.held_label, seen.label)
        return inputs(seen)


class RawTrainingEnv(TrainingEnv):
    """Label actions on the raw prefix. While nothing is held, settling is taken to be a guess."""

    def __init__(self, *problem: Any, centre: np.ndarray, spread: np.ndarray, revocable: bool) -> None:
        self._scales = centre, spread
        super().__init__(*problem, revocable=revocable, observe_prefix=True, actions="labels")

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def action_masks(self) -> np.ndarray:
        return self._open

    def _error_of_settling(self, seen: Observation, truth: np.ndarray) -> np.ndarray:
        return self._errors.mean(axis=1)[truth]

    def _inputs(self, seen: Observation) -> np.ndarray:
        self._open = open_labels(seen, self.envs.episodes.n_steps)
        return raw_inputs(seen, *self._scales)
