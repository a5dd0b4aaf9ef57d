"""A sweep's folder: its settings, a file for each finished unit, and `results.csv`, which joins those files."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ecorev_env.errors import InputError
from ecorev_env.files import atomic_write
from experiments.sweep.results import COLUMNS, to_csv
from experiments.sweep.settings import Settings, Unit

SETTINGS, RESULTS, UNITS, CACHE = "sweep.json", "results.csv", "units", "cache"
REPORT, FIGURES, LEADERBOARD, PAIRWISE = "report.html", "figures", "leaderboard.csv", "pairwise.csv"


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {path} as a folder: {error.strerror}") from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other sweeps out of a folder. SQLite's lock works on every system, and ends with the process."""
    make_folder(path)
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(closing(sqlite3.connect(path / ".lock", timeout=1, isolation_level=None)))
            connection.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"cannot lock {path / '.lock'}: {error}") from error
            raise InputError(f"another sweep is running in {path}: wait for it, or choose another --out") from error
        yield


class Folder:
    """Where a sweep with the given settings keeps its results. Use it while holding `locked(path)`."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings = path, settings

    def check_settings(self) -> None:
        """Raise if the folder holds results under other settings, or files in our way that no sweep wrote."""
        if earlier := self._earlier():
            self._refuse(self.settings.differences(earlier))

    def claim(self) -> list[str]:
        """Check the data against the folder's results too, then record the settings. Returns the sets that are new."""
        self.check_settings()
        earlier, now = self._earlier(), self.settings.datasets
        if earlier:
            with_results = dict.fromkeys(unit.dataset for unit in earlier.units if self._file(unit).exists())
            self._refuse(
                [
                    f"the data of {name} has changed"
                    if name in now
                    else f"it has results for {name}, which is now absent"
                    for name in with_results or earlier.datasets
                    if now.get(name, {}).get("digest") != earlier.datasets[name]["digest"]
                ]
            )
        self.settings.save(self.path / SETTINGS)
        return [name for name in now if earlier and name not in earlier.datasets]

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
        with atomic_write(self.path / RESULTS) as file:
            file.write(to_csv([COLUMNS]))
            file.writelines(self._read(unit) or b"" for unit in self.settings.units)
        return True

    def _earlier(self) -> Settings | None:
        """The settings of the results in the folder, if there are any."""
        present = [n for n in (RESULTS, UNITS, REPORT, LEADERBOARD, PAIRWISE, FIGURES) if (self.path / n).exists()]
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
                f"{self.path} holds a sweep with other settings: {'; '.join(reasons)}. Choose another --out.{cache}"
            )

    def _file(self, unit: Unit) -> Path:
        return self.path / UNITS / _checksum(json.dumps(unit).encode()).decode()[:24]

    def _read(self, unit: Unit) -> bytes | None:
        """A unit's rows, unless its file is absent or damaged."""
        try:
            checksum, _, rows = self._file(unit).read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        return rows if checksum == _checksum(rows) else None


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
