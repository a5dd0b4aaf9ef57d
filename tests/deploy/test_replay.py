import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from ecorev_env import SeriesSet
from experiments.live.replay import Replay
from experiments.report.images import is_ours
from experiments.report.replay import picture


def test_replay_draws_a_revocation_by_default(ecorev, model_path, data_file, tmp_path):
    status, out, _ = ecorev("replay", model_path, data_file, "--out", tmp_path / "replay.png")
    assert status == 0 and ", then " in out and (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")
    assert "the ids are s0, s1" in ecorev("replay", model_path, data_file, "--series", "nope")[2]


def test_replay_trains_a_model_if_given_none(ecorev, model_path, data_file, tmp_path):
    out = ("--out", tmp_path / "replay.svg")
    status, story, _ = ecorev("replay", data_file, "--agent", "last", "--alpha", "0.25", *out)
    points = int(re.search(r"at point (\d+)", story)[1])  # the series' end, to which this agent waits
    assert status == 0 and points >= 17 and f"delay {0.25 * points / 24:.3g} + changes 0" in story
    assert "give a model and the data" in ecorev("replay", model_path, *out)[2]
    assert "keeps its own agent and costs" in ecorev("replay", model_path, data_file, "--alpha", "1", *out)[2]


def test_replay_shows_the_harness_s_cost_and_the_agent_s_forecast(fitted, make_series):
    model, data = fitted("paper", "eco-rev-ca-reassessed"), make_series(1)
    result, truth = model.evaluate(data), model.episodes(data).labels
    row = result.costs.argmax()
    replay = Replay.of(model, data.take([row]), truth[[row]])
    assert sum(replay.paid.values()) == pytest.approx(result.costs[row])
    first = replay.decisions["step"][0]
    assert np.nanargmin(replay.forecasts[first]) == first  # it announces when no later time looks cheaper
    assert "error" not in Replay.of(model, data.take([row]), None).paid


@pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")
@pytest.mark.parametrize("length", [0, 3, 15])
def test_nothing_lies_past_the_end_and_a_fault_shows(fitted, make_series, length):
    values = make_series(1).values[:1].copy()
    values[:, 1] += 900
    values[..., length:] = np.nan
    replay = Replay.of(fitted("paper", "eco-rev-ca-reassessed"), SeriesSet(values), None)
    assert replay.values.shape == (2, length) and max(*replay.points, *replay.decisions["points"]) <= length
    assert ("range" if length else "missing") in replay.faults()[1] and "(flagged " in replay.story()
    assert picture(replay, "title", "svg").count(b'<g id="axes_') == 6  # one for each channel, and four more


@pytest.mark.parametrize("name", ["out.png", "out.pdf", "out.svg"])
def test_only_a_replay_is_replaced_unasked(ecorev, model_path, data_file, tmp_path, name):
    Figure().savefig(out := tmp_path / name)
    status, _, err = ecorev("replay", model_path, data_file, "--out", out)
    assert status == 2 and "--force" in err and not is_ours(out)
    assert ecorev("replay", model_path, data_file, "--out", out, "--force")[0] == 0 and is_ours(out)
