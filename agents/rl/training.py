"""Training with Stable-Baselines3: the two algorithms' settings, and snapshots of the network as it learns."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from agents.rl.network import WIDTH

NUM_ENVS = 256
SNAPSHOTS = 20

Layers = tuple[np.ndarray, np.ndarray, np.ndarray]
MakeEnv = Callable[[int, float], VecEnv]  # from the number of environments, and the reward that the dearest error loses


def train(algorithm: str, make_env: MakeEnv, total_steps: int, seed: int, gamma: float = 1.0) -> list[Layers]:
    """The network at evenly spaced moments of one training, the last at its end."""
    snapshots: list[Layers] = []
    with _own_state():
        model, layers = ALGORITHMS[algorithm](make_env, seed, gamma)
        model.set_logger(Logger(folder=None, output_formats=[]))  # the default one leaves a folder behind

        def on_step(*_: Any) -> bool:
            if len(snapshots) + 1 < SNAPSHOTS * min(model.num_timesteps / total_steps, 1):
                snapshots.append(_snapshot(layers))
            return True

        model.learn(total_steps, callback=on_step, log_interval=None)
    return [*snapshots, _snapshot(layers)]


def _dqn(make_env: MakeEnv, seed: int, gamma: float) -> tuple[Any, list[Any]]:
    model = DQN(
        "MlpPolicy",
        # DQN's Huber loss learns means only of errors under 1. With larger rewards it would overlook rare mistakes.
        make_env(NUM_ENVS, 0.5),
        gamma=gamma,
        learning_rate=_falling(1e-3),
        buffer_size=200_000,
        learning_starts=20 * NUM_ENVS,
        batch_size=512,
        train_freq=1,
        target_update_interval=25 * NUM_ENVS,
        exploration_fraction=0.3,
        exploration_final_eps=0.1,
        n_steps=3,
        replay_buffer_kwargs={"handle_timeout_termination": False},
        policy_kwargs=_network(),
        seed=seed,
        device="cpu",
    )
    for network in (model.q_net, model.q_net_target):  # random first values would drown the cost of a step's delay
        for weights in network.q_net[-1].parameters():
            torch.nn.init.zeros_(weights)
    return model, list(model.q_net.q_net)


def _ppo(make_env: MakeEnv, seed: int, gamma: float) -> tuple[Any, list[Any]]:
    model = MaskablePPO(
        "MlpPolicy",
        make_env(NUM_ENVS, 10.0),
        gamma=gamma,
        gae_lambda=0.9,
        learning_rate=_falling(2e-3),
        n_steps=40,
        batch_size=1024,
        n_epochs=2,
        ent_coef=0.02,
        policy_kwargs=_network(),
        seed=seed,
        device="cpu",
    )
    return model, [*model.policy.mlp_extractor.policy_net, model.policy.action_net]


ALGORITHMS = {"dqn": _dqn, "ppo": _ppo}


def _falling(rate: float) -> Callable[[float], float]:
    # The share of training that remains is negative in the last update, which overshoots the number of steps.
    return lambda remaining: rate * max(remaining, 0.0)


def _network() -> dict[str, Any]:
    return {
        "net_arch": [WIDTH, WIDTH],
        "activation_fn": torch.nn.ReLU,
        "optimizer_class": torch.optim.AdamW,
        "optimizer_kwargs": {"weight_decay": 0.1},
    }


def _snapshot(layers: list[Any]) -> Layers:
    """The layers as `network.preference` takes them."""
    first, second, output = (
        torch.vstack([layer.weight.T, layer.bias]).detach().double().numpy()
        for layer in layers
        if isinstance(layer, torch.nn.Linear)
    )
    over_waiting = output[:, 1:] - output[:, :1]
    return first, second, over_waiting[:, 0] if over_waiting.shape[1] == 1 else over_waiting


@contextmanager
def _own_state() -> Iterator[None]:
    """One thread, for the same sums on any number of cores. Then undo Stable-Baselines3's global seeding."""
    threads, python_state, numpy_state = torch.get_num_threads(), random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
