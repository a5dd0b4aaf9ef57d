import numpy as np
import polars as pl

from ecorev_env.data import as_series

rng = np.random.default_rng(0)
run = np.repeat(np.arange(10), 8)
frame = pl.DataFrame(
    {"id": run, "time": np.tile(np.arange(8), 10), "flow": rng.normal(size=80), "heat": rng.normal(size=80)}
)
data = as_series(frame, pl.Series(run % 2))
print(data.describe())
assert data.values.shape == (10, 2, 8), data.values.shape
