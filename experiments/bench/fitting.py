"""`fit` on two cores against one, and its time and memory on data of awkward shapes."""

import subprocess
import sys
import time
import warnings
from typing import NamedTuple

from joblib import cpu_count

from agents import EarlyClassifier
from agents.model.presets import PRESETS
from ecorev_env import SeriesSet
from experiments.bench.timing import Figure

# A process of its own, so that the peak is this fit's. Each class is a pattern in the first channel, under noise.
_FIT = """
import sys, time, numpy as np
from agents import EarlyClassifier
*shape, n_classes, n_checkpoints = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
values, labels = rng.normal(size=shape), np.arange(shape[0]) % n_classes
values[:, 0, :20] += rng.normal(size=(n_classes, 20))[labels]
start = time.process_time()
EarlyClassifier(n_checkpoints=n_checkpoints, n_jobs=2).fit(values, labels)
print(time.process_time() - start, next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


class Footprint(NamedTuple):
    cpu_seconds: float
    gigabytes: float  # the whole process at its peak, with the libraries and the data


def fitting(data: SeriesSet, quick: bool) -> list[Figure]:
    """The cores are tried on `data`. Memory is measured on Linux only."""
    figures = [_two_cores(data, preset, quick) for preset in PRESETS] if cpu_count() > 1 else []
    return figures + (_awkward_shapes(quick) if sys.platform == "linux" else [])


def _two_cores(data: SeriesSet, preset: str, quick: bool) -> Figure:
    def seconds(n_jobs: int) -> float:
        start = time.perf_counter()
        EarlyClassifier(preset=preset, n_checkpoints=2 if quick else 20, n_jobs=n_jobs).fit(data)
        return time.perf_counter() - start

    with warnings.catch_warnings(action="ignore"):  # they are about the data
        rounds = [(seconds(1), seconds(2)) for _ in range(1 if quick else 3)]
    one, two = map(min, zip(*rounds, strict=True))
    detail = f"{one:.1f} s against {two:.1f} s on {data.name}"
    return Figure(f"fit on two cores over one, {preset} preset", one / two, "×", detail, 1.6, 1.8)


def _awkward_shapes(quick: bool) -> list[Figure]:
    if quick:
        small = _footprint((20, 40, 20), n_classes=2, n_checkpoints=1)
        return [Figure("fit's peak memory, 40 channels", small.gigabytes, " GB", "20 series of 20 points")]
    wide, long = _footprint((100, 1000, 100)), _footprint((10, 1, 1_000_000))
    many, what = _footprint((1500, 1, 20), n_classes=1000, n_checkpoints=4), "1,500 series of 20 points, 4 checkpoints"
    return [
        Figure("fit's peak memory, 1,000 channels", wide.gigabytes, " GB", "100 series of 100 points", 1, 0.6, True),
        Figure("fit's peak memory, 1,000,000 points", long.gigabytes, " GB", "10 series", 1, 0.6, True),
        Figure("fit's peak memory, 1,000 classes", many.gigabytes, " GB", what, 1, None, True),
        Figure("fit's time, 1,000 classes", many.cpu_seconds, " CPU-s", what, 30, None, True),
    ]


def _footprint(shape: tuple[int, int, int], n_classes: int = 2, n_checkpoints: int = 20) -> Footprint:
    command = [sys.executable, "-c", _FIT, *map(str, (*shape, n_classes, n_checkpoints))]
    seconds, kibibytes = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return Footprint(float(seconds), int(kibibytes) * 1024 / 1e9)
