import numpy as np
import pytest

from agents.endless import Monitor
from ecorev_env.endless import Ticks

CLASSES = np.array(["hum", "low", "ok"])


def markov_path(rng, chain, length):
    path = [rng.integers(len(chain))]
    for draw in rng.random(length - 1):
        path.append(min(np.searchsorted(chain[path[-1]].cumsum(), draw), len(chain) - 1))
    return np.array(path)


def recording(seed, length=900):
    """Two channels. `low` lowers the first, and `hum` shakes the second."""
    rng = np.random.default_rng(seed)
    state = np.repeat(rng.integers(1, 3, 24).cumsum() % 3, rng.integers(50, 130, 24))[:length]
    values = rng.normal(size=(2, length))
    values[0] -= 2 * (state == 1)
    values[1] += 2 * (state == 0) * np.sin(np.arange(length))
    return values, CLASSES[state]


@pytest.fixture(scope="session")
def make_recording():
    return recording


@pytest.fixture(scope="session")
def monitor():
    return Monitor(beta=2, stride=4, n_jobs=1).fit(*zip(*map(recording, range(3)), strict=True))


@pytest.fixture(scope="session")
def hidden_chain():
    def make(seed, chain, means, lengths, unlabelled=0.0):
        """Unit noise around each class's mean, with the exact posterior of a single tick as the classifier."""
        rng, probas, labels = np.random.default_rng(seed), [], []
        shares = np.linalg.matrix_power(chain, 10_000)[0]
        for length in lengths:
            path = markov_path(rng, chain, length)
            seen = means[path] + rng.normal(size=means[path].shape)
            weights = shares * np.exp(-((seen[:, None] - means) ** 2).sum(axis=-1) / 2)
            probas.append(weights / weights.sum(axis=1, keepdims=True))
            labels.append(np.where(rng.random(length) < unlabelled, -1, path))
        return Ticks(probas, labels)

    return make
