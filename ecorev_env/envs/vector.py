"""The native vector environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ecorev_env import rules
from ecorev_env.costs import Costs
from ecorev_env.envs.problem import RENDER_MODES, Problem
from ecorev_env.envs.rendering import render_frame
from ecorev_env.episodes import Episodes
from ecorev_env.errors import check_choice, check_count
from ecorev_env.observation import Observation


class EcoRevVectorEnv(VectorEnv):
    """`num_envs` copies of `EcoRevEnv`, stepped as arrays. It takes the same arguments.

    `options={"episode": ...}` on reset takes one index, or one per environment. An episode that has ended is followed
    by a random one: on the next step, or with `autoreset_mode="SameStep"` at once, its last observation and info then
    being in `info["final_obs"]` and `info["final_info"]`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        episodes: Episodes | None = None,
        costs: Costs | None = None,
        *,
        reward: str = "terminal",
        revocable: bool = True,
        observe_prefix: bool = False,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> None:
        check_count("num_envs", num_envs)
        check_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), ["NextStep", "SameStep"])
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._problem = Problem(episodes, costs, reward, observe_prefix, render_mode)
        self._reward, self._revocable, self.render_mode = reward, bool(revocable), render_mode
        self.num_envs, self.episodes, self.costs = num_envs, self._problem.episodes, self._problem.costs
        self.single_observation_space = self._problem.observation_space
        self.single_action_space = gym.spaces.Discrete(len(rules.Action))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

        self._episode, self._step, self._truth, self._held_label, self._held_step = np.zeros((5, num_envs), np.intp)
        self._changes, self._paid = np.zeros((2, num_envs))
        self._held = np.tile(self._problem.nothing_held, (num_envs, 1))
        self._ended: np.ndarray | None = None  # None until the first reset

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._begin(np.arange(self.num_envs), self._problem.choose(options, self.np_random, (self.num_envs,)))
        self._ended = np.zeros(self.num_envs, dtype=bool)
        info = {"action_mask": self._mask(), "episode_index": self._episode.copy()}
        return self._observe(), _for_envs(~self._ended, info)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._ended is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        problem, playing = self._problem, ~self._ended
        actions = rules.checked_actions(actions, self.num_envs)
        row = self._episode * problem.n_steps + self._step
        label, last = problem.labels.take(row), self._step == problem.n_steps - 1
        outcome = rules.resolve(actions, self._held_label, label, last, self._revocable)
        announces, invalid, ended = (flags & playing for flags in outcome)

        envs = announces.nonzero()[0]
        self._changes[envs] += problem.table.of_change(self._held_label[envs], label[envs])
        self._held_label[envs], self._held_step[envs] = label[envs], self._step[envs]
        self._held[envs] = problem.rows.take(row[envs], axis=0)[:, : self._held.shape[1]]

        rewards, info = self._settle(playing, ended)
        self._step += ~ended
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            restart, self._ended = self._ended, ended.copy()
        else:
            restart = ended
            info = info and _for_envs(ended, {"final_obs": self._observe(), "final_info": info})
        envs = restart.nonzero()[0]
        if len(envs):
            self._begin(envs, problem.choose(None, self.np_random, envs.shape))
            info |= _for_envs(restart, {"episode_index": self._episode * restart})
        info |= _for_envs(np.ones_like(ended), {"action_mask": self._mask(), "invalid_action": invalid})
        return self._observe(), rewards, ended, np.zeros_like(ended), info

    def action_masks(self) -> np.ndarray:
        """The valid actions as booleans, (num_envs, 3)."""
        return self._mask().astype(bool)

    def view(self, observations: np.ndarray) -> Observation:
        """Observations with their parts named."""
        return Observation(observations, self.episodes.n_classes)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        pairs = zip(self._episode, self._observe(), strict=True)
        return tuple(render_frame(self.render_mode, self.episodes, index, self.view(seen)) for index, seen in pairs)

    def _begin(self, envs: np.ndarray, episodes: np.ndarray) -> None:
        self._episode[envs], self._truth[envs] = episodes, self.episodes.labels[episodes]
        self._step[envs] = self._changes[envs] = self._paid[envs] = 0
        self._held_label[envs] = self._held_step[envs] = rules.NOTHING
        self._held[envs] = self._problem.nothing_held

    def _settle(self, playing: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        """This step's rewards, and the info of the episodes that have ended."""
        any_ended = ended.any()
        if self._reward == "terminal" and not any_ended:
            return np.zeros(self.num_envs), {}
        label, step = self._held_label, np.where(self._held_label >= 0, self._held_step, self._step)
        due = rules.amount_due(self._problem.table, self._reward, self._truth, label, step, self._changes, ended)
        rewards, self._paid = (self._paid - due) * playing, due
        facts = {"true_label": self._truth, "decision": label, "decision_step": step, "cost": due}
        return rewards, _for_envs(ended, {name: values * ended for name, values in facts.items()}) if any_ended else {}

    def _observe(self) -> np.ndarray:
        return self._problem.observe(self._episode, self._step, self._held)

    def _mask(self) -> np.ndarray:
        label = self._problem.labels.take(self._episode * self._problem.n_steps + self._step)
        return rules.action_mask(self._held_label, label, self._revocable)


def _for_envs(which: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
    """Gymnasium's batched info: beside each key, `_key` says which environments it holds for."""
    return info | {f"_{key}": which.copy() for key in info}
