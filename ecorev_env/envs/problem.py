"""What both environments are built on: their checked settings, and every observation laid out for look-up."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from ecorev_env.errors import InputError, check_choice
from ecorev_env.problem import observation, rules
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.scoring.harness import check_problem

RENDER_MODES = ["ansi", "rgb_array"]


class Problem:
    """Episodes and costs, with one row per (episode, step) at `episode * n_steps + step`.

    The delay of `table` is by row too, as a series' end gives it times of its own.
    """

    def __init__(
        self,
        episodes: Episodes | None,
        costs: Costs | None,
        reward: str,
        observe_prefix: bool,
        actions: str,
        render_mode: str | None,
    ) -> None:
        self.episodes = demo_episodes() if episodes is None else episodes
        self.costs = Costs.linear(alpha=0.1, beta=0.01) if costs is None else costs
        check_problem(self.episodes, self.costs)
        check_choice("reward", reward, rules.REWARDS)
        check_choice("actions", actions, rules.ACTIONS)
        check_choice("render_mode", render_mode, [None, *RENDER_MODES])
        n_classes, self.n_steps = self.episodes.n_classes, self.episodes.n_steps
        table = self.costs.table(self.episodes.times, self.episodes.classes)
        self.table = replace(table, delay=table.step_delays(self.episodes).ravel())
        self.observe_prefix, self.label_actions = observe_prefix, actions == "labels"
        self.observation_space = spaces.Box(*observation.bounds(self.episodes, observe_prefix), dtype=np.float32)
        self.action_space: spaces.Space = spaces.Discrete(1 + n_classes if self.label_actions else len(rules.Action))

        track = observation.describe_episodes(self.episodes, table.misclassification)
        self.nothing_held = observation.nothing_held(n_classes, 1)[:, 0]
        self.held_start = observation.held_start(n_classes)
        self.rows = np.empty((len(self.episodes) * self.n_steps, observation.prefix_start(n_classes)), np.float32)
        self.rows[:, : self.held_start] = track.transpose(2, 0, 1).reshape(len(self.rows), -1)
        self.rows[:, self.held_start :] = self.nothing_held
        self.labels = self.rows[:, observation.LABEL].astype(np.int16)

    def observe(self, row: Any, held: np.ndarray) -> np.ndarray:
        """A fresh observation, or a batch of them."""
        seen = self.rows.take(row, axis=0)
        seen[..., self.held_start :] = held
        if self.observe_prefix:
            return np.concatenate([seen, observation.prefix_part(self.episodes, *divmod(row, self.n_steps))], axis=-1)
        return seen

    def end_row(self, episode: Any) -> Any:
        """The row whose time is the series' end, and so whose delay a forced decision pays."""
        return (episode + 1) * self.n_steps - 1


def asked_for(options: dict[str, Any] | None, count: int, shape: tuple[int, ...]) -> np.ndarray | None:
    """Which of `count` episodes a reset asks for, if it does."""
    for option in options or {}:
        check_choice("an option of reset", option, ["episode"])
    wanted = (options or {}).get("episode")
    if wanted is None:
        return None
    chosen = np.asarray(wanted)
    if chosen.dtype.kind not in "iu" or chosen.shape not in ((), shape):
        raise InputError(f"options['episode'] must be a whole number per environment; got {wanted!r}")
    if chosen.min() < 0 or chosen.max() >= count:
        raise InputError(f"options['episode'] must lie from 0 to {count - 1}; got {wanted!r}")
    return np.broadcast_to(chosen, shape).astype(np.intp)


def demo_episodes(count: int = 1000, n_steps: int = 20, seed: int = 0) -> Episodes:
    """A generated problem: unit noise around a level of −0.4 or +0.4, with the exact posterior as the classifier."""
    rng = np.random.default_rng(seed)
    level, labels = 0.4, rng.integers(2, size=count)
    series = level * (2 * labels[:, None] - 1) + rng.normal(size=(count, n_steps))
    high = 1 / (1 + np.exp(-2 * level * series.cumsum(axis=1)))
    return Episodes(np.stack([1 - high, high], axis=-1), labels, classes=["low", "high"], series=series)
