"""Where tasks run: in this process, in local ones, or on a Dask cluster. Each gives standard futures."""

import logging
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol

from joblib import cpu_count

from ecorev_env.errors import InputError


class Workers(Protocol):
    def capacity(self) -> int:
        """How many tasks may be under way at once."""

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def close(self) -> None:
        """Stop whatever is still running."""


def start_workers(
    n_units: int, jobs: int | None, scheduler: str | None, note: Callable[[str], None]
) -> tuple[Workers, int]:
    """Where tasks run, and the number of cores that they may share."""
    if scheduler is not None:
        return DaskCluster(scheduler, note), 1
    cores = jobs or cpu_count()
    return LocalProcesses(cores) if min(cores, n_units) > 1 else ThisProcess(), cores


class ThisProcess:
    """Runs each task as it is submitted."""

    def capacity(self) -> int:
        return 1

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(task(*arguments))
        return future

    def close(self) -> None:
        """Nothing runs between calls."""


class LocalProcesses:
    """Up to `count` processes, each a pool of its own: one that dies would take down every task of a shared pool."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._our_end = self._context.Pipe(duplex=False)
        self._latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        pool = next((pool for pool, latest in self._latest.items() if latest.done()), None)
        if pool is not None and self._latest[pool].exception():
            del self._latest[pool]
            pool.shutdown()
            pool = None
        pool = pool or ProcessPoolExecutor(1, self._context, _start_worker, (self._lifeline,))
        with _interrupt_deferred():  # a process that is interrupted as it starts prints a traceback
            self._latest[pool] = pool.submit(task, *arguments)
        return self._latest[pool]

    def close(self) -> None:
        if not all(latest.done() for latest in self._latest.values()):
            self._our_end.close()
        for pool in self._latest:
            pool.shutdown()
        self._our_end.close()
        self._lifeline.close()


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. A process that starts within it inherits the mask, and never sees one."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))  # other threads have no mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if received:
        signal.raise_signal(signal.SIGINT)


def _start_worker(lifeline: Connection) -> None:
    """Make this process end when the sweep's end of `lifeline` closes, as it does even if the sweep is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the sweep's to handle
    os.environ["OMP_NUM_THREADS"] = "1"
    os.dup2(2, 1)  # whatever a user's agent prints must not end up in the results


class DaskCluster:
    """The workers of a running scheduler. If one dies, Dask gives its tasks to another."""

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            from distributed import Client
            from distributed.comm import get_address_host
        except ImportError as error:
            raise InputError('--scheduler needs Dask: in the ecorev folder, run pip install ".[cluster]"') from error
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # failures come back through the futures
        try:
            get_address_host(address)  # the client would take a minute to give up on a malformed one
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self._executor = self._client.get_executor(pure=False)
        self._address, self._note = address, note
        self._threads: int | None = None

    def capacity(self) -> int:
        self._check_connected()
        before, self._threads = self._threads, sum(self._client.nthreads().values())
        if self._threads == 0 != before:
            self._note(
                f"the scheduler at {self._address} has no workers {'yet' if before is None else 'left'}: waiting for "
                "one. Finished units are saved, so you may also stop and resume later"
            )
        elif before == 0 != self._threads:
            self._note("a worker has joined: going on")
        return 2 * max(1, self._threads)  # a task in reserve hides the time that data travels

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._check_connected()
        with warnings.catch_warnings():
            # Dask advises scattering large arguments, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(_Call(task, arguments))

    def close(self) -> None:
        self._client.close()

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise InputError("lost the Dask scheduler. Finished units are saved: run the command again to resume")


class _Call:
    """A task with its arguments, which Dask would otherwise search for tasks and rebuild."""

    def __init__(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments = task, arguments
        self.__name__ = "ecorev"

    def __call__(self) -> Any:
        return self.task(*self.arguments)
