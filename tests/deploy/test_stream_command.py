import pytest

from experiments.bench import live


def test_a_stream_without_a_good_line_fails(ecorev, model_path):
    status, out, err = ecorev("stream", model_path, stdin=b"1\n2\n")
    assert (status, out) == (2, "") and "line 2 skipped" in err
    assert ecorev("stream", model_path, stdin=b"id,x,y\n")[:2] == (0, "")


def test_the_benchmark_runs():
    model = live.live_model(series=12, length=3)
    rate = live.throughput(model, open_series=5)
    assert rate.points_per_second == pytest.approx(rate.checkpoints_per_second)  # each point is a checkpoint
    memory = live.memory(model, series=2, open_series=2)
    assert 0 < memory.small_bytes <= memory.large_bytes
