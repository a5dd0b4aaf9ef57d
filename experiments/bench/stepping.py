"""Benchmarks of the environments against CartPole, and of the harness against stepping one episode at a time."""

from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents import EcoRevCA
from ecorev_env import Costs, rollout
from ecorev_env.envs.problem import demo_episodes
from experiments.bench.timing import best_cpu_seconds, working_bytes

ENVIRONMENTS = ("ecorev_env:EcoRev-v0", "CartPole-v1")


class Rates(NamedTuple):
    """Steps or episodes per CPU second."""

    ours: float
    theirs: float


def vector_steps(width: int = 4096, steps: int = 500, repeats: int = 5) -> Rates:
    """Both native vector environments under uniformly random actions, resets included."""

    def play(envs: Any, actions: np.ndarray) -> None:
        envs.reset(seed=0)
        for each in actions:
            envs.step(each)

    jobs = []
    for name in ENVIRONMENTS:
        envs: Any = gym.make_vec(name, width, vectorization_mode="vector_entry_point")
        jobs.append(
            partial(play, envs, np.random.default_rng(0).integers(envs.single_action_space.n, size=(steps, width)))
        )
    return Rates(*(width * steps / seconds for seconds in best_cpu_seconds(*jobs, repeats=repeats)))


def scalar_steps(steps: int = 20_000, repeats: int = 5) -> Rates:
    """Both scalar environments, unwrapped, under uniformly random actions, resets included."""

    def play(env: Any, actions: list[int]) -> None:
        env.reset(seed=0)
        for action in actions:
            if env.step(action)[2]:
                env.reset()

    jobs = []
    for name in ENVIRONMENTS:
        env: Any = gym.make(name).unwrapped
        jobs.append(partial(play, env, np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()))
    return Rates(*(steps / seconds for seconds in best_cpu_seconds(*jobs, repeats=repeats)))


def harness_episodes(count: int = 100_000, stepped: int = 500, repeats: int = 3) -> Rates:
    """ECO-REV-CA through `rollout` on `count` episodes, and through the scalar environment on the first `stepped`."""
    costs, episodes = Costs.linear(alpha=0.1, beta=0.01), demo_episodes(count, seed=1)
    agent = EcoRevCA(n_groups=10).fit(demo_episodes(2000), costs)
    env = gym.make(ENVIRONMENTS[0], episodes=episodes[:stepped], costs=costs).unwrapped

    def step_through() -> None:
        for episode in range(stepped):
            observation, ended = env.reset(options={"episode": episode})[0], False
            while not ended:
                observation, _, ended, _, _ = env.step(agent.act(observation))

    batched, single = best_cpu_seconds(lambda: rollout(agent, episodes, costs).avg_cost, step_through, repeats=repeats)
    return Rates(count / batched, stepped / single)


def harness_scaling(count: int = 20_000, repeats: int = 3) -> tuple[float, int, int]:
    """How many times longer `rollout` takes on ten times the episodes, and its working memory in bytes for each."""
    costs, large = Costs.linear(alpha=0.1, beta=0.01), demo_episodes(10 * count, seed=1)
    agent = EcoRevCA(n_groups=10).fit(demo_episodes(2000), costs)
    jobs = [partial(rollout, agent, episodes, costs) for episodes in (large[:count], large)]
    few, many = best_cpu_seconds(*jobs, repeats=repeats)
    return many / few, working_bytes(jobs[0]), working_bytes(jobs[1])
