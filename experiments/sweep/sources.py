"""From DATA arguments and suites' names to data sets, each with a name of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecorev_env import Costs, InputError, SeriesSet
from ecorev_env.data.sources import archive
from ecorev_env.errors import printable, warn
from ecorev_env.tasks.catalogue import NAMESPACE
from experiments.episode_sets import EpisodeSet, task_named
from experiments.protocol import costs_for, doubts, labels_of, load
from experiments.sweep.cache import digest_of, split_digest, stage_version
from experiments.sweep.settings import Settings
from experiments.sweep.tasks import noting_warnings

KEPT_BYTES = 2**29  # sets beyond this much are read again when their turn comes


@dataclass(frozen=True)
class Source:
    """A data set that has been read once and found usable."""

    path: Path | None
    reading: dict[str, Any]
    facts: dict[str, Any]
    kept: SeriesSet | None
    costs: list[Costs]  # of each cell, with this set's rarest class named

    def load(self) -> SeriesSet:
        if self.kept is not None:
            return self.kept
        data = load(self.path, **self.reading)
        if digest_of(data) != self.facts["digest"]:
            raise InputError(f"{self.path} has changed since the sweep began")
        return data


@dataclass
class Survey:
    """Finds and reads every set before any training, so that bad ones are known at once."""

    reading: dict[str, Any]
    note: Callable[[str], None]
    sources: dict[str, Source] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def locate(self, arguments: Sequence[str], download: bool, optional: bool) -> list[Path]:
        """The paths of `arguments`. One that is not found is a failure, unless `optional`, as in a suite."""
        paths, reasons = [], []
        for argument in arguments:
            try:
                task = task_named(argument)
                data_dir = self.reading.get("data_dir")
                paths.append(Path(NAMESPACE, task) if task else archive.locate(argument, data_dir, download))
            except InputError as error:
                if optional:
                    self.missing.append(argument)
                    reasons.append(error)
                else:
                    self._fail(argument, error)
        if self.missing:
            self.note(f"not found, {len(self.missing)} of the suite's {len(arguments)} sets: {', '.join(self.missing)}")
            self.note(str(reasons[0]))
        return paths

    def read(self, paths: Sequence[Path] | None, settings: Settings, costs: list[Costs]) -> None:
        """Read each of `paths`, or the generated problem for None."""
        room = KEPT_BYTES
        for name, path in [(None, None)] if paths is None else names_of(paths).items():
            try:
                data = load(path, **self.reading)
                self.note(data.describe())
                own_costs, warnings = noting_warnings(_costs_of, data, costs, settings)
                for doubt in dict.fromkeys(
                    warnings + doubts(data, settings.splitter, settings.binarize, settings.seeds)
                ):
                    warn(f"{name or data.name}: {doubt}")
            except InputError as error:
                self._fail(name or "the generated problem", error)
                continue
            facts = _facts(data, own_costs, settings)
            if twins := [other for other, source in self.sources.items() if source.facts["digest"] == facts["digest"]]:
                self.note(f"{name} has the same content as {twins[0]}: the statistics count it twice")
            keep = data.values.nbytes <= room or (path is not None and path.is_fifo())
            room -= keep * data.values.nbytes
            self.sources[name or data.name] = Source(path, self.reading, facts, data if keep else None, own_costs)

    def _fail(self, name: str, error: InputError) -> None:
        self.failures.append(printable(f"{name}: {error}"))
        self.note(f"failed: {self.failures[-1]}")


def names_of(paths: Sequence[Path]) -> dict[str, Path]:
    """A name for each distinct path. Sets that would share one take as much of their paths as tells them apart."""
    distinct = {path.resolve(): path for path in paths}
    plain = {full: printable(_plain_name(path)).strip() for full, path in distinct.items()}

    def tail(full: Path, depth: int) -> str:
        return printable("/".join(full.parts[-depth:])).strip() if depth else plain[full]

    depths = dict.fromkeys(distinct, 0)
    for _ in range(max((len(full.parts) for full in distinct), default=0)):
        names = [tail(*item) for item in depths.items()]
        for full, name in zip(distinct, names, strict=True):
            depths[full] += not name or names.count(name) > 1
    return {tail(full, depths[full]): path for full, path in distinct.items()}


def _plain_name(path: Path) -> str:
    if task_named(path):
        return path.as_posix()
    return path.resolve().name if path.is_dir() else archive.stem(path)


def _costs_of(data: SeriesSet, costs: list[Costs], settings: Settings) -> list[Costs]:
    """Costs on the α × β grid name no class, and so fit every set."""
    return costs if settings.alphas else [costs_for(data, each, settings.binarize) for each in costs]


def _facts(data: SeriesSet, costs: list[Costs], settings: Settings) -> dict[str, Any]:
    series, channels, length = data.values.shape
    facts = {
        "digest": digest_of(data),
        "series": series,
        "channels": channels,
        "length": length,
        "classes": len(np.unique(labels_of(data, settings.binarize))),
        "generated": data.generated,
        "split_digest": split_digest(data, settings.splitter),
        "stage_version": stage_version(data, settings.preset),
    }
    if isinstance(data, EpisodeSet):
        optima = [task.optimum for each in costs if (task := data.solved(each, settings.revocable))]
        facts |= {"episodes": True, "task": data.task, "optimum": float(np.array(optima).mean()) if optima else None}
    return facts
