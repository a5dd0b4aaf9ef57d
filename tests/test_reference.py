"""The three published agents against decisions from a separate implementation."""

import numpy as np
import pandas as pd
import pytest

from agents import EconomyGamma, EcoRevCA, EcoRevCU
from ecorev_env import Costs, Episodes, rollout
from ecorev_env.problem.prefixes import checkpoint_lengths

SETTING = ["table", "agent", "criterion", "n_groups", "alpha", "beta"]
LENGTHS = {"ChlorineConcentration": 166, "ItalyPowerDemand": 24, "MoteStrain": 84}


@pytest.mark.parametrize("name", LENGTHS)
def test_every_reference_decision_is_reproduced(shared, name):
    stored = np.load(shared / "reference" / f"{name}.npz")
    fit, test = (Episodes(stored[f"{p}_probas"], stored[f"{p}_labels"], stored["times"]) for p in ("fit", "test"))
    decisions = pd.read_csv(shared / "reference" / "decisions.csv.gz").query("table == @name")
    avg_costs = pd.read_csv(shared / "reference" / "avg_costs.csv").set_index(SETTING)
    settings = decisions.groupby(SETTING)
    assert len(settings) == 80
    for setting, expected in settings:
        _, kind, criterion, n_groups, alpha, beta = setting
        revoking = {"eco-rev-cu": EcoRevCU, "eco-rev-ca": EcoRevCA}.get(kind)
        agent = revoking(n_groups, criterion=criterion) if revoking else EconomyGamma(n_groups)
        costs = Costs.linear(alpha, beta)
        result = rollout(agent.fit(fit, costs), test, costs)
        assert result.decisions.to_numpy().tolist() == expected[["episode", "step", "label"]].to_numpy().tolist(), (
            setting
        )
        assert result.avg_cost == pytest.approx(avg_costs.avg_cost[setting], abs=1e-9)
        assert result.revocations == avg_costs.revocations[setting]


@pytest.mark.parametrize(("name", "length"), LENGTHS.items())
def test_checkpoints_are_the_reference_ones(shared, name, length):
    times = np.load(shared / "reference" / f"{name}.npz")["times"]
    assert checkpoint_lengths(length, 20) / length == pytest.approx(times)
