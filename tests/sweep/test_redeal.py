import pytest

from agents import EcoRevCU
from ecorev_env import Costs
from experiments.protocol import Prepared, evaluate
from experiments.report.redeal import grid_costs, redealt


@pytest.mark.parametrize("validated", [True, False])
def test_a_deal_keeps_every_episode_and_the_size_of_each_part(random_episodes, validated):
    before = Prepared(random_episodes(0, 40), random_episodes(1, 20) if validated else None, random_episodes(2, 30))
    after = redealt(before, seed=1)
    assert [part and len(part) for part in after] == [part and len(part) for part in before]
    rows = [sorted(row.tobytes() for part in split if part for row in part.probas) for split in (before, after)]
    assert rows[0] == rows[1]
    assert {row.tobytes() for row in after.test.probas} != {row.tobytes() for row in before.test.probas}


def test_one_rollout_serves_every_beta(random_episodes):
    prepared, grid = Prepared(*map(random_episodes, range(3))), [0.01, 0.5]
    results = [r for _, r in evaluate(EcoRevCU(), prepared, [Costs.linear(a, b) for a in grid for b in grid])]
    assert any(result.revocations for result in results)
    assert grid_costs(EcoRevCU(), prepared, grid).ravel() == pytest.approx([result.avg_cost for result in results])
