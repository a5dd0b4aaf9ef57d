"""`EcoRevStream-v0`, vector and scalar."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from ecorev_env.envs.batched import BatchedEnv, Info
from ecorev_env.envs.problem import asked_for
from ecorev_env.errors import InputError, check_choice, printable
from ecorev_env.problem import rules
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.observation import LABEL, Observation, held_start
from ecorev_env.problem.stream_rules import DEFAULT_BETA, advance, error_costs, offered, table_for, unseen
from ecorev_env.problem.ticks import Ticks

RENDER_MODES = ["ansi"]


class EcoRevStreamVectorEnv(BatchedEnv):
    """`num_envs` copies of `EcoRevStreamEnv`, stepped as arrays. Resets are as in `EcoRevVectorEnv`.

    Args:
        num_envs: how many copies.
        ticks: what to play. By default, a small generated problem.
        costs: what it costs. By default, β is 4.
        render_mode: "ansi", for a line of text.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: an episode is `truncated` after so many steps, as under Gymnasium's `TimeLimit`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        ticks: Ticks | None = None,
        costs: Costs | None = None,
        *,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.ticks = demo_ticks() if ticks is None else ticks
        if not isinstance(self.ticks, Ticks):
            raise InputError(f"ticks must be an ecorev_env.endless.Ticks; got {type(ticks).__name__}")
        check_choice("render_mode", render_mode, [None, *RENDER_MODES])
        self.costs, self.render_mode = Costs.linear(0, DEFAULT_BETA) if costs is None else costs, render_mode
        self._table, n_classes = table_for(self.costs, self.ticks.classes), self.ticks.n_classes
        self._labels, self._held = offered(self.ticks.probas, self._table), held_start(n_classes)
        low = unseen(n_classes, 1)[:, 0]
        high = np.ones_like(low)
        high[[LABEL, self._held + LABEL]] = n_classes - 1
        spaces = gym.spaces.Box(low, high), gym.spaces.Discrete(len(rules.Action))
        super().__init__(num_envs, *spaces, n_classes, autoreset_mode, max_episode_steps)
        self._seen, self._paid = unseen(n_classes, num_envs), np.zeros(num_envs)
        self._row, self._last_row = np.zeros((2, num_envs), np.intp)

    def render(self) -> tuple[Any, ...] | None:
        return None if self.render_mode is None else tuple(map(self._frame, map(self.view, self._observe())))

    def _frame(self, seen: Observation) -> str:
        names = [printable(name) for name in self.ticks.classes]
        probas = ", ".join(f"{name} {proba:.2f}" for name, proba in zip(names, seen.probas, strict=True))
        return f"holding {names[seen.held_label] if seen.holding else 'nothing'}; {probas}\n"

    def _begin(self, envs: np.ndarray, rng: np.random.Generator, options: Info | None) -> None:
        asked = asked_for(options, len(self.ticks), (self.num_envs,))
        chosen = rng.integers(len(self.ticks), size=len(envs)) if asked is None else asked[envs]
        self._episode[envs], self._row[envs], self._paid[envs] = chosen, self.ticks.starts[chosen], 0
        self._last_row[envs] = self._row[envs] + self.ticks.lengths[chosen] - 1
        self._arrive(envs, unseen(self.ticks.n_classes, len(envs)))

    def _advance(self, actions: np.ndarray, playing: np.ndarray) -> tuple[np.ndarray, ...]:
        held, label = self._held_labels(), self._labels[self._row]
        announces, invalid, _ = (flags & playing for flags in rules.resolve(actions, held, label, True, True))
        part = self._seen[self._held :]
        part[:, announces] = self._seen[: len(part), announces]
        errors = error_costs(self._table, self.ticks.labels[self._row], self._held_labels())
        due = errors * playing + self._table.of_change(held, label) * announces
        self._paid += due
        truncated = playing & (self._row == self._last_row)
        going = (playing & ~truncated).nonzero()[0]
        self._row[going] += 1
        self._arrive(going, self._seen[:, going])
        return 0 - due, np.zeros(self.num_envs, dtype=bool), truncated, invalid

    def _arrive(self, envs: np.ndarray, seen: np.ndarray) -> None:
        advance(seen, self.ticks.probas[self._row[envs]], self._labels[self._row[envs]])
        self._seen[:, envs] = seen

    def _held_labels(self) -> np.ndarray:
        return self._seen[self._held + LABEL].astype(np.intp)

    def _end_info(self) -> Info:
        return {"cost": self._paid}

    def _observe(self) -> np.ndarray:
        return self._seen.T.copy()

    def _mask(self) -> np.ndarray:
        return rules.action_mask(self._held_labels(), self._labels[self._row])


class EcoRevStreamEnv(gym.Env[np.ndarray, Any]):
    """An alarm that raises, revokes and clears itself: an episode is a recording, and a step is a tick.

    ## Actions
    Those of `EcoRevEnv`. The first tick announces h_t free of charge, whatever the action. After that, 0 `WAIT` keeps
    the held label, and 2 `REVOKE` replaces it by h_t. An invalid action acts as `WAIT`.

    ## Observation
    As in `EcoRevEnv`, but nothing tells the time since the start: `step` and `time` are 0, and `mean_probas` fades.

    ## Reward
    Minus the error cost of the label held after the action, where the tick has a label, and minus the fee of a
    change. So the return is minus the recording's cost.

    ## Start and end
    `reset` draws a recording at random, or takes `options={"episode": index}`. A stream never terminates: the end of
    its recording is `truncated`, and `info` then holds the `cost`.

    Args:
        ticks: what to play. By default, a small generated problem.
        costs: what it costs. By default, β is 4.
        render_mode: "ansi", for a line of text.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, ticks: Ticks | None = None, costs: Costs | None = None, *, render_mode: str | None = None
    ) -> None:
        self._one = one = EcoRevStreamVectorEnv(1, ticks, costs, render_mode=render_mode, autoreset_mode="Disabled")
        self.ticks, self.costs, self.render_mode, self.view = one.ticks, one.costs, render_mode, one.view
        self.observation_space, self.action_space = one.single_observation_space, one.single_action_space
        self._ended = True

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        super().reset(seed=seed)
        self._one.np_random = self.np_random
        (observation,), info = self._one.reset(options=options)
        self._ended = False
        return observation, _of_one(info)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Info]:
        if self._ended:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        (observation,), (reward,), _, (truncated,), info = self._one.step(np.reshape(action, -1))
        self._ended = bool(truncated)
        return observation, float(reward), False, self._ended, _of_one(info)

    def action_masks(self) -> np.ndarray:
        """The valid actions as booleans, under the name that MaskablePPO calls."""
        return self._one.action_masks()[0]

    def render(self) -> Any:
        frames = self._one.render()
        return frames and frames[0]


def _of_one(info: Info) -> Info:
    return {key: rows[0] if rows.ndim > 1 else rows.item() for key, rows in info.items() if not key.startswith("_")}


def demo_ticks(count: int = 20, length: int = 200, seed: int = 0) -> Ticks:
    """A generated problem: unit noise around a level of −0.6 or +0.6 that flips, with a tick's posterior."""
    rng, level = np.random.default_rng(seed), 0.6
    labels = (rng.integers(2, size=(count, 1)) + (rng.random((count, length)) < 0.02).cumsum(axis=1)) % 2
    high = 1 / (1 + np.exp(-2 * level * (level * (2 * labels - 1) + rng.normal(size=labels.shape))))
    return Ticks(list(np.stack([1 - high, high], axis=-1)), list(labels), classes=["low", "high"])
