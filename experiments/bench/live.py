"""Benchmarks of the live session: the wait at a checkpoint, points a second, and memory over many series."""

import time
import tracemalloc
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from agents import EarlyClassifier, LiveSession
from ecorev_env.data import cylinder_bell_funnel
from experiments.bench.timing import best_cpu_seconds


class Latency(NamedTuple):
    """CPU seconds on one core for the `push` that reaches a checkpoint, with one series open."""

    ratio: float  # the median over one TSFEL call's time
    median_seconds: float
    p99_seconds: float
    tsfel_seconds: float  # for the features of one prefix of half the horizon, and nothing else


class Throughput(NamedTuple):
    """Many series, each given a point in turn, on one core."""

    points_per_second: float
    checkpoints_per_second: float
    open_series: int


class Memory(NamedTuple):
    """The most that a session had allocated, over some series and over ten times as many."""

    ratio: float
    small_bytes: int
    large_bytes: int


def live_model(preset: str = "strong", *, series: int = 300, length: int = 128, seed: int = 0) -> EarlyClassifier:
    """The default agent and costs on the generated problem: what the other functions measure."""
    return EarlyClassifier(preset=preset, seed=seed).fit(cylinder_bell_funnel(series, length, seed))


def latency(model: EarlyClassifier, *, series: int = 50, seed: int = 1) -> Latency:
    """Push `series` series point by point, one after another."""
    import tsfel

    values, session, seconds = _unseen(model, series, seed), model.live(), []
    with threadpool_limits(1):
        for points in values.tolist():
            for point in points:
                start = time.process_time()
                session.push(point)
                seconds.append(time.process_time() - start)
            session.end()
    at_checkpoints = np.reshape(seconds, values.shape)[:, model.classifier_.checkpoints_ - 1]
    median, p99 = np.percentile(at_checkpoints, [50, 99]).tolist()
    config = tsfel.get_features_by_domain(["statistical", "temporal", "spectral"])
    prefix = values[0, : model.horizon_ // 2]
    (reference,) = best_cpu_seconds(
        lambda: tsfel.time_series_features_extractor(config, prefix, fs=100, verbose=0, n_jobs=None), repeats=10
    )
    return Latency(median / reference, median, p99, reference)


def throughput(model: EarlyClassifier, *, open_series: int = 10_000, seed: int = 1) -> Throughput:
    """Take `open_series` series to the horizon, with one `push_many` for each point in time."""
    values, session = _unseen(model, open_series, seed), model.live()
    (seconds,) = best_cpu_seconds(lambda: _play_together(session, values, 0), repeats=1)
    return Throughput(values.size / seconds, open_series * len(model.classifier_.times_) / seconds, open_series)


def memory(model: EarlyClassifier, *, series: int = 1000, open_series: int = 500, seed: int = 1) -> Memory:
    """Series come and end, `open_series` at a time and each under a new id, until 10 × `series` have passed."""
    values, session, peaks = _unseen(model, open_series, seed), model.live(), []
    waves = max(1, series // open_series)
    tracemalloc.start()
    try:
        for wave in range(10 * waves):
            _play_together(session, values, wave * open_series)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    return Memory(peaks[-1] / peaks[waves - 1], peaks[waves - 1], peaks[-1])


def _unseen(model: EarlyClassifier, series: int, seed: int) -> np.ndarray:
    """(series, horizon)."""
    return cylinder_bell_funnel(series, model.horizon_, seed).values[:, 0]


def _play_together(session: LiveSession, values: np.ndarray, first_id: int) -> None:
    ids = range(first_id, first_id + len(values))
    for points in values.T:
        session.push_many(points, ids)
    for id in ids:
        session.end(id)
