"""Run the batched features over cache-sized chunks of rows, on several threads."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from threading import Lock
from typing import Any

import numpy as np

from ecorev_env.features.catalogue import Selection
from ecorev_env.features.chunk import Array, Chunk

# Half a megabyte for each array. Smaller chunks spend their time in Python, where threads wait for each other.
CHUNK_VALUES = 2**16
# A short row still has a 512-point transform and over a hundred results, so it counts as this long.
SHORTEST_FOOTPRINT = 128
# Up to this length, each product is too small for BLAS to spread over threads.
SERIAL_BLAS_LENGTH = 1500


def chunk_rows(length: int) -> int:
    return max(1, CHUNK_VALUES // max(length, SHORTEST_FOOTPRINT))


@cache
def blas_libraries() -> Any:
    """Finding them takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class SerialBlas:
    """Holds BLAS to one thread. The setting is the whole process's, so the last caller to leave restores it."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.callers = 0

    def __enter__(self) -> None:
        with self.lock:
            if self.callers == 0:
                self.limit = blas_libraries().limit(limits=1)
            self.callers += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.callers -= 1
            if self.callers == 0:
                self.limit.restore_original_limits()


SERIAL_BLAS = SerialBlas()


def count_workers(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does, within the container's CPU quota."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    from joblib import cpu_count

    return max(1, cpu_count() + 1 + n_jobs)


def fill(out: Array, columns: Array, prefixes: Array, selection: Selection, fs: float, n_jobs: int | None) -> None:
    """Write the selected features of `prefixes` (series, length) to the given columns of `out`."""
    series, length = prefixes.shape
    rows = chunk_rows(length)
    starts = iter(range(0, series, rows))

    def work() -> None:
        for start in starts:  # shared by the threads: each takes the next chunk when it is free
            chunk = Chunk(np.ascontiguousarray(prefixes[start : start + rows], dtype=np.float64), fs)
            with np.errstate(all="ignore"):  # constant rows divide by zero; each feature says what that gives
                results = [feature.compute(chunk).reshape(chunk.rows, -1) for _, feature in selection]
            out[start : start + rows, columns] = np.concatenate(results, axis=1)

    if series <= rows:
        with SERIAL_BLAS if length > SERIAL_BLAS_LENGTH else nullcontext():
            work()
        return
    extra_threads = min(count_workers(n_jobs), -(-series // rows)) - 1
    with SERIAL_BLAS, ThreadPoolExecutor(max(extra_threads, 1)) as pool:
        others = [pool.submit(work) for _ in range(extra_threads)]
        try:
            work()
        finally:
            for _ in starts:  # after an error or Ctrl-C, leave the other threads nothing to start on
                pass
        for other in others:
            other.result()
