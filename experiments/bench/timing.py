"""Measuring the time and memory that a job takes."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits


class Figure(NamedTuple):
    """One measurement. `floor` and `aim` are its targets, where it has any. Only the JSON shows those."""

    what: str
    value: float
    unit: str
    detail: str
    floor: float | None = None
    aim: float | None = None
    lower_is_better: bool = False

    def verdict(self) -> str:
        def meets(target: float | None) -> bool:
            return target is not None and (self.value <= target if self.lower_is_better else self.value >= target)

        if self.floor is None and self.aim is None:
            return ""
        return "aim met" if meets(self.aim) else "floor met" if meets(self.floor) else "MISSED"


def best_cpu_seconds(*jobs: Callable[[], object], repeats: int) -> list[float]:
    """Each job's best time on one core. The jobs take turns, so a busy spell on the machine slows them alike."""

    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    with threadpool_limits(1):
        return np.min([[seconds(job) for job in jobs] for _ in range(repeats)], axis=0).tolist()


def working_bytes(job: Callable[[], object]) -> int:
    """The most that `job` has allocated at one time, less what its result keeps."""
    tracemalloc.start()
    try:
        result = job()  # noqa: F841  (it must be alive for the count)
        kept, peak = tracemalloc.get_traced_memory()
        return peak - kept
    finally:
        tracemalloc.stop()
