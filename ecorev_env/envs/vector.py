"""The native vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ecorev_env.envs.batched import BatchedEnv, Info
from ecorev_env.envs.problem import RENDER_MODES, Problem, asked_for
from ecorev_env.envs.rendering import render_frame
from ecorev_env.problem import rules
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.observation import LABEL


class EcoRevVectorEnv(BatchedEnv):
    """`num_envs` copies of `EcoRevEnv`, stepped as arrays.

    `options={"episode": ...}` on reset takes one index, or one per environment. An episode that has ended is followed
    by a random one: on the next step; with `autoreset_mode="SameStep"` at once, its last observation and info then
    being in `info["final_obs"]` and `info["final_info"]`; with `"Disabled"` at `reset(options={"reset_mask": ...})`.

    Args:
        num_envs: how many copies.
        episodes: what to play. By default, a small generated problem.
        costs: what it costs. By default, α is 0.1 and β is 0.01.
        reward: "terminal" or "incremental".
        revocable: if false, an episode ends at its first decision.
        observe_prefix: add the raw series so far to the observation. The episodes need `series`.
        actions: "trigger", or "labels" for actions that name the class.
        render_mode: "ansi" or "rgb_array". A frame shows neither the future nor the true class.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: an episode is `truncated` after so many steps, as under Gymnasium's `TimeLimit`.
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
        actions: str = "trigger",
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self._problem = problem = Problem(episodes, costs, reward, observe_prefix, actions, render_mode)
        spaces = problem.observation_space, problem.action_space
        super().__init__(num_envs, *spaces, problem.episodes.n_classes, autoreset_mode, max_episode_steps)
        self._reward, self._revocable, self.render_mode = reward, bool(revocable), render_mode
        self.episodes, self.costs = problem.episodes, problem.costs
        # Where each environment is, where it will stop and where it last announced, all as rows of the problem.
        self._row, self._last_row, self._held_row = np.zeros((3, num_envs), np.intp)
        self._truth, self._held_label = np.zeros((2, num_envs), np.intp)
        self._changes, self._paid = np.zeros((2, num_envs))
        self._forced = np.zeros(num_envs, dtype=bool)
        self._held = np.tile(problem.nothing_held, (num_envs, 1))

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        places = zip(
            self._episode.tolist(), self._row % self._problem.n_steps, map(self.view, self._observe()), strict=True
        )
        return tuple(render_frame(self.render_mode, self.episodes, *place) for place in places)

    def _begin(self, envs: np.ndarray, rng: np.random.Generator, options: Info | None) -> None:
        problem = self._problem
        asked = asked_for(options, len(self.episodes), (self.num_envs,))
        episodes = rng.integers(len(self.episodes), size=len(envs)) if asked is None else asked[envs]
        self._episode[envs], self._truth[envs] = episodes, self.episodes.labels[episodes]
        self._row[envs] = first = episodes * problem.n_steps
        self._last_row[envs] = first + self.episodes.last_steps[episodes]
        self._changes[envs] = self._paid[envs] = 0
        self._held_label[envs], self._held[envs] = rules.NOTHING, problem.nothing_held

    def _advance(self, actions: np.ndarray, playing: np.ndarray) -> tuple[np.ndarray, ...]:
        problem, row, held = self._problem, self._row, self._held_label
        label = problem.labels.take(row)
        if problem.label_actions:
            actions, label = rules.as_trigger(actions, held, label, self.episodes.n_classes, self._revocable)
        outcome = rules.resolve(actions, held, label, row == self._last_row, self._revocable)
        announces, invalid, ended = (flags & playing for flags in outcome)

        envs = announces.nonzero()[0]
        if len(envs):
            named, rows = label[envs], row[envs]
            self._changes[envs] += problem.table.of_change(held[envs], named)
            held[envs], self._held_row[envs] = named, rows
            self._held[envs] = problem.rows.take(rows, axis=0)[:, : self._held.shape[1]]
            if problem.label_actions:
                self._held[envs, LABEL] = named
        if np.count_nonzero(ended):
            self._forced = announces & rules.is_passive(actions, invalid)
            rewards = self._settle(ended) * playing
        else:
            rewards = np.zeros(self.num_envs) if self._reward == "terminal" else self._settle(ended) * playing
        self._row += playing & ~ended
        return rewards, ended, np.zeros(self.num_envs, dtype=bool), invalid

    def _settle(self, ended: np.ndarray) -> np.ndarray:
        """This step's rewards."""
        problem, label = self._problem, self._held_label
        charged = np.where(label >= 0, self._held_row, self._row)
        if len(forced := (self._forced & ended).nonzero()[0]):
            charged[forced] = problem.end_row(self._episode[forced])
        due = rules.amount_due(problem.table, self._reward, self._truth, label, charged, self._changes, ended)
        rewards, self._paid = self._paid - due, due
        return rewards

    def _end_info(self) -> Info:
        step = self._held_row - self._episode * self._problem.n_steps
        decision = {"decision": self._held_label, "decision_step": step, "forced": self._forced}
        return {"true_label": self._truth, **decision, "cost": self._paid}

    def _observe(self) -> np.ndarray:
        return self._problem.observe(self._row, self._held)

    def _mask(self) -> np.ndarray:
        if self._problem.label_actions:
            return rules.label_mask(self._held_label, self.episodes.n_classes, self._revocable)
        return rules.action_mask(self._held_label, self._problem.labels.take(self._row), self._revocable)
