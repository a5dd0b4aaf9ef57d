import json
from pathlib import Path

import pytest

from experiments.bench.suite import PARTS
from experiments.bench.timing import Figure


def test_every_benchmark_runs_and_says_when_its_data_is_generated(run):
    status, out, err = run("bench", "--quick", "--json")
    figures = {figure["what"]: figure for figure in json.loads(out)["figures"]}
    assert status == 0
    assert all(f"measuring {part}" in err for part in PARTS)
    assert all(figure["value"] > 0 for figure in figures.values())
    assert "generated stand-in for FiftyWords" in figures["agents' peak memory"]["detail"]
    assert {figure["verdict"] for figure in figures.values()} == {""}

    frozen = json.loads(Path(__file__).with_name("bench-1.json").read_text(encoding="utf-8"))
    assert json.loads(out)["format_version"] == frozen["format_version"]
    assert all(figures[figure["what"]].keys() == figure.keys() for figure in frozen["figures"])


@pytest.mark.parametrize(
    ("value", "higher", "lower"), [(1, "MISSED", "aim met"), (3, "floor met", "floor met"), (5, "aim met", "MISSED")]
)
def test_verdicts(value, higher, lower):
    assert Figure("speed", value, "×", "", floor=2, aim=4).verdict() == higher
    assert Figure("time", value, "×", "", floor=4, aim=2, lower_is_better=True).verdict() == lower


def test_the_table_shows_measurements_and_no_targets(run):
    status, out, _ = run("bench", "--quick", "--only", "rollout")
    assert status == 0 and out.split()[:3] == ["what", "measured", "detail"]
