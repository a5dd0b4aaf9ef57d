"""The learned baselines. Training needs the `rl` extra; a fitted agent is a few arrays, and acts with NumPy alone."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from agents.base import Agent, hold_out
from agents.rl.extra import check_installed
from agents.rl.network import LOGIT_SCALE, RAW_BOUND, inputs, open_labels, preference, raw_inputs, raw_scales
from ecorev_env import Costs, Episodes, InputError, Observation, rollout
from ecorev_env.errors import check_count
from ecorev_env.problem.costs import CostTable
from ecorev_env.stored import stored


class _Learner(Agent):
    """Trains a network on the episodes, and keeps the snapshot of it that costs least on the validation episodes."""

    _algorithm: ClassVar[str]
    total_steps: int
    seed: int

    logit_scale_: float
    first_layer_: np.ndarray  # (inputs + 1, width)
    second_layer_: np.ndarray  # (width + 1, width)
    output_layer_: np.ndarray  # (width + 1,)
    validation_costs_: np.ndarray  # (snapshots,): the learning curve

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        check_count("total_steps", self.total_steps)
        check_count("seed", self.seed, least=0)
        check_installed()
        from agents.rl.training import train

        if validation is None:
            episodes, validation = hold_out(episodes, self.seed)
        known = {"logit_scale_": LOGIT_SCALE} | self._prepare(episodes)
        for table in tables:
            costs = Costs(table.misclassification, table.curve or table.delay, table.change)
            make_env = self._env_maker(episodes, costs, known)
            snapshots = [
                known | dict(zip(("first_layer_", "second_layer_", "output_layer_"), layers, strict=True))
                for layers in train(self._algorithm, make_env, int(self.total_steps), int(self.seed) % 2**32)
            ]
            curve = np.array([self._cost_with(snapshot, validation, costs) for snapshot in snapshots])
            yield snapshots[curve.argmin()] | {"validation_costs_": curve}

    def _prepare(self, episodes: Episodes) -> dict[str, Any]:
        """The attributes that are learned before any training."""
        return {}

    def _env_maker(self, episodes: Episodes, costs: Costs, known: dict[str, Any]) -> Callable[[int, float], Any]:
        from agents.rl.vec_env import TrainingEnv

        return partial(TrainingEnv, episodes, costs, revocable=self.revocable_)

    def _cost_with(self, snapshot: dict[str, Any], episodes: Episodes, costs: Costs) -> float:
        candidate = copy(self)
        candidate.__dict__.update(snapshot, times_=episodes.times, n_classes_=episodes.n_classes)
        return rollout(candidate, episodes, costs, revocable=self.revocable_).avg_cost

    def _announces(self, seen: Observation) -> np.ndarray:
        layers = self.first_layer_, self.second_layer_, self.output_layer_
        return preference(inputs(seen, self.logit_scale_), *layers) > 0


@stored("dqn", version=2)
class DQNAgent(_Learner):
    """Deep Q-learning (Mnih et al., 2015), by Stable-Baselines3's `DQN`.

    Args:
        total_steps: how many environment steps to train for.
        seed: for the network, the exploration, the order of episodes and any held-out part.
    """

    _algorithm = "dqn"

    def __init__(self, total_steps: int = 500_000, seed: int = 0) -> None:
        self.total_steps, self.seed = total_steps, seed


@stored("ppo", version=2)
class PPOAgent(_Learner):
    """Proximal policy optimisation (Schulman et al., 2017) with invalid actions masked, by sb3-contrib's `MaskablePPO`.

    Args:
        total_steps: how many environment steps to train for.
        seed: for the network, the exploration, the order of episodes and any held-out part.
    """

    _algorithm = "ppo"

    def __init__(self, total_steps: int = 500_000, seed: int = 0) -> None:
        self.total_steps, self.seed = total_steps, seed


@stored("ppo-raw", version=2)
class RawPPOAgent(PPOAgent):
    """`PPOAgent` end to end: it reads the raw series and names the class itself, with no use of the classifier.

    It needs episodes with `series`.

    Args:
        total_steps: how many environment steps to train for.
        seed: for the network, the exploration, the order of episodes and any held-out part.
    """

    actions = "labels"
    observes_prefix = True

    centre_: np.ndarray  # (channels, bins)
    spread_: np.ndarray  # (channels, bins)
    length_: int
    bound_: float

    def act(self, observation: Observation | ArrayLike) -> Any:
        """The label action for one observation, or an array of them for a batch.

        Args:
            observation: one observation, or a batch with a row for each episode.
        """
        seen = self._batch(observation)
        if seen.prefix.shape[1] != len(self.centre_) * self.length_:
            raise InputError(
                f"ppo-raw was fitted on series of {len(self.centre_)} channels and {self.length_} points, but the "
                f"observed prefix has {seen.prefix.shape[1]} values; an environment needs observe_prefix=True"
            )
        layers = self.first_layer_, self.second_layer_, self.output_layer_
        values = raw_inputs(seen, self.centre_, self.spread_, self.bound_)
        gains = np.pad(preference(values, *layers), ((0, 0), (1, 0)))
        actions = np.where(open_labels(seen, len(self.times_)), gains, -np.inf).argmax(axis=1)
        actions *= self.revocable_ | ~seen.holding
        return actions if np.ndim(observation) == 2 else int(actions[0])

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        return super()._learn(_without_classifier(episodes), validation and _without_classifier(validation), tables)

    def _prepare(self, episodes: Episodes) -> dict[str, Any]:
        if episodes.series is None:
            raise InputError("ppo-raw needs the raw series: build the Episodes with series=, or by from_series")
        length = episodes.series.shape[-1]
        centre, spread = raw_scales(episodes.series, np.round(episodes.ends * length))
        return {"centre_": centre, "spread_": spread, "length_": length, "bound_": RAW_BOUND}

    def _env_maker(self, episodes: Episodes, costs: Costs, known: dict[str, Any]) -> Callable[[int, float], Any]:
        from agents.rl.vec_env import RawTrainingEnv

        scales = {"centre": known["centre_"], "spread": known["spread_"]}
        return partial(RawTrainingEnv, episodes, costs, **scales, revocable=self.revocable_)


def _without_classifier(episodes: Episodes) -> Episodes:
    return episodes.replace(probas=np.full(episodes.probas.shape, 1 / episodes.n_classes))
