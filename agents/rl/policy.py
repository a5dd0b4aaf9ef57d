"""The adapter from a Stable-Baselines3 model to a policy."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ecorev_env import Action, InputError, Observation
from ecorev_env.errors import check_choice
from ecorev_env.problem.rules import ACTIONS


class SB3Policy:
    """Plays a Stable-Baselines3 or sb3-contrib model that was trained on `EcoRev-v0`, taking its best action.

    A maskable model is given the action masks. A recurrent one has its state as the policy's memory.

    Args:
        model: the trained model.
        normalizer: the `VecNormalize` that it was trained under. By default the model's own, which loading drops.
        observe_prefix: as in the environment that it was trained on.
        actions: likewise. With two classes both kinds have three actions, so the model cannot tell.
    """

    def __init__(
        self, model: Any, normalizer: Any = None, *, observe_prefix: bool = False, actions: str = "trigger"
    ) -> None:
        if not hasattr(model, "get_vec_normalize_env"):
            raise InputError(f"expected a Stable-Baselines3 model, such as PPO.load(path); got {type(model).__name__}")
        check_choice("actions", actions, ACTIONS)
        self.model, self.observes_prefix, self.actions = model, observe_prefix, actions
        if actions == "trigger":
            self._check_actions(len(Action))
        self.normalizer = model.get_vec_normalize_env() if normalizer is None else normalizer
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._own_memory: np.ndarray | None = None
        self._next_step = np.zeros(0)

    def initial_memory(self, count: int) -> np.ndarray | None:
        """A recurrent model's hidden and cell states, (count, 2, layers, width). Other models have none.

        Args:
            count: how many episodes begin.
        """
        if not hasattr(self.model.policy, "lstm_hidden_state_shape"):
            return None
        layers, _, width = self.model.policy.lstm_hidden_state_shape
        return np.zeros((count, 2, layers, width), dtype=np.float32)

    def act(self, observation: Observation | ArrayLike, memory: np.ndarray | None = None) -> Any:
        """The action for one observation, or an array of actions for a batch. Given `memory`, also the next memory.

        Without it a recurrent model keeps its own, and must be shown the same episodes at each checkpoint in turn.

        Args:
            observation: one observation, or a batch with a row for each episode.
            memory: what `initial_memory` gave, or the last call.
        """
        seen = self._batch(observation)
        before = self._recall(seen.step) if memory is None else memory
        inputs = seen.array if self.normalizer is None else self.normalizer.normalize_obs(seen.array)
        masks = {}
        if self._masked:
            masks["action_masks"] = (seen.label_mask if self.actions == "labels" else seen.action_mask).astype(bool)
        state = None if before is None else tuple(np.ascontiguousarray(before.transpose(1, 2, 0, 3)))
        actions, state = self.model.predict(inputs, state, deterministic=True, **masks)
        actions = actions if np.ndim(observation) == 2 else int(actions[0])
        if before is None:
            return actions
        after = np.stack(state).transpose(2, 0, 1, 3)
        if memory is not None:
            return actions, after
        self._own_memory, self._next_step = after, seen.step + 1
        return actions

    def _batch(self, observation: Observation | ArrayLike) -> Observation:
        rows = np.atleast_2d(observation)
        if rows.shape[1:] != self.model.observation_space.shape:
            raise InputError(
                f"the model takes observations of shape {self.model.observation_space.shape}, not {rows.shape[1:]}: "
                "the number of classes and observe_prefix must be as in training"
            )
        if self.actions == "trigger":
            return Observation(rows, getattr(observation, "n_classes", None))
        n_classes = getattr(observation, "n_classes", getattr(self.model.action_space, "n", 0) - 1)
        self._check_actions(n_classes + 1)
        return Observation(rows, n_classes)

    def _check_actions(self, count: int) -> None:
        if self.model.action_space != spaces.Discrete(count):
            raise InputError(
                f"the model was not trained on EcoRev-v0 with actions={self.actions!r}: "
                f"its actions are {self.model.action_space}"
            )

    def _recall(self, step: np.ndarray) -> np.ndarray | None:
        """The memory before `step`, for a caller that keeps none."""
        if self._own_memory is None or not step.any():
            return self.initial_memory(len(step))
        if not np.array_equal(step, self._next_step):
            raise InputError(
                "a recurrent model must see the same episodes at each checkpoint in turn; "
                "otherwise start from initial_memory(count) and call act(observation, memory)"
            )
        return self._own_memory
