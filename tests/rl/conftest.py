import os
from importlib.util import find_spec
from itertools import product
from math import prod
from types import SimpleNamespace

import numpy as np
import pytest

from ecorev_env import Costs, Episodes


@pytest.fixture(scope="session")
def rl_extra():
    """For tests that need Stable-Baselines3. CI must have it."""
    if not (find_spec("stable_baselines3") and find_spec("sb3_contrib")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)('needs the rl extra: pip install ".[rl]"')


def witness_episodes(odds):
    """At each step a witness names one of two classes, and is right `odds[step]` times for each time it is wrong.

    The probabilities are the exact posterior. Every run of testimony occurs in its exact proportion, so that AvgCost
    on these episodes is the expected cost, with no sampling error.
    """
    probas, labels = [], []
    for truth, said in product((0, 1), product((0, 1), repeat=len(odds))):
        ratio = np.cumprod([each if named else 1 / each for each, named in zip(odds, said, strict=True)])
        count = prod(each for each, named in zip(odds, said, strict=True) if named == truth)
        probas += count * [np.column_stack([1 / (1 + ratio), ratio / (1 + ratio)])]
        labels += count * [truth]
    return Episodes(probas, labels)


def least_cost(episodes, alpha, beta, revocable=True):
    """The least AvgCost of any policy, by trying every action after every history. It shares no code with ecorev."""

    def total(rows, step, held, since):
        if step == episodes.n_steps:
            return np.sum(episodes.labels[rows] != held) + len(rows) * alpha * episodes.times[since]
        seen = episodes.probas[rows, step, 1]
        return sum(best(rows[seen == value], step, int(value > 0.5), held, since) for value in np.unique(seen))

    def best(rows, step, label, held, since):
        options = []
        if held is not None or step < episodes.n_steps - 1:
            options.append(total(rows, step + 1, held, since))
        if held is None or (revocable and label != held):
            options.append(total(rows, step + 1, label, step) + len(rows) * beta * (held is not None))
        return min(options)

    return total(np.arange(len(episodes)), 0, None, None) / len(episodes)


@pytest.fixture(scope="session")
def make_toy():
    """Makes a problem of witnesses, with its optimal cost with and without revocation."""

    def make(odds, alpha, beta):
        episodes = witness_episodes(odds)
        return SimpleNamespace(
            episodes=episodes,
            costs=Costs.linear(alpha, beta),
            optimum=least_cost(episodes, alpha, beta),
            irrevocable_optimum=least_cost(episodes, alpha, beta, revocable=False),
        )

    return make
