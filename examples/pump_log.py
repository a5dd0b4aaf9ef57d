"""Write generated logs of pumps that run on and on, while faults come and go.

python examples/pump_log.py runs/logs     writes a file for each of six pumps
python examples/pump_log.py runs/new.csv  writes one file, for a seventh
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SECONDS = 4000


def log(seed: int) -> pd.DataFrame:
    """A line a second. A clog slows the flow, and cavitation shakes the pump; both set in gradually."""
    rng = np.random.default_rng(seed)
    faults = rng.permutation(["clog", "cavitation"] * 5)
    states = np.column_stack([np.full(len(faults), "ok"), faults]).ravel()
    state = np.repeat(states, rng.integers(100, np.where(states == "ok", 900, 300)))[:SECONDS]

    def onset(fault: str) -> np.ndarray:
        return pd.Series(state == fault).ewm(halflife=6).mean().to_numpy()

    flow = rng.normal(30, 0.15) - 1.2 * onset("clog") + rng.normal(0, 1, len(state))
    vibration = rng.normal(0, 0.1, len(state)) * (1 + 0.8 * onset("cavitation"))
    time = pd.date_range("2026-01-05 06:00", periods=len(state), freq="s")
    return pd.DataFrame({"time": time, "flow": flow.round(2), "vibration": vibration.round(3), "label": state})


if __name__ == "__main__":
    out = Path(sys.argv[1])
    files = {out: 7} if out.suffix else {out / f"pump{seed}.csv": seed for seed in range(1, 7)}
    for path, seed in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        log(seed).to_csv(path, index=False)
