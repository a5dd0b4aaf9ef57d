"""A sweep's folder: its settings, a file for each finished unit, and `results.csv`, which joins those files."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecorev_env.data.messages import listed
from ecorev_env.errors import InputError, warn
from ecorev_env.files import atomic_write
from experiments.sweep.results import columns, to_csv
from experiments.sweep.settings import Settings, Unit

SETTINGS, RESULTS, UNITS, CACHE = "sweep.json", "results.csv", "units", "cache"
REPORT, FIGURES, TABLES = "report.html", "figures", "tables"
LEADERBOARD, PAIRWISE = "leaderboard.csv", "pairwise.csv"


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {path} as a folder: {error.strerror}") from error


def write_beside_if_held(path: Path, chunks: Callable[[], Iterable[bytes]]) -> Path:
    """Write `path`, or its stand-in if another program holds it open, as Excel does on Windows. Returns which."""
    try:
        with atomic_write(path) as file:
            file.writelines(chunks())
    except InputError as error:
        if not (isinstance(error.__cause__, PermissionError) and path.exists()):
            raise
        if not _stand_in(path).exists():
            warn(f"{path} is open in another program, or protected: until it is free, see {_stand_in(path).name}")
        with atomic_write(_stand_in(path)) as file:
            file.writelines(chunks())
        return _stand_in(path)
    with suppress(OSError):
        _stand_in(path).unlink(missing_ok=True)
    return path


def latest(path: Path) -> Path:
    """`path`, unless it could not be written and its stand-in is newer."""
    other = _stand_in(path)
    return other if other.exists() and not (path.exists() and _written(path) > _written(other)) else path


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".new{path.suffix}")


def _written(path: Path) -> int:
    return path.stat().st_mtime_ns


def locked(path: Path) -> AbstractContextManager[Any]:
    """Keep other sweeps out of a folder, for the length of a `with` block or until this process ends."""
    make_folder(path)
    try:
        return FileLock(path / ".lock").acquire(timeout=1)
    except Timeout as error:
        raise InputError(f"another sweep is running in {path}: wait for it, or choose another --out") from error
    except OSError as error:
        raise InputError(f"cannot lock {path / '.lock'}: {error.strerror}") from error


class Folder:
    """Where a sweep with the given settings keeps its results. Use it while holding `locked(path)`."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings = path, settings

    def check_settings(self) -> None:
        """Raise if the folder holds results under other settings, or files in our way that no sweep wrote."""
        if earlier := self._earlier():
            finished = Folder(self.path, earlier)._finished() or earlier.units
            agents = list(dict.fromkeys(unit.agent for unit in finished))  # one with no result may be mended or dropped
            self._refuse(self.settings.differences(replace(earlier, agents=agents)))

    def claim(self) -> list[str]:
        """Check the data against the folder's results too, and record the settings. Returns the new sets and agents."""
        self.check_settings()
        earlier, added = self._earlier(), []
        if earlier:
            added = [name for name in self.settings.datasets if name not in earlier.datasets]
            added += [agent for agent in self.settings.agents if agent not in earlier.agents]
            finished = Folder(self.path, earlier)._finished()
            with_results = dict.fromkeys(unit.dataset for unit in finished) or earlier.datasets
            self._refuse([reason for name in with_results if (reason := self._change_of(name, earlier))])
            self._set_aside([u for u in finished if earlier.versions_of(u) != self.settings.versions_of(u)])
        self.settings.save(self.path / SETTINGS)
        return added

    def has(self, unit: Unit) -> bool:
        return self._read(unit) is not None

    def save(self, unit: Unit, measures: Sequence[Sequence[Any]]) -> None:
        """Keep a unit's measures, given for each cost cell in turn."""
        rows = to_csv((*unit, *cell, *row) for cell, row in zip(self.settings.cells, measures, strict=True))
        with atomic_write(self._file(unit)) as file:
            file.write(_checksum(rows) + b"\n" + rows)

    def collect(self) -> bool:
        """Write `results.csv` from the finished units, in an order that owes nothing to when they finished."""
        if not any(map(self.has, self.settings.units)):
            return False
        header, units = to_csv([columns(bool(self.settings.named_costs))]), self.settings.units
        write_beside_if_held(
            self.path / RESULTS, lambda: itertools.chain([header], filter(None, map(self._read, units)))
        )
        return True

    def _finished(self) -> list[Unit]:
        return [unit for unit in self.settings.units if self._file(unit).exists()]

    def _change_of(self, name: str, earlier: Settings) -> str | None:
        old, new = earlier.datasets[name], self.settings.datasets.get(name)
        if new is None:
            return f"it has results for {name}, which is now absent"
        if new["digest"] != old["digest"]:
            return f"the data of {name} has changed"
        if "split_digest" in old and old["split_digest"] != new["split_digest"]:
            return f"the groups, start times or test part of {name} have changed"
        return None

    def _set_aside(self, outdated: list[Unit]) -> None:
        """Keep a copy of the results if this release would give others for some units, which are then run again."""
        if not outdated:
            return
        kept, table = "", latest(self.path / RESULTS)
        if table.is_file():
            names = (self.path / f"results.old{number or ''}.csv" for number in itertools.count())
            copy = next(name for name in names if not name.exists())
            with atomic_write(copy) as file:
                file.write(table.read_bytes())
            kept = f" The earlier results are kept as {copy.name}"
        agents, sets = (listed(dict.fromkeys(getattr(u, part) for u in outdated)) for part in ("agent", "dataset"))
        warn(
            f"another release of ecorev ran {len(outdated)} of the finished units ({agents} on {sets}), and their "
            f"agent or classifiers may have changed since. They are run again, so that no table mixes the two.{kept}"
        )

    def _earlier(self) -> Settings | None:
        """The settings of the results in the folder, if there are any."""
        ours = [self.path / name for name in (RESULTS, UNITS, REPORT, LEADERBOARD, PAIRWISE, FIGURES)]
        present = [path.name for path in (*ours, *map(_stand_in, ours)) if path.exists()]
        if (self.path / SETTINGS).exists():
            earlier = Settings.load(self.path / SETTINGS)
            return earlier if present else None
        if present:
            raise InputError(f"{self.path} has {present[0]} but no {SETTINGS}: move that away, or choose another --out")
        return None

    def _refuse(self, reasons: list[str]) -> None:
        if reasons:
            cache = f" With --cache {self.path / CACHE} it reuses the classifiers." * (self.path / CACHE).is_dir()
            raise InputError(
                f"{self.path} holds a sweep with other settings: {'; '.join(reasons)}. Sets, agents and seeds can be "
                f"added by listing them with the earlier ones. For any other change, choose another --out.{cache}"
            )

    def _file(self, unit: Unit) -> Path:
        versions = self.settings.versions_of(unit)
        key = unit if versions == (1, 1) else (*unit, *versions)
        return self.path / UNITS / _checksum(json.dumps(key).encode()).decode()[:24]

    def _read(self, unit: Unit) -> bytes | None:
        """A unit's rows, unless its file is absent or damaged."""
        try:
            checksum, _, rows = self._file(unit).read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        return rows if checksum == _checksum(rows) else None


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
