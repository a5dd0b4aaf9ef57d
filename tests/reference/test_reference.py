"""The three published agents against decisions from separate implementations.

`decisions.json` is on generated probabilities, and comes from `plain.py`. The others are on real ones, in `../shared`.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import EconomyGamma, EcoRevCA, EcoRevCU
from ecorev_env import Costs, Episodes, rollout
from ecorev_env.problem.prefixes import checkpoint_lengths

SETTING = ["table", "agent", "criterion", "n_groups", "alpha", "beta"]
LENGTHS = {"ChlorineConcentration": 166, "ItalyPowerDemand": 24, "MoteStrain": 84}
HERE = Path(__file__).parent
GENERATED = json.loads((HERE / "decisions.json").read_text())


def played(fit, test, kind, criterion, n_groups, alpha, beta):
    revoking = {"eco-rev-cu": EcoRevCU, "eco-rev-ca": EcoRevCA}.get(kind)
    agent = revoking(n_groups, criterion=criterion) if revoking else EconomyGamma(n_groups)
    costs = Costs.linear(alpha, beta)
    return rollout(agent.fit(fit, costs), test, costs)


@pytest.mark.parametrize("problem", GENERATED, ids=["two classes", "three classes"])
def test_every_decision_on_generated_probabilities_is_reproduced(problem):
    fit, test = (Episodes([p for _, p in problem[part]], [y for y, _ in problem[part]]) for part in ("fit", "test"))
    revocations = 0
    for setting in problem["settings"]:
        result = played(fit, test, *(setting[name] for name in SETTING[1:]))
        assert result.decisions.to_numpy().tolist() == setting["decisions"], setting
        revocations += result.revocations
    assert len(problem["settings"]) == 40 and revocations > 100


@pytest.mark.parametrize("problem", GENERATED, ids=["two classes", "three classes"])
def test_the_fixture_is_what_the_plain_implementation_decides(problem):
    reference = runpy.run_path(str(HERE / "plain.py"))["reference"]
    assert list(reference(problem["fit"], problem["test"])) == problem["settings"]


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
        result = played(fit, test, kind, criterion, n_groups, alpha, beta)
        assert result.decisions.to_numpy().tolist() == expected[["episode", "step", "label"]].to_numpy().tolist(), (
            setting
        )
        assert result.avg_cost == pytest.approx(avg_costs.avg_cost[setting], abs=1e-9)
        assert result.revocations == avg_costs.revocations[setting]


@pytest.mark.parametrize(("name", "length"), LENGTHS.items())
def test_checkpoints_are_the_reference_ones(shared, name, length):
    times = np.load(shared / "reference" / f"{name}.npz")["times"]
    assert checkpoint_lengths(length, 20) / length == pytest.approx(times)
