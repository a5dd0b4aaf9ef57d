"""Write generated recordings of pumps starting up: pumps_train.csv, pumps_new.csv and pumps_live.csv.

Each run has a pressure and a vibration sensor, lasts 50 to 60 seconds, and loses a reading now and then. A leak lets
the pressure sag, and a worn bearing makes the pump shake. Either fault sets in at a random moment.
"""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)


def record(run: str, label: str) -> pd.DataFrame:
    time = np.arange(rng.integers(50, 61))
    fault = np.clip((time - rng.uniform(-10, 25)) / 15, 0, 1)
    pressure = 4 * (1 - np.exp(-time / 5)) - (label == "leak") * 0.8 * fault + rng.normal(0, 0.2, len(time))
    vibration = (label == "bearing") * 0.9 * fault * np.sin(1.9 * time) + rng.normal(0, 0.25, len(time))
    pressure[rng.random(len(time)) < 0.02] = np.nan
    return pd.DataFrame({"id": run, "time": time, "pressure": pressure, "vibration": vibration, "label": label})


def record_many(first: int, count: int) -> pd.DataFrame:
    labels = ["healthy", "leak", "bearing"]
    return pd.concat([record(f"run-{number}", labels[number % 3]) for number in range(first, first + count)]).round(3)


record_many(0, 150).to_csv("pumps_train.csv", index=False)
new = record_many(150, 30)
new.to_csv("pumps_new.csv", index=False)
live = new[new["id"].isin(["run-150", "run-151", "run-152"])].drop(columns="label")
live.sort_values("time", kind="stable").to_csv("pumps_live.csv", index=False)
