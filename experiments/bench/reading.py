"""Loading a long CSV file, the same on a regular clock, and a folder of small files, each beside pandas."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ecorev_env import load_series
from experiments.bench.timing import Figure, best_cpu_seconds

LENGTH = 200
READINGS, SENSORS, HOURS = 400, 30, 48  # of a stay in intensive care
_START = "2024-01-01T00:00:00"
_PEAK = """
import sys, ecorev_env
ecorev_env.load_series(sys.argv[1])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def reading(quick: bool) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_long_file(quick), *_stays(Path(folder), quick)]


def _long_file(quick: bool) -> list[Figure]:
    import pandas as pd

    rows = 50_000 if quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        _write(path, rows)
        ours, theirs = best_cpu_seconds(lambda: load_series(path), lambda: pd.read_csv(path), repeats=1 if quick else 3)
        detail = f"{ours:.2f} against {theirs:.2f} CPU-s for {rows:,} rows"
        figures = [Figure("loading a long CSV, over pandas' time", ours / theirs, "×", detail, 2, None, True)]
        if sys.platform == "linux":
            process = subprocess.run([sys.executable, "-c", _PEAK, path], check=True, capture_output=True, text=True)
            detail = f"the whole process, for a file of {path.stat().st_size / 1e6:.0f} MB"
            figures.append(
                Figure(
                    "loading a long CSV, peak memory", int(process.stdout) * 1024 / 1e9, " GB", detail, 0.35, None, True
                )
            )
    return figures


def _stays(folder: Path, quick: bool) -> list[Figure]:
    """Readings at uneven times, a sensor to a row: as one file, and as a file for each stay."""
    import pandas as pd

    count, repeats = (200, 1) if quick else (4_000, 2)
    whole, files = folder / "readings.csv", _write_stays(folder, count)
    quarter = str(folder / "0" / "*.csv")

    def by_pandas() -> object:
        table = pd.read_csv(whole)
        hours = (pd.to_datetime(table.time) - pd.Timestamp(_START)) // pd.Timedelta("1h")
        return table.groupby(["id", hours, "sensor"]).value.mean()

    def loading(source: object) -> Callable[[], object]:
        return lambda: load_series(str(source), labelled=False, every="1h")

    jobs = [loading(whole), by_pandas, loading(folder / "?" / "*.csv"), lambda: list(map(pd.read_csv, files))]
    one, grouped, many, each, few = best_cpu_seconds(*jobs, loading(quarter), repeats=repeats)
    rows = [
        ("loading with --every, over pandas' read_csv and groupby", one, grouped, f"{count * READINGS:,} rows", 2),
        ("loading a folder, over pandas' time", many, each, f"{count:,} files", 3),
        ("loading a folder, over four times a quarter of it", many, 4 * few, f"{count:,} files", 1.3),
    ]
    return [
        Figure(what, ours / other, "×", f"{ours:.2f} against {other:.2f} CPU-s for {size}", floor, None, True)
        for what, ours, other, size, floor in rows
    ]


def _write_stays(folder: Path, count: int) -> list[Path]:
    """Writes readings.csv, and each stay's rows to a file in one of four folders."""
    rng, files, rows = np.random.default_rng(0), [], ["id,time,sensor,value\n"]
    for stay in range(count):
        times = np.datetime64(_START) + np.sort(rng.integers(60 * HOURS, size=READINGS)) * np.timedelta64(60, "s")
        sensors, values = rng.integers(SENSORS, size=READINGS), rng.normal(80, 20, READINGS).round(1)
        readings = zip(times.astype(str).tolist(), sensors.tolist(), values.tolist(), strict=True)
        lines = [f"{time},s{sensor},{value}\n" for time, sensor, value in readings]
        files.append(folder / str(stay % 4) / f"{stay}.csv")
        files[-1].parent.mkdir(exist_ok=True)
        files[-1].write_text("".join(["time,sensor,value\n", *lines]))
        rows += [f"{stay},{line}" for line in lines]
    (folder / "readings.csv").write_text("".join(rows))
    return files


def _write(path: Path, rows: int) -> None:
    """An id, an ISO time that never repeats, three channels and a label."""
    import pandas as pd

    series, values = np.arange(rows) // LENGTH, np.random.default_rng(0).normal(size=(3, rows)).round(4)
    times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + np.arange(rows))
    columns = {"id": np.char.add("run", series.astype(str)), "time": times, **dict(zip("xyz", values, strict=True))}
    pd.DataFrame(columns | {"label": np.array(["ok", "leak", "wear"])[series % 3]}).to_csv(path, index=False)
