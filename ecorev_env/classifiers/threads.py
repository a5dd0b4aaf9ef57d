"""Sharing a classifier's independent tasks among the cores."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

Progress = Callable[[int, int], None]
"""Called with (done, total) as checkpoints are finished."""


def run_all(tasks: Sequence[Callable[[], Any]], n_jobs: int | None, progress: Progress | None = None) -> list:
    """The tasks' results, in order. Each task has one thread, so nothing is oversubscribed."""
    results = []
    with threadpool_limits(1):
        for result in Parallel(n_jobs, backend="threading", return_as="generator")(delayed(task)() for task in tasks):
            results.append(result)
            if progress:
                progress(len(results), len(tasks))
    return results
