"""`ppo-raw`: a learner that reads raw values and names the class itself."""

import numpy as np
import pytest

from agents.rl import RawPPOAgent
from agents.rl.network import raw_inputs, raw_scales
from ecorev_env import Costs, Episodes, InputError, Observation, rollout
from ecorev_env.testing import check_policy

COSTS = Costs.linear(alpha=0.2, beta=0.1)


def levels(seed, count=300):
    """Noise around 100, which from the fourth of eight points moves to the level of one of three classes."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=count)
    series = 100 + 5 * (labels[:, None] - 1) * (np.arange(8) >= 3) + 0.5 * rng.normal(size=(count, 8))
    return Episodes.from_series(series, labels, n_checkpoints=4)


@pytest.fixture(scope="module")
def fitted(rl_extra):
    return RawPPOAgent(total_steps=150_000).fit(levels(0), COSTS)


def test_it_learns_the_classes_and_when_they_show(fitted):
    result = rollout(fitted, levels(1), COSTS)
    assert result.accuracy > 0.97 and not result.forced.any()
    assert result.avg_cost < 0.15  # the best is 0.1, at the second checkpoint; waiting to the end costs 0.2


def test_it_keeps_the_contract_and_ignores_the_classifier(fitted):
    episodes = levels(1, count=20)
    check_policy(fitted, episodes)
    told = episodes.replace(probas=np.repeat(np.eye(3)[episodes.labels - 1, None], 4, axis=1))
    assert rollout(fitted, told, COSTS).decisions.equals(rollout(fitted, episodes, COSTS).decisions)


def test_other_series_are_refused(fitted):
    with pytest.raises(InputError, match="1 channels and 8 points"):
        rollout(fitted, levels(1).replace(series=np.zeros((300, 2, 8))), COSTS)
    with pytest.raises(InputError, match="needs the raw series"):
        RawPPOAgent().fit(levels(0).replace(series=None), COSTS)


def test_padding_has_no_say_in_the_scales():
    centre, spread = raw_scales(np.array([[[1, 2, 9]], [[3, 6, 9]], [[2, 9, 9]]]), np.array([2, 2, 1]))
    np.testing.assert_allclose([centre[0], spread[0]], [[2, 4, 0], [np.sqrt(2 / 3), 2, 0.02]])


def test_the_inputs_that_saved_weights_assume():
    prefix = np.r_[np.full(129, 5), np.zeros(127)]
    seen = Observation([[1, 129 / 256, 0, *[0.5] * 6, 0, 0.25, 1, 0.5, 0.5, *prefix]], n_classes=2)
    expected = [1 / 128, 1, 0.5, 0, 1, *[2] * 64, 1, *[0] * 63]
    np.testing.assert_allclose(raw_inputs(seen, np.ones((1, 128)), np.full((1, 128), 2)), [expected])
