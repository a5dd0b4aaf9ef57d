"""Running the units that a folder lacks: classifiers first, unless they are cached, and then each agent."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ecorev_env import Costs, InputError
from ecorev_env.errors import printable
from experiments.protocol import Prepared
from experiments.sweep import tasks
from experiments.sweep.cache import Entry
from experiments.sweep.folder import Folder, make_folder
from experiments.sweep.settings import Unit
from experiments.sweep.sources import Source
from experiments.sweep.tasks import Failure, Recipe
from experiments.sweep.workers import Workers


@dataclass
class Run:
    """One pass over a sweep's unfinished units. Only this process touches the folder and the cache.

    Attributes:
        recipes: by agent and seed.
        costs: one for each cell of the settings.
        cores: how many the splits may share between them. A cluster's tasks take one each.
    """

    folder: Folder
    cache: Path
    sources: dict[str, Source]
    recipes: dict[tuple[str, int], Recipe]
    costs: Sequence[Costs]
    workers: Workers
    cores: int
    note: Callable[[str], None]
    _failures: list[str] = field(default_factory=list)
    _ready: deque[tuple[Unit, Prepared]] = field(default_factory=deque)
    _running: dict[Future[Any], Callable[[Any], None]] = field(default_factory=dict)
    _ended: int = 0
    _uncollected: bool = False
    _next_collect: float = 0.0

    def finish(self, units: Sequence[Unit], progress: Callable[[int, int], None]) -> list[str]:
        """Run `units`, saving each as it ends. Returns what failed, a line each."""
        make_folder(self.cache)
        splits = self._splits(units)
        threads = max(1, self.cores // max(1, sum(not self._entry(split[0]).exists() for split in splits)))
        while splits or self._ready or self._running:
            progress(self._ended, len(units))
            capacity = self.workers.capacity()
            while len(self._running) < capacity and (splits or self._ready):
                if self._ready:  # before another split, so that few splits are in memory at a time
                    self._start_unit(*self._ready.popleft())
                else:
                    self._start_split(splits.pop(), threads)
            for future in wait(self._running, timeout=5, return_when=FIRST_COMPLETED).done:
                self._running.pop(future)(_outcome(future))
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

    def _entry(self, unit: Unit) -> Entry:
        return Entry.of(self.cache, self.folder.settings, unit.dataset, unit.seed)

    def _start_split(self, units: list[Unit], threads: int) -> None:
        (dataset, seed, _), settings, entry = units[0], self.folder.settings, self._entry(units[0])
        if cached := entry.load():
            self._ready.extend((unit, cached) for unit in units)
            return
        if entry.exists():
            self.note(f"{dataset}, seed {seed}: {entry.path} is damaged, so its classifiers are trained again")
        try:
            data = self.sources[dataset].load()
        except InputError as error:
            self._end_split(units, Failure(str(error)))
            return
        arguments = data, settings.preset, settings.binarize, seed, threads
        self._submit(partial(self._end_split, units), tasks.train, *arguments)

    def _end_split(self, units: list[Unit], outcome: Prepared | Failure) -> None:
        if isinstance(outcome, Failure):
            self._ended += len(units)
            self._fail(f"{units[0].dataset}, seed {units[0].seed}: {outcome.reason}")
        else:
            self._entry(units[0]).save(outcome)
            self._ready.extend((unit, outcome) for unit in units)

    def _start_unit(self, unit: Unit, prepared: Prepared) -> None:
        recipe = self.recipes[unit.agent, unit.seed]
        self._submit(partial(self._end_unit, unit), tasks.score, recipe, prepared, self.costs)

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

    def _submit(self, then: Callable[[Any], None], task: Callable[..., Any], *arguments: Any) -> None:
        self._running[self.workers.submit(tasks.attempt, self.folder.settings.versions, task, *arguments)] = then

    def _fail(self, line: str) -> None:
        self._failures.append(printable(line))
        self.note(f"failed: {line}")


def _outcome(future: Future[Any]) -> Any:
    if future.cancelled():
        return Failure("the scheduler cancelled it")
    error = future.exception()
    if isinstance(error, BrokenExecutor):
        return Failure("its process died. If memory ran out, try fewer --jobs")
    return future.result() if error is None else Failure(f"{type(error).__name__}: {error}")
