"""TSFEL itself: the `tsfel` backend, and whatever a configuration asks for beyond the batched features."""

import copy
import warnings

import numpy as np
import tsfel
from joblib import Parallel, delayed

from ecorev_env.errors import InputError
from ecorev_env.features.catalogue import Config
from ecorev_env.features.chunk import Array

# Some seconds of work, which pays for a process that must import TSFEL first.
ROWS_PER_TASK = 256


def default_config() -> Config:
    return tsfel.get_features_by_domain(["statistical", "temporal", "spectral"])


def compute_rows(prefixes: Array, first: int, config: Config, fs: float) -> tuple[list[str], Array]:
    """The column names and values (rows, columns) for the series numbered from `first`."""
    config = copy.deepcopy(config)  # TSFEL writes fs into it
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # one for each constant row
        for number, prefix in enumerate(prefixes, first):
            try:
                table = tsfel.time_series_features_extractor(config, prefix, fs=fs, verbose=0, n_jobs=None)
                rows.append(table.to_numpy(dtype=np.float64)[0])
            except Exception as error:
                raise InputError(
                    f"TSFEL failed on series {number} ({len(prefix)} points) with {type(error).__name__}: {error}. "
                    "Check the functions and parameters in config, or use the default features and backend."
                ) from error
    return [str(name) for name in table.columns], np.array(rows)


def compute(prefixes: Array, config: Config, fs: float, n_jobs: int | None) -> tuple[list[str], Array]:
    """The column names and values (series, columns) that TSFEL gives for `prefixes` (series, length)."""
    if len(prefixes) <= ROWS_PER_TASK:
        return compute_rows(prefixes, 0, config, fs)
    starts = range(0, len(prefixes), ROWS_PER_TASK)
    tasks = (delayed(compute_rows)(prefixes[start : start + ROWS_PER_TASK], start, config, fs) for start in starts)
    for start, (part_names, part) in zip(starts, Parallel(n_jobs or 1, return_as="generator")(tasks), strict=True):
        if start == 0:
            names, values = part_names, np.empty((len(prefixes), len(part_names)))
        values[start : start + ROWS_PER_TASK] = part
    return names, values
