"""Every benchmark, as rows of figures with their targets."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecorev_env import InputError, SeriesSet, load_series
from ecorev_env.data import cylinder_bell_funnel, locate
from experiments.bench import endless, features, fitting, grid, live, reading, start, stepping
from experiments.bench.timing import Figure
from experiments.protocol import PAPER_GRID


class Setup(NamedTuple):
    data_dir: Path | None
    quick: bool  # a twentieth of the work: it shows that the benchmarks run, and little more

    def size(self, full: int) -> int:
        return max(1, full // 20) if self.quick else full

    def data(self, name: str, count: int, length: int, n_classes: int) -> SeriesSet:
        """The archive's set if it is at hand, or else a generated one of the same shape."""
        try:
            folder = None if self.quick else locate(name, self.data_dir, download=False)
        except InputError:
            folder = None
        if folder:
            return load_series(folder)
        shapes = cylinder_bell_funnel(self.size(count), max(8, self.size(length)))
        kinds = np.unique(np.asarray(shapes.labels), return_inverse=True)[1]
        labels = (kinds + 3 * np.arange(len(kinds))) % min(n_classes, len(kinds) // 5)
        return SeriesSet(shapes.values, labels, name=f"a generated stand-in for {name}", generated=True)


def _features(setup: Setup) -> Iterator[Figure]:
    for length, floor, aim in ((24, 50, 200), (128, 50, 200), (500, 20, 60)):
        speed = features.speed_ratio(length, series=setup.size(4000), tsfel_series=setup.size(20))
        detail = f"{speed.batched_seconds * 1e6:.0f} µs against {speed.tsfel_seconds * 1e3:.1f} ms a series"
        yield Figure(f"features, length {length}, over TSFEL", speed.ratio, "×", detail, floor, aim)


def _environments(setup: Setup) -> Iterator[Figure]:
    for what, rates, floor in (
        ("vector environment, 4,096 wide", stepping.vector_steps(steps=setup.size(500)), 0.5),
        ("scalar environment", stepping.scalar_steps(setup.size(20_000)), 0.3),
    ):
        detail = f"{rates.ours:,.0f} against {rates.theirs:,.0f} steps/s"
        yield Figure(f"{what}, over CartPole", rates.ours / rates.theirs, "×", detail, floor, 1)


def _rollout(setup: Setup) -> Iterator[Figure]:
    rates = stepping.harness_episodes(setup.size(100_000), setup.size(500))
    detail = f"{rates.ours:,.0f} against {rates.theirs:,.0f} episodes/s"
    yield Figure("rollout, over the scalar environment", rates.ours / rates.theirs, "×", detail, 100, 300)


def _grid(setup: Setup) -> Iterator[Figure]:
    data = setup.data("ECG5000", 5000, 140, 3)
    seconds = grid.grid_seconds(data, PAPER_GRID[: setup.size(len(PAPER_GRID))])
    detail = f"{seconds.agents:.1f} s against {seconds.classifiers:.1f} s on {data.name}"
    yield Figure(
        "cost grid's time, over the classifiers'", seconds.agents / seconds.classifiers, "×", detail, 1, 0.2, True
    )


def _presets(setup: Setup) -> Iterator[Figure]:
    data = setup.data("ECG5000", 5000, 140, 3)
    strong, paper = grid.preset_seconds(data)
    detail = f"{strong:.1f} s against {paper:.1f} s on {data.name}"
    yield Figure("strong preset's time, over the paper preset's", strong / paper, "×", detail, None, 3, True)


def _scaling(setup: Setup) -> Iterator[Figure]:
    growth = features.scaling(series=setup.size(4000))
    yield Figure("features' time, 10× the series", growth.time_ratio, "×", "")
    yield _memory("features' working memory, 10× the series", growth.small_extra_bytes, growth.large_extra_bytes)
    time_ratio, small, large = stepping.harness_scaling(setup.size(20_000))
    yield Figure("rollout's time, 10× the episodes", time_ratio, "×", "")
    yield _memory("rollout's working memory, 10× the episodes", small, large)


def _tables(setup: Setup) -> Iterator[Figure]:
    data = setup.data("FiftyWords", 905, 270, 50)
    yield Figure("agents' peak memory", grid.table_bytes(data) / 1e6, " MB", f"on {data.name}", None, 1000, True)


def _live(setup: Setup) -> Iterator[Figure]:
    model = live.live_model(series=setup.size(300), length=max(24, setup.size(128)))
    wait = live.latency(model, series=setup.size(50))
    detail = f"{wait.ratio:.2f}× one TSFEL call"
    yield Figure("live checkpoint, median", wait.median_seconds * 1e3, " ms", detail, None, 5, True)
    yield Figure("live checkpoint, 99th percentile", wait.p99_seconds * 1e3, " ms", "", None, 5, True)
    flow = live.throughput(model, open_series=setup.size(10_000))
    detail = f"{flow.checkpoints_per_second:,.0f} checkpoints/s"
    yield Figure(f"live points, {flow.open_series:,} open series", flow.points_per_second, "/s", detail)
    peaks = live.memory(model, series=setup.size(1000), open_series=setup.size(500))
    yield _memory("live memory, 10× the series", peaks.small_bytes, peaks.large_bytes)


def _memory(what: str, small: int, large: int) -> Figure:
    return Figure(what, large / small, "×", f"{small / 1e6:.1f} MB, then {large / 1e6:.1f} MB")


PARTS: dict[str, Callable[[Setup], Iterable[Figure]]] = {
    "features": _features,
    "environments": _environments,
    "rollout": _rollout,
    "grid": _grid,
    "presets": _presets,
    "fitting": lambda setup: fitting.fitting(setup.data("MoteStrain", 1272, 84, 2), setup.quick),
    "scaling": _scaling,
    "tables": _tables,
    "reading": lambda setup: reading.reading(setup.quick),
    "start": lambda setup: start.start(setup.quick),
    "live": _live,
    "endless": lambda setup: endless.figures(setup.quick),
}
