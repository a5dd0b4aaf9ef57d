"""Running a stream as a long-lived process: waking while the input is silent, saving its state, and stopping well."""

import io
import math
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agents import Event
from ecorev_env.errors import InputError, warn
from experiments.live.stream import Batch, Stream

WAKE_SECONDS = 0.1
DRAIN_SECONDS = 1  # after a signal, for the lines that already wait in the pipe
SAVING_SHARE = 0.1  # of the time, at most, goes on saves

Emit = Callable[[list[Event]], None]


def run(stream: Stream, batches: Iterable[Batch], emit: Emit) -> None:
    """Feed the stream until the input ends, and then end every series."""
    for batch in _with_pauses(batches) if stream.session.idle_timeout else batches:
        emit(stream.take(batch))
    emit(stream.finish(end_series=True))


def run_with_state(stream: Stream, batches: Iterable[Batch], emit: Emit, state: Path, save_every: float) -> int | None:
    """Feed the stream until the input ends or a signal comes, which is returned. Series stay open, in `state`.

    Events go out before the state that has them is saved: a crash may repeat an event, but never loses one.
    """
    with _caught_signals() as caught:
        stream.save(state)  # a path that cannot be written shows now
        due, stop = time.monotonic() + save_every, math.inf
        for batch in _with_pauses(batches):
            emit(stream.take(batch))
            if caught:
                stop = min(stop, time.monotonic() + DRAIN_SECONDS)
                if not batch or time.monotonic() > stop:
                    break
            if stream.unsaved and (started := time.monotonic()) >= due:
                try:
                    stream.save(state)
                except InputError as error:  # a full disk should not silence the alarm
                    warn(f"{error}. The stream goes on, and will try again")
                due = started + max(save_every, (time.monotonic() - started) / SAVING_SHARE)
        emit(stream.finish(end_series=False))
        stream.save(state)
    return caught[0] if caught else None


def _with_pauses(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The batches, and an empty one now and then while none comes. None is read before it is asked for."""
    arrived: queue.Queue[Batch | Exception | None] = queue.Queue()

    def read() -> None:
        try:
            for batch in batches:
                arrived.put(batch)
                arrived.join()
            arrived.put(None)
        except Exception as error:
            arrived.put(error)

    threading.Thread(target=read, daemon=True).start()  # Windows cannot wait on a pipe with a timeout
    while True:
        try:
            item = arrived.get(timeout=WAKE_SECONDS)
        except queue.Empty:
            yield []
            continue
        if isinstance(item, Exception):
            raise item
        if item is None:
            return
        yield item
        arrived.task_done()


class Unlocked(io.BufferedIOBase):
    """Standard input without its buffer, whose lock a waiting thread would still hold when Python exits."""

    def __init__(self, source: Any) -> None:
        self._read = source.raw.read if hasattr(source, "raw") else source.read1

    def read1(self, size: int = -1, /) -> bytes:
        return self._read(size) or b""


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """SIGTERM and SIGINT are only noted, so that no point is left half taken. A second one stops the process."""
    caught: list[int] = []

    def catch(number: int, _: Any) -> None:
        if caught:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        caught.append(number)

    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    usual = {number: signal.signal(number, catch) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
