"""Running a stream as a long-lived process: waking while the input is silent, saving its state, and stopping well."""

import io
import math
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from ecorev_env.errors import InputError, warn
from ecorev_env.files import is_full_disk
from experiments.live.stream import Batch, Emit, Stream

WAKE_SECONDS = 0.1
DRAIN_SECONDS = 1  # after a signal, for the lines that already wait in the pipe
MOST_WAITING_REMARKS, STUCK_SECONDS = 10_000, 1  # after which standard error is taken to be stuck
SAVING_SHARE = 0.1  # of the time, at most, goes on saves


def run(stream: Stream, batches: Iterable[Batch], emit: Emit) -> None:
    """Feed the stream until the input ends, and then end every series."""
    for batch in _with_pauses(batches) if stream.session.idle_timeout else batches:
        stream.take(batch, emit)
    emit(stream.finish(end_series=True))


def run_with_state(stream: Stream, batches: Iterable[Batch], emit: Emit, state: Path, save_every: float) -> int | None:
    """Feed the stream until the input ends or a signal comes, which is returned. Series stay open, in `state`.

    Events go out before the state that has them is saved: a crash may repeat an event, but never loses one.
    """
    with _caught_signals() as caught:
        _try_to_save(stream, state, is_first=True)
        due, stop = time.monotonic() + save_every, math.inf
        try:
            for batch in _with_pauses(batches):
                stream.take(batch, emit)
                if caught:
                    stop = min(stop, time.monotonic() + DRAIN_SECONDS)
                    if not batch or time.monotonic() > stop:
                        break
                if stream.unsaved and (started := time.monotonic()) >= due:
                    _try_to_save(stream, state)
                    due = started + max(save_every, (time.monotonic() - started) / SAVING_SHARE)
        except InputError:  # the input cannot be read any further, but what came before it counts
            _try_to_save(stream, state)
            raise
        emit(stream.finish(end_series=False))
        stream.save(state)
    return caught[0] if caught else None


def _try_to_save(stream: Stream, state: Path, *, is_first: bool = False) -> None:
    """A full disk must not silence the alarm. A path that could never be written stops it at the start."""
    try:
        stream.save(state)
    except InputError as error:
        if is_first and not is_full_disk(error.__cause__):
            raise
        warn(f"{error}. The stream goes on, and will try again")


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


class _Backlog(io.StringIO):
    """Stands for standard error, which another thread writes to. If that is stuck, remarks are dropped."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: queue.Queue[str | None] = queue.Queue(MOST_WAITING_REMARKS)
        self._is_stuck = False

    def write(self, text: str, /) -> int:
        try:
            self.texts.put(text, block=not self._is_stuck, timeout=STUCK_SECONDS)
            self._is_stuck = False
        except queue.Full:
            self._is_stuck = True
        return len(text)

    def copy_to(self, log: TextIO) -> None:
        for text in iter(self.texts.get, None):
            with suppress(OSError, ValueError):
                log.write(text)  # it is flushed at each line's end


@contextmanager
def unfailing_log() -> Iterator[None]:
    """If standard error is closed, its disk is full or nobody reads it, remarks are lost and the alarm goes on."""
    log, backlog = sys.stderr or io.StringIO(), _Backlog()
    writer = threading.Thread(target=backlog.copy_to, args=[log], daemon=True)
    writer.start()
    try:
        with redirect_stderr(backlog):
            yield
    finally:
        backlog.texts.put(None)
        writer.join()
    try:
        log.flush()
    except OSError:  # Python would try again as it exits, and then report a failure
        os.dup2(os.open(os.devnull, os.O_WRONLY), log.fileno())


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
