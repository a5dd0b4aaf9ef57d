import json

import pytest

from experiments.bench.suite import Figure


def test_every_benchmark_runs_and_says_when_its_data_is_generated(run):
    status, out, _ = run("bench", "--quick", "--json")
    figures = {figure["what"]: figure for figure in json.loads(out)["figures"]}
    assert status == 0
    assert len(figures) == 17
    assert "generated stand-in for FiftyWords" in figures["agents' peak memory"]["detail"]
    assert {figure["verdict"] for figure in figures.values()} == {""}


@pytest.mark.parametrize(
    ("value", "higher", "lower"), [(1, "MISSED", "aim met"), (3, "floor met", "floor met"), (5, "aim met", "MISSED")]
)
def test_verdicts(value, higher, lower):
    assert Figure("speed", value, "×", "", floor=2, aim=4).verdict() == higher
    assert Figure("time", value, "×", "", floor=4, aim=2, lower_is_better=True).verdict() == lower
