"""From DATA arguments and suites' names to data sets, each with a name of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecorev_env import Costs, InputError, SeriesSet
from ecorev_env.data.sources import archive
from ecorev_env.errors import printable, warn
from experiments.protocol import doubts, labels_of, load
from experiments.sweep.cache import digest_of, split_digest, stage_version
from experiments.sweep.settings import Settings

KEPT_BYTES = 2**29  # sets beyond this much are read again when their turn comes


@dataclass(frozen=True)
class Source:
    """A data set that has been read once and found usable."""

    path: Path | None
    reading: dict[str, Any]
    facts: dict[str, Any]
    kept: SeriesSet | None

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
                paths.append(archive.locate(argument, self.reading.get("data_dir"), download))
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

    def read(self, paths: Sequence[Path] | None, settings: Settings, costs: Costs) -> None:
        """Read each of `paths`, or the generated problem for None."""
        room = KEPT_BYTES
        for name, path in [(None, None)] if paths is None else names_of(paths).items():
            try:
                data = load(path, **self.reading)
                self.note(data.describe())
                classes = np.unique(labels_of(data, settings.binarize))
                costs.table(np.ones(1), classes)  # a cost file may name a class that this set lacks
                for doubt in doubts(data, settings.splitter, settings.binarize, settings.seeds):
                    warn(f"{name or data.name}: {doubt}")
            except InputError as error:
                self._fail(name or "the generated problem", error)
                continue
            facts = _facts(data, len(classes), settings)
            if twins := [other for other, source in self.sources.items() if source.facts["digest"] == facts["digest"]]:
                self.note(f"{name} has the same content as {twins[0]}: the statistics count it twice")
            keep = data.values.nbytes <= room or (path is not None and path.is_fifo())
            room -= keep * data.values.nbytes
            self.sources[name or data.name] = Source(path, self.reading, facts, data if keep else None)

    def _fail(self, name: str, error: InputError) -> None:
        self.failures.append(printable(f"{name}: {error}"))
        self.note(f"failed: {self.failures[-1]}")


def names_of(paths: Sequence[Path]) -> dict[str, Path]:
    """A name for each distinct path. Sets that would share one take as much of their paths as tells them apart."""
    distinct = {path.resolve(): path for path in paths}
    plain = {
        full: printable(full.name if full.is_dir() else archive.stem(path)).strip() for full, path in distinct.items()
    }

    def tail(full: Path, depth: int) -> str:
        return printable("/".join(full.parts[-depth:])).strip() if depth else plain[full]

    depths = dict.fromkeys(distinct, 0)
    for _ in range(max((len(full.parts) for full in distinct), default=0)):
        names = [tail(*item) for item in depths.items()]
        for full, name in zip(distinct, names, strict=True):
            depths[full] += not name or names.count(name) > 1
    return {tail(full, depths[full]): path for full, path in distinct.items()}


def _facts(data: SeriesSet, n_classes: int, settings: Settings) -> dict[str, Any]:
    series, channels, length = data.values.shape
    sizes = {"series": series, "channels": channels, "length": length, "classes": n_classes}
    return {
        "digest": digest_of(data),
        **sizes,
        "generated": data.generated,
        "split_digest": split_digest(data, settings.splitter),
        "stage_version": stage_version(data, settings.preset),
    }
