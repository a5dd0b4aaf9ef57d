"""Gymnasium's vector interface for environments that are stepped as arrays: seeds, resets and batched info."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ecorev_env.errors import InputError, check_choice, check_count
from ecorev_env.problem import rules
from ecorev_env.problem.observation import Observation

Info = dict[str, Any]
Seeds = int | Sequence[int | None] | None


class BatchedEnv(VectorEnv, ABC):
    """What `SyncVectorEnv` does around its sub-environments. A subclass has the rules, in the abstract methods.

    With a list of seeds each environment draws from its own generator, exactly as in `SyncVectorEnv`. With a single
    seed they share one, which is much faster.
    """

    _ROW_METHODS = ("action_masks", "render")  # those that answer with a row for each environment

    def __init__(
        self,
        num_envs: int,
        observations: gym.spaces.Box,
        actions: gym.Space,
        n_classes: int,
        autoreset_mode: str | AutoresetMode,
        max_episode_steps: int | None,
    ) -> None:
        check_count("num_envs", num_envs)
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps)
        modes = [mode.value for mode in AutoresetMode]
        check_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), modes)
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space, self.action_space = batch_space(observations, num_envs), batch_space(actions, num_envs)
        self.max_episode_steps = max_episode_steps
        self._n_classes, self._blank = n_classes, observations.low
        self._episode = np.zeros(num_envs, np.intp)  # the index of each environment's episode
        self._elapsed = np.zeros(num_envs, np.intp)  # its steps so far, counted only under a limit
        self._everyone = np.ones(num_envs, dtype=bool)
        self._generators: dict[int, np.random.Generator] = {}  # of the environments that were given a seed each
        self._attributes: dict[str, tuple[Any, ...]] = {}
        self._over: np.ndarray | None = None  # which environments await a reset; None until the first

    @abstractmethod
    def _begin(self, envs: np.ndarray, rng: np.random.Generator, options: Info | None) -> None:
        """Start an episode in each of the environments whose indices are `envs`, and note it in `_episode`."""

    @abstractmethod
    def _advance(self, actions: np.ndarray, playing: np.ndarray) -> tuple[np.ndarray, ...]:
        """Step the environments marked `playing`: rewards, terminated, truncated, invalid. All are 0 for the others."""

    @abstractmethod
    def _end_info(self) -> Info:
        """What is told at the end of an episode, with a row for every environment."""

    @abstractmethod
    def _observe(self) -> np.ndarray:
        """Fresh observations."""

    @abstractmethod
    def _mask(self) -> np.ndarray:
        """Fresh int8 action masks."""

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        options = dict(options or {})
        which = self._checked_mask(options.pop("reset_mask", None))
        self._seed(seed, which)
        self._restart(which, options)
        self._over = ~which if self._over is None else self._over & ~which
        return self._observe(), _only_for(which, self._usual_info())

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if self._over is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._over.any():
            raise gym.error.ResetNeeded(
                f"environment {self._over.argmax()} has ended: call reset(options={{'reset_mask': ended}}) first"
            )
        actions = rules.checked_actions(actions, self.num_envs)
        rewards, terminated, truncated, invalid = self._advance(actions, ~self._over)
        ended = terminated | truncated
        info = _only_for(ended, self._end_info()) if np.count_nonzero(ended) else {}
        if self.max_episode_steps is not None:  # as Gymnasium's `TimeLimit`, it tells nothing of the episode's end
            self._elapsed += 1
            truncated = truncated | (~self._over & (self._elapsed >= self.max_episode_steps))
            ended = ended | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            restart, info = ended, self._final(ended, info, invalid) if np.count_nonzero(ended) else {}
        else:
            restart, self._over = self._over, ended
        if np.count_nonzero(restart):
            self._restart(restart, None)
        for key, rows in self._usual_info().items():
            info[key], info[f"_{key}"] = rows, self._everyone.copy()
        info["invalid_action"], info["_invalid_action"] = invalid, ~restart
        return self._observe(), rewards, terminated, truncated, info

    def view(self, observations: np.ndarray) -> Observation:
        """Observations with their parts named.

        Args:
            observations: a batch, or `info["final_obs"]`, in which an unfinished row reads as blank.
        """
        if getattr(observations, "dtype", None) == np.dtype(object):
            observations = np.array([self._blank if row is None else row for row in observations])
        return Observation(observations, self._n_classes)

    def action_masks(self) -> np.ndarray:
        """The valid actions as booleans, (num_envs, actions)."""
        return self._mask().astype(bool)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each environment, its attribute `name`, or what its method `name` returns.

        Args:
            name: that of the attribute or method.
            *args: for the method.
            **kwargs: for the method.
        """
        if name in self._attributes:
            return self._attributes[name]
        found = getattr(self, f"single_{name}" if name in ("observation_space", "action_space") else name)
        answer = found(*args, **kwargs) if callable(found) else found
        return tuple(answer) if name in self._ROW_METHODS and answer is not None else (answer,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call` without arguments.

        Args:
            name: that of the attribute or method.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Attach a value to the environments. Their own settings cannot be changed.

        Args:
            name: a new attribute's.
            values: one value for all, or a list of one for each.
        """
        if hasattr(self, name):
            raise InputError(f"{name} is fixed when the environment is made: make a new one")
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs one value, or one for each of {self.num_envs} environments")
        self._attributes[name] = tuple(values)

    def _usual_info(self) -> Info:
        """What every reset and every step tells. TorchRL needs each key of a reset to come with the steps too."""
        return {"action_mask": self._mask(), "episode_index": self._episode.copy()}

    def _checked_mask(self, mask: Any) -> np.ndarray:
        if mask is None:
            return np.ones(self.num_envs, dtype=bool)
        which = np.asarray(mask)
        if which.dtype != bool or which.shape != (self.num_envs,) or not which.any():
            raise InputError(f"options['reset_mask'] must be {self.num_envs} booleans, one or more true; got {mask!r}")
        if self._over is None and not which.all():
            raise gym.error.ResetNeeded("the first reset() must reset every environment")
        return which

    def _seed(self, seed: Any, which: np.ndarray) -> None:
        if seed is None:
            return
        if isinstance(seed, Integral) and which.all():
            super().reset(seed=int(seed))
            self._generators.clear()
            return
        seeds = range(int(seed), int(seed) + self.num_envs) if isinstance(seed, Integral) else seed
        if np.shape(seeds) != (self.num_envs,):
            raise InputError(f"seed must be a whole number, or a list of {self.num_envs}; got {seed!r}")
        for env in which.nonzero()[0].tolist():
            if seeds[env] is not None:
                check_count("a seed", seeds[env], least=0)
                self._generators[env] = np_random(int(seeds[env]))[0]

    def _restart(self, which: np.ndarray, options: Info | None) -> None:
        envs = which.nonzero()[0]
        self._elapsed[envs] = 0
        if self._generators:
            seeded = np.isin(envs, list(self._generators))
            for env in envs[seeded]:
                self._begin(env[None], self._generators[env], options)
            envs = envs[~seeded]
        if len(envs):
            self._begin(envs, self.np_random, options)

    def _final(self, ended: np.ndarray, end_info: Info, invalid: np.ndarray) -> Info:
        """The last observation and info of the episodes that are about to be replaced."""
        observations = np.full(self.num_envs, None, dtype=object)
        observations[ended] = np.fromiter(self._observe()[ended], dtype=object)
        last_info = _only_for(ended, self._usual_info() | {"invalid_action": invalid}) | end_info
        return _marked(ended, {"final_obs": observations, "final_info": last_info})


def _only_for(which: np.ndarray, info: Info) -> Info:
    """`info` with the rows of other environments blank. A true class must not show before its episode's end."""
    return _marked(which, {key: rows * (which if rows.ndim == 1 else which[:, None]) for key, rows in info.items()})


def _marked(which: np.ndarray, info: Info) -> Info:
    """Gymnasium's batched info: beside each key, `_key` says which environments it holds for."""
    return info | {f"_{key}": which.copy() for key in info}
