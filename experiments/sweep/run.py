"""Running the units that a folder lacks: classifiers first, unless they are cached, and then each agent."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ecorev_env import InputError
from ecorev_env.errors import printable, warn
from experiments.protocol import Prepared
from experiments.sweep import tasks
from experiments.sweep.cache import Entry
from experiments.sweep.folder import Folder, make_folder
from experiments.sweep.settings import Unit
from experiments.sweep.sources import Source
from experiments.sweep.tasks import Failure, Recipe, Warned
from experiments.sweep.workers import Workers


@dataclass
class Run:
    """One pass over a sweep's unfinished units. Only this process touches the folder and the cache.

    Attributes:
        recipes: by agent and seed.
        cores: how many the splits may share between them. A cluster's tasks take one each.
    """

    folder: Folder
    cache: Path
    sources: dict[str, Source]
    recipes: dict[tuple[str, int], Recipe]
    workers: Workers
    cores: int
    note: Callable[[str], None]
    _failures: list[str] = field(default_factory=list)
    _ready: deque[tuple[Unit, list[Prepared]]] = field(default_factory=deque)
    _running: dict[Future[Any], tuple[str, Callable[[Any], None]]] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)
    _ended: int = 0
    _uncollected: bool = False
    _next_collect: float = 0.0

    def finish(self, units: Sequence[Unit], progress: Callable[[int, int], None]) -> list[str]:
        """Run `units`, saving each as it ends. Returns what failed, a line each."""
        make_folder(self.cache)
        splits = self._splits(units)
        threads = max(1, self.cores // max(1, sum(not self._entries(split)[0].exists() for split in splits)))
        while splits or self._ready or self._running:
            progress(self._ended, len(units))
            capacity = self.workers.capacity()
            while len(self._running) < capacity and (splits or self._ready):
                if self._ready:  # before another split, so that few splits are in memory at a time
                    self._start_unit(*self._ready.popleft())
                else:
                    self._start_split(splits.pop(), threads)
            for future in wait(self._running, timeout=5, return_when=FIRST_COMPLETED).done:
                self._end(future)
            self._collect()
        progress(len(units), len(units))
        return sorted(self._failures)

    def _splits(self, units: Sequence[Unit]) -> list[list[Unit]]:
        """The units by set and seed. The largest go last, to be taken first: no core is left with one at the end."""
        splits = defaultdict(list)
        for unit in units:
            splits[unit.dataset, unit.seed].append(unit)

        def work(split: list[Unit]) -> int:
            facts = self.sources[split[0].dataset].facts
            return facts["series"] * facts["channels"] * (facts["length"] + 100 * facts["classes"])

        return sorted(splits.values(), key=work, reverse=True)[::-1]

    def _reads_series(self, units: Sequence[Unit]) -> bool:
        return any(self.recipes[unit.agent, unit.seed].reads_series() for unit in units)

    def _entries(self, units: list[Unit]) -> list[Entry]:
        """The cache's entry for each fold: with the series if one of `units` reads them, or if only that is there."""
        (dataset, seed, _), settings = units[0], self.folder.settings
        plain, raw = (
            [Entry.of(self.cache, settings, dataset, seed, fold, raw) for fold in range(len(settings.splitter))]
            for raw in (False, True)
        )
        return raw if self._reads_series(units) or (raw[-1].exists() and not plain[-1].exists()) else plain

    def _start_split(self, units: list[Unit], threads: int) -> None:
        (dataset, seed, _), entries = units[0], self._entries(units)
        cached = []
        for entry in entries:
            if fold := entry.load():
                cached.append(fold)
            elif entry.exists():
                self.note(f"{dataset}, seed {seed}: {entry.path} is damaged, so its classifiers are trained again")
        if len(cached) == len(entries):
            self._ready.extend((unit, cached) for unit in units)
            return
        try:
            data = self.sources[dataset].load()
        except InputError as error:
            self._end_split(units, entries, Failure(str(error)))
            return
        arguments = data, self.folder.settings, seed, threads, "raw" in entries[0].key
        self._submit(f"{dataset}: ", partial(self._end_split, units, entries), tasks.train, *arguments)

    def _end_split(self, units: list[Unit], entries: list[Entry], outcome: list[Prepared] | Failure) -> None:
        if isinstance(outcome, Failure):
            self._ended += len(units)
            self._fail(f"{units[0].dataset}, seed {units[0].seed}: {outcome.reason}")
            return
        for entry, fold in zip(entries, outcome, strict=True):
            entry.save(fold)
        self._ready.extend((unit, outcome) for unit in units)

    def _start_unit(self, unit: Unit, folds: list[Prepared]) -> None:
        folds = folds if self._reads_series([unit]) else list(map(tasks.without_series, folds))
        costs = self.sources[unit.dataset].costs
        arguments = self.recipes[unit.agent, unit.seed], folds, costs, self.folder.settings.revocable
        self._submit("", partial(self._end_unit, unit), tasks.score, *arguments)

    def _end_unit(self, unit: Unit, outcome: list[list[Any]] | Failure) -> None:
        self._ended += 1
        if isinstance(outcome, Failure):
            self._fail(f"{unit.dataset}, seed {unit.seed}, {unit.agent}: {outcome.reason}")
            return
        self.folder.save(unit, outcome)
        self._uncollected = True

    def _collect(self) -> None:
        """Keep `results.csv` up to date, in at most a twentieth of the time however large it grows."""
        start = time.monotonic()
        if self._uncollected and start >= self._next_collect:
            self.folder.collect()
            self._uncollected, self._next_collect = False, start + 20 * (time.monotonic() - start)

    def _submit(self, prefix: str, then: Callable[[Any], None], task: Callable[..., Any], *arguments: Any) -> None:
        """Start `task`. Its outcome goes to `then`, and its warnings are shown after `prefix`."""
        future = self.workers.submit(
            tasks.noting_warnings, tasks.attempt, self.folder.settings.versions, task, *arguments
        )
        self._running[future] = prefix, then

    def _end(self, future: Future[Any]) -> None:
        (prefix, then), (outcome, warnings) = self._running.pop(future), _outcome(future)
        for line in (prefix + text for text in warnings):
            if line not in self._warned:
                self._warned.add(line)
                warn(line)
        then(outcome)

    def _fail(self, line: str) -> None:
        self._failures.append(printable(line))
        self.note(f"failed: {line}")


def _outcome(future: Future[Any]) -> Warned:
    if future.cancelled():
        reason = "the scheduler cancelled it"
    elif isinstance(error := future.exception(), BrokenExecutor):
        reason = "its process died. If memory ran out, try fewer --jobs"
    elif error is not None:
        reason = f"{type(error).__name__}: {error}"
    else:
        return future.result()
    return Warned(Failure(reason), [])
