"""The learned baselines on streams, with the network and the training of `agents.rl`."""

from functools import partial
from typing import ClassVar

import numpy as np

from agents.endless.base import StreamAgent
from agents.rl.extra import check_installed
from agents.rl.network import LOGIT_SCALE, inputs, preference
from ecorev_env import Costs, Observation
from ecorev_env.endless import Ticks
from ecorev_env.errors import check_count
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.ticks import piece_starts
from ecorev_env.scoring.stream_harness import rollout_ticks
from ecorev_env.stored import stored

EPISODE = 256  # ticks: recordings are cut, so that the environments do not all play the same stretch
LEAST_HORIZON, HORIZON_PER_FEE = 16, 4  # the discount must leave a change the time to earn its fee


class _StreamLearner(StreamAgent):
    """Trains on `EcoRevStream-v0`, and keeps the snapshot of the network that costs least on the training ticks."""

    _algorithm: ClassVar[str]
    layers_: tuple[np.ndarray, np.ndarray, np.ndarray]
    logit_scale_: float

    def __init__(self, total_steps: int = 500_000, seed: int = 0) -> None:
        self.total_steps, self.seed = total_steps, seed

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        check_count("total_steps", self.total_steps)
        check_count("seed", self.seed, least=0)
        check_installed()
        from agents.endless.training import StreamTrainingEnv
        from agents.rl.training import train

        self.logit_scale_ = LOGIT_SCALE
        costs, pieces = Costs(table.misclassification, 0, table.change), _cut(ticks)
        fee_in_ticks = min(table.change.max() / (table.misclassification.max() or 1), EPISODE)
        gamma = 1 - 1 / (LEAST_HORIZON + HORIZON_PER_FEE * fee_in_ticks)
        make_env = partial(StreamTrainingEnv, pieces, costs)

        def cost_with(layers: tuple[np.ndarray, np.ndarray, np.ndarray]) -> float:
            self.layers_ = layers
            return rollout_ticks(self, pieces, costs).avg_cost

        snapshots = train(self._algorithm, make_env, int(self.total_steps), int(self.seed) % 2**32, gamma)
        self.layers_ = min(snapshots, key=cost_with)

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return preference(inputs(seen, self.logit_scale_), *self.layers_) > 0


@stored("stream-dqn", version=2)
class StreamDQN(_StreamLearner):
    """`DQNAgent` for streams. It needs the `rl` extra to train, and not to act.

    Args:
        total_steps: the ticks that it trains on.
        seed: for the network and the environments.
    """

    _algorithm = "dqn"


@stored("stream-ppo", version=2)
class StreamPPO(_StreamLearner):
    """`PPOAgent` for streams. It needs the `rl` extra to train, and not to act.

    Args:
        total_steps: the ticks that it trains on.
        seed: for the network and the environments.
    """

    _algorithm = "ppo"


def _cut(ticks: Ticks) -> Ticks:
    starts = piece_starts(ticks.lengths, EPISODE)[1:]
    return Ticks(np.split(ticks.probas, starts), np.split(ticks.labels, starts))
