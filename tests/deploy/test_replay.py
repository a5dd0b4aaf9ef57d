import numpy as np
import pytest

from experiments.report.replay import Replay


def test_replay_draws_a_revocation_by_default(ecorev, model_path, data_file, tmp_path):
    status, out, _ = ecorev("replay", model_path, data_file, "--out", tmp_path / "replay.png")
    assert status == 0 and ", then " in out and (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")
    assert "the ids are s0, s1" in ecorev("replay", model_path, data_file, "--series", "nope")[2]


def test_replay_trains_a_model_if_given_none(ecorev, model_path, data_file, tmp_path):
    out = ("--out", tmp_path / "replay.svg")
    status, story, _ = ecorev("replay", data_file, "--agent", "last", "--alpha", "0.25", *out)
    assert status == 0 and "delay 0.25 + changes 0" in story
    assert "give a model and the data" in ecorev("replay", model_path, *out)[2]
    assert "keeps its own agent and costs" in ecorev("replay", model_path, data_file, "--alpha", "1", *out)[2]


def test_replay_shows_the_harness_s_cost_and_the_agent_s_forecast(fitted, make_series):
    model, data = fitted("paper", "eco-rev-ca-reassessed"), make_series(1)
    result, truth = model.evaluate(data), model.episodes(data).labels
    row = result.costs.argmax()
    replay = Replay.of(model, data.values[row], truth[[row]])
    assert sum(replay.paid.values()) == pytest.approx(result.costs[row])
    first = replay.decisions["step"][0]
    assert np.nanargmin(replay.forecasts[first]) == first  # it announces when no later time looks cheaper
    assert "error" not in Replay.of(model, data.values[row], None).paid
