"""The adapter from a Stable-Baselines3 model to a policy."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ecorev_env import Action, InputError, Observation


class SB3Policy:
    """Plays a Stable-Baselines3 or sb3-contrib model that was trained on `EcoRev-v0`, taking its best action.

    A maskable model is given the action masks. A recurrent one keeps its memory from step to step, so it must be
    shown the same episodes in order from their first checkpoint, as `rollout` does.

    Args:
        model: the trained model.
        normalizer: the `VecNormalize` that it was trained under. By default the model's own, which loading drops.
    """

    def __init__(self, model: Any, normalizer: Any = None) -> None:
        if not hasattr(model, "get_vec_normalize_env"):
            raise InputError(f"expected a Stable-Baselines3 model, such as PPO.load(path); got {type(model).__name__}")
        if model.action_space != spaces.Discrete(len(Action)):
            raise InputError(f"the model was not trained on EcoRev-v0: its actions are {model.action_space}")
        self.model = model
        self.normalizer = model.get_vec_normalize_env() if normalizer is None else normalizer
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._memory: Any = None
        self._next_step = np.zeros(0)

    def act(self, observation: Observation | ArrayLike) -> Any:
        """The action for one observation, or an array of actions for a batch."""
        rows = np.atleast_2d(observation)
        if rows.shape[1:] != self.model.observation_space.shape:
            raise InputError(
                f"the model takes observations of shape {self.model.observation_space.shape}, not {rows.shape[1:]}: "
                "the number of classes and observe_prefix must be as in training"
            )
        seen = Observation(rows, getattr(observation, "n_classes", None))
        inputs = seen.array if self.normalizer is None else self.normalizer.normalize_obs(seen.array)
        masks = {"action_masks": seen.action_mask.astype(bool)} if self._masked else {}
        actions, self._memory = self.model.predict(inputs, self._recall(seen.step), deterministic=True, **masks)
        self._next_step = seen.step + 1
        return actions if np.ndim(observation) == 2 else int(actions[0])

    def _recall(self, step: np.ndarray) -> Any:
        """A recurrent model's state before `step`. Other models have none."""
        if self._memory is None or not step.any():
            return None
        if not np.array_equal(step, self._next_step):
            raise InputError("a recurrent model must see the same episodes at each checkpoint in turn, as in rollout")
        return self._memory
