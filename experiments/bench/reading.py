"""Loading a long CSV file of a million rows, beside `pandas.read_csv`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ecorev_env import load_series
from experiments.bench.timing import Figure, best_cpu_seconds

LENGTH = 200
_PEAK = """
import sys, ecorev_env
ecorev_env.load_series(sys.argv[1])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def reading(quick: bool) -> list[Figure]:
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


def _write(path: Path, rows: int) -> None:
    """An id, an ISO time that never repeats, three channels and a label."""
    import pandas as pd

    series, values = np.arange(rows) // LENGTH, np.random.default_rng(0).normal(size=(3, rows)).round(4)
    times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + np.arange(rows))
    columns = {"id": np.char.add("run", series.astype(str)), "time": times, **dict(zip("xyz", values, strict=True))}
    pd.DataFrame(columns | {"label": np.array(["ok", "leak", "wear"])[series % 3]}).to_csv(path, index=False)
