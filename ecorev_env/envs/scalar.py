"""The scalar environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from ecorev_env.envs.problem import RENDER_MODES, Problem, asked_for
from ecorev_env.envs.rendering import render_frame
from ecorev_env.problem import rules
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.observation import LABEL, Observation


class EcoRevEnv(gym.Env[np.ndarray, Any]):
    """Early and revocable classification: an episode is a series, and a step is a checkpoint.

    ## Actions
    | action      | nothing held  | a label held                                    |
    | ----------- | ------------- | ----------------------------------------------- |
    | 0 `WAIT`    | go on         | keep it                                         |
    | 1 `PREDICT` | announce h_t  | invalid                                         |
    | 2 `REVOKE`  | invalid       | replace it by h_t; invalid if h_t is that label |

    An invalid action acts as `WAIT` and sets `info["invalid_action"]`. `info["action_mask"]` has the valid ones.
    With `actions="labels"`, 0 waits and c + 1 announces the class c, which revokes any other; the held one is invalid.

    ## Observation
    A flat float32 `Box`; `view(observation)` names its parts. `observe_prefix=True` adds the raw series so far.

    ## Reward
    The return is minus the episode's cost. `reward="terminal"` pays it all at the end. `reward="incremental"` pays
    delay and changes as they arise, and the error at the end.

    ## Start and end
    `reset` draws an episode at random, or takes `options={"episode": index}`. The episode terminates after its
    series' last step, where h_t is forced if nothing is held; with `revocable=False`, at the first decision. Only then
    does `info` hold `true_label`, `decision`, `decision_step`, `forced` and `cost`.

    Args:
        episodes: what to play. By default, a small generated problem.
        costs: what it costs. By default, α is 0.1 and β is 0.01.
        reward: "terminal" or "incremental".
        revocable: if false, an episode ends at its first decision.
        observe_prefix: add the raw series so far to the observation. The episodes need `series`.
        actions: "trigger", or "labels" for actions that name the class.
        render_mode: "ansi" or "rgb_array". A frame shows neither the future nor the true class.

    Examples:
        >>> env = gym.make("ecorev_env:EcoRev-v0")
        >>> observation, info = env.reset(seed=0)
        >>> info["action_mask"].tolist()  # it may wait or predict
        [1, 1, 0]
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        episodes: Episodes | None = None,
        costs: Costs | None = None,
        *,
        reward: str = "terminal",
        revocable: bool = True,
        observe_prefix: bool = False,
        actions: str = "trigger",
        render_mode: str | None = None,
    ) -> None:
        self._problem = Problem(episodes, costs, reward, observe_prefix, actions, render_mode)
        self._reward, self._revocable, self.render_mode = reward, bool(revocable), render_mode
        self.episodes, self.costs = self._problem.episodes, self._problem.costs
        self.observation_space, self.action_space = self._problem.observation_space, self._problem.action_space
        self._begin(0)
        self._ended = True

    def _begin(self, episode: int) -> None:
        self._episode, self._truth = episode, int(self.episodes.labels[episode])
        self._first_row, self._last_step = episode * self._problem.n_steps, int(self.episodes.last_steps[episode])
        self._labels: list[int] = self._problem.labels[self._first_row :][: self._last_step + 1].tolist()
        self._step, self._ended = 0, False
        self._held, self._held_label, self._held_step = self._problem.nothing_held, rules.NOTHING, rules.NOTHING
        self._changes = self._paid = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        asked = asked_for(options, len(self.episodes), ())
        self._begin(int(self.np_random.integers(len(self.episodes)) if asked is None else asked))
        return self._observe(), {"action_mask": self._mask(), "episode_index": self._episode}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._ended:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        if not isinstance(action, int):
            action = np.asarray(action).item()
        problem, step, label = self._problem, self._step, self._labels[self._step]
        if problem.label_actions:
            named = rules.as_trigger(action, self._held_label, label, self.episodes.n_classes, self._revocable)
            action, label = map(int, named)
        last = step == self._last_step
        announces, invalid, ended = rules.resolve(action, self._held_label, label, last, self._revocable)
        if announces:
            self._announce(label)
        forced = announces and rules.is_passive(action, invalid)
        charged = self._first_row + (self._held_step if self._held_label >= 0 else step)
        charged, paid = problem.end_row(self._episode) if forced else charged, self._paid
        self._paid = float(
            rules.amount_due(problem.table, self._reward, self._truth, self._held_label, charged, self._changes, ended)
        )
        self._step, self._ended = step + (not ended), ended
        info = {"action_mask": self._mask(), "invalid_action": invalid, "episode_index": self._episode}
        if ended:
            info.update(decision=self._held_label, decision_step=self._held_step, forced=forced)
            info.update(true_label=self._truth, cost=self._paid)
        return self._observe(), paid - self._paid, ended, False, info

    def action_masks(self) -> np.ndarray:
        """The valid actions as booleans, under the name that MaskablePPO calls."""
        return self._mask().astype(bool)

    def view(self, observation: np.ndarray) -> Observation:
        """An observation with its parts named.

        Args:
            observation: one that this environment gave.
        """
        return Observation(observation, self.episodes.n_classes)

    def render(self) -> Any:
        return render_frame(self.render_mode, self.episodes, self._episode, self._step, self.view(self._observe()))

    def _announce(self, label: int) -> None:
        self._changes += float(self._problem.table.of_change(self._held_label, label))
        self._held_label, self._held_step = label, self._step
        self._held = self._problem.rows[self._first_row + self._step, : len(self._held)].copy()
        self._held[LABEL] = label

    def _observe(self) -> np.ndarray:
        return self._problem.observe(self._first_row + self._step, self._held)

    def _mask(self) -> np.ndarray:
        if self._problem.label_actions:
            return rules.label_mask(self._held_label, self.episodes.n_classes, self._revocable)
        return rules.action_mask(self._held_label, self._labels[self._step], self._revocable)
