"""Sharing a classifier's independent tasks among the cores."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

WORKING_BYTES, COPIES_PER_THREAD = 1_000_000_000, 3
FEW_VALUES = 10_000  # on so little the time goes to Python itself, and threads only wait for each other

Progress = Callable[[int, int], None]
"""Called with (done, total) as checkpoints are finished."""


def affordable(n_jobs: int | None, values: np.ndarray) -> int | None:
    """`n_jobs`, unless it asks for all cores and so many threads' copies of `values` would take too much memory."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs
    return min(effective_n_jobs(n_jobs), max(2, WORKING_BYTES // (COPIES_PER_THREAD * values.nbytes)))


def worthwhile(n_jobs: int | None, values: np.ndarray) -> int | None:
    """As `affordable`, for light tasks, which are not worth sharing where `values` are few."""
    return 1 if values.size < FEW_VALUES else affordable(n_jobs, values)


def give_back_memory() -> None:
    """On Linux, what a thread has freed stays reserved for that thread, and later work would pile up on top of it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def run_all(tasks: Sequence[Callable[[], Any]], n_jobs: int | None, progress: Progress | None = None) -> list:
    """The tasks' results, in order. Each task has one thread, so nothing is oversubscribed."""
    results = []
    with threadpool_limits(1):
        for result in Parallel(n_jobs, backend="threading", return_as="generator")(delayed(task)() for task in tasks):
            results.append(result)
            if progress:
                progress(len(results), len(tasks))
    return results
