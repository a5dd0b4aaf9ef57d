"""Write generated recordings of pumps starting up, as CSV files in the folder runs/pumps.

Each run has a pressure and a vibration sensor, lasts 50 to 60 seconds, and loses a reading now and then. A leak lets
the pressure sag, and a worn bearing makes the pump shake. Either fault sets in at a random moment.
"""

from pathlib import Path

import numpy as np
import pandas as pd

LABELS = ("healthy", "leak", "bearing")


def record(rng: np.random.Generator, run: str, label: str, onset: float | None = None) -> pd.DataFrame:
    time = np.arange(rng.integers(50, 61))
    fault = np.clip((time - (rng.uniform(-10, 25) if onset is None else onset)) / 15, 0, 1)
    pressure = 4 * (1 - np.exp(-time / 5)) - (label == "leak") * 0.8 * fault + rng.normal(0, 0.2, len(time))
    vibration = (label == "bearing") * 0.9 * fault * np.sin(1.9 * time) + rng.normal(0, 0.25, len(time))
    pressure[rng.random(len(time)) < 0.02] = np.nan
    table = pd.DataFrame({"id": run, "time": time, "pressure": pressure, "vibration": vibration, "label": label})
    return table.round(3)


def record_many(rng: np.random.Generator, first: int, count: int) -> pd.DataFrame:
    return pd.concat([record(rng, f"run-{number}", LABELS[number % 3]) for number in range(first, first + count)])


def main() -> None:
    rng, folder = np.random.default_rng(0), Path("runs", "pumps")
    train = record_many(rng, 0, 150)
    new = pd.concat([record_many(rng, 150, 29), record(rng, "run-179", "leak", onset=32)])  # later than any in training
    live = new[new["id"].isin(["run-150", "run-152", "run-179"])].drop(columns="label")
    tables = {
        "train": train,
        "new": new,
        "live": live.sort_values("time", kind="stable"),
        "dead_sensor": live[live["id"] == "run-152"].assign(vibration=0.0),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    main()
