"""A frozen file of each version opens whole. Those of version 1 are as release 3ecd09a wrote and read them."""

from pathlib import Path

import numpy as np
import pytest

from ecorev_env import Action, Costs, Episodes, rollout

FROZEN = Path(__file__).parent / "frozen"


@pytest.mark.parametrize(
    ("version", "ends", "groups", "paid"), [(1, [1, 1], None, [1, 1]), (2, [1, 0.5], ["pump 1", "pump 2"], [1, 0.25])]
)
def test_frozen_episodes_open_and_play(version, ends, groups, paid):
    episodes = Episodes.load(FROZEN / f"episodes-{version}.npz")
    assert episodes.probas[..., 1].tolist() == [[0.25, 0.5, 0.875], [0.75, 0, 0]]
    assert episodes.classes[episodes.labels].tolist() == ["défaut", "ok"]
    assert episodes.series[:, 0].tolist() == [[1, 2, 3, 4, 5, 6], [6, 5, 4, 4, 4, 4]]
    assert episodes.ends.tolist() == ends and episodes.complete is (version == 2)
    assert np.array_equal(episodes.groups, groups)
    result = rollout(lambda seen: Action.WAIT, episodes, Costs.from_toml(FROZEN / "costs-1.toml"))
    assert result.costs == pytest.approx(paid)


def test_frozen_costs_open():
    table = Costs.from_toml(FROZEN / "costs-1.toml").table(np.array([0.25, 0.75]), np.array(["ok", "défaut"]))
    assert table.misclassification.tolist() == [[0, 2], [20, 0]]
    assert table.change.tolist() == [[0, 0.01], [0.2, 0]]
    assert table.delay.tolist() == [0.125, 0.625]
