"""Benchmarks of a live monitor: how many streams one core keeps up with, and its memory as a stream goes on."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np

from agents.endless import Monitor
from experiments.bench.timing import Figure, best_cpu_seconds
from experiments.live.process import run
from experiments.live.stream import Stream

HERTZ, CHANNELS, STRIDE = 64, 9, 16
BOUT = 400  # points in a generated event


def figures(quick: bool) -> list[Figure]:
    return [_throughput(quick), _memory(quick), _cells(quick)]


def _throughput(quick: bool) -> Figure:
    """Each call of `push_many` brings a second of every stream, interleaved, with the windows full."""
    streams, model = 20 if quick else 200, _model(CHANNELS, STRIDE, 1600 if quick else 8000)
    session, size = model.live(), model.classifier_.windows_[-1]
    points = np.stack([_recording(CHANNELS, size + 3 * HERTZ, 10 + seed)[0].T for seed in range(streams)], axis=1)
    ids = list(range(streams))
    session.push_many(points[:size].reshape(-1, CHANNELS), ids * size)
    seconds = iter(points[size:].reshape(3, -1, CHANNELS))
    (taken,) = best_cpu_seconds(lambda: session.push_many(next(seconds), ids * HERTZ), repeats=3)
    detail = f"{CHANNELS} channels at {HERTZ} Hz, stride {STRIDE}, windows up to {size}, one core"
    return Figure("endless streams kept up with", streams / taken, " streams", detail, floor=200, aim=1000)


def _memory(quick: bool) -> Figure:
    """One channel and a long stride, so that ten million points take seconds."""
    few, session = 10**4 if quick else 10**6, _model(1, 200, 16_000, bout=4 * BOUT).live()
    points, sizes = _recording(1, 10**4, 10, bout=4 * BOUT)[0][0], []
    for total in (few, 10 * few):
        while session.points() < total:
            session.push_many(points)
        sizes.append(_bytes_held(session))
    detail = f"{sizes[1]:,} bytes after {10 * few:,} points, {sizes[0]:,} after {few:,}, the model included"
    return Figure(
        "a live stream's memory, ten times as long", sizes[1] / sizes[0], "×", detail, 1.01, lower_is_better=True
    )


def _cells(quick: bool) -> Figure:
    """The same dated lines, as points and as readings. Each has a cell of its own, which is the dearest case."""
    model, length = _model(2, STRIDE, 1600), 1000 if quick else 20_000
    stamps = np.datetime64("2026-01-05") + np.arange(length).astype("m8[s]")
    rows = zip(stamps, *_recording(2, length, 10)[0], strict=True)
    lines = list(enumerate(["time,x,y", *(f"{stamp},{x:.3f},{y:.3f}" for stamp, x, y in rows)], 1))

    def feed(every: float | None) -> None:
        model.roles_ |= {"every": every, "pace": 1.0, "longest_wait": 10.0, "dated": True}
        run(Stream(model.live(), lambda _: None), [lines], lambda _: None)

    plain, gathered = best_cpu_seconds(lambda: feed(None), lambda: feed(1.0), repeats=3)
    detail = f"{length / gathered:,.0f} against {length / plain:,.0f} lines/s, a cell for each line"
    return Figure("stream's rate with --every, over that without", plain / gathered, "×", detail, floor=0.5)


def _model(n_channels: int, stride: int, length: int, bout: int = BOUT) -> Monitor:
    recordings = [_recording(n_channels, length, seed, bout) for seed in range(2)]
    return Monitor(beta=1, stride=stride, n_jobs=1).fit(*zip(*recordings, strict=True))


def _recording(n_channels: int, length: int, seed: int, bout: int = BOUT) -> tuple[np.ndarray, np.ndarray]:
    """Noise, with a tremor that comes and goes."""
    rng, time = np.random.default_rng(seed), np.arange(length)
    labels = (time + rng.integers(2 * bout)) // bout % 2
    return rng.normal(size=(n_channels, length)) + 0.6 * labels * np.sin(0.6 * time), labels


def _bytes_held(root: object) -> int:
    """The size of all the data that can be reached from `root`. Tracing each allocation would take minutes."""
    found, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) not in found and not isinstance(item, type | ModuleType | FunctionType):
            found[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return sum(map(sys.getsizeof, found.values()))
