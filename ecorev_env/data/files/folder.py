"""From several files to tables with roles. Series and recordings both come this way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn, TypeVar

from ecorev_env.data.files import sensors
from ecorev_env.data.files.runs import runs_of
from ecorev_env.data.files.stacks import Stack, stacks_of, tracked
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed, naming, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources.paths import names_of
from ecorev_env.errors import InputError

T = TypeVar("T")


def _refuse_arrays(found: Found, name: str) -> NoReturn:
    raise InputError("it holds arrays or separate series, not a table with a row for each point.")


class FileSet:
    """Some files, in stacks.

    Attributes:
        sensors: each sensor's files, with the run that each belongs to. Empty if every file is a run of its own.
        runs: a path for each run: its file, or the name that its sensors' files share.
        names: each run's name.
    """

    def __init__(self, files: list[Path], options: Options) -> None:
        self.files, self._stacks = files, stacks_of(files, options)
        self.sensors = runs_of(self._stacks, options)
        run_of = {file: run for runs in self.sensors.values() for file, run in runs.items()}
        self.runs = list(dict.fromkeys(run_of.get(file, file) for file in files))
        self.names = dict(zip(self.runs, names_of(self.runs), strict=True))

    def read(
        self,
        options: Options,
        from_table: Callable[[Table, Roles], list[T]],
        find: Callable[[Table, Options], Roles] = find_roles,
        from_arrays: Callable[[Found, str], list[T]] = _refuse_arrays,
    ) -> list[T]:
        """All that `from_table` makes of the tables, whose roles `find` gives, and `from_arrays` of other files."""
        if not self.sensors:
            return _read(self._stacks, self.names, options, from_table, find, from_arrays)
        readings: sensors.Readings = []
        for sensor, runs in self.sensors.items():
            names = {file: self.names[run] for file, run in runs.items()}
            tables = _read(stacks_of(list(runs), options), names, options, lambda *pair: [pair], sensors.roles_of)
            readings += [(sensor, table, roles) for table, roles in tables]
        return from_table(*sensors.joined(readings, list(self.names.values()), options))


def _read(
    stacks: list[Stack],
    names: dict[Path, str],
    options: Options,
    from_table: Callable[[Table, Roles], list[T]],
    find: Callable[[Table, Options], Roles],
    from_arrays: Callable[[Found, str], list[T]] = _refuse_arrays,
) -> list[T]:
    """The roles are worked out once for each header, and the first table's guide the rest."""
    roles_by_header: dict[object, Roles] = {}
    has_model = bool(options.roles)

    def whole(stack: Stack) -> list[T]:
        nonlocal options
        sample, table = stack.open(options, names)
        if isinstance(sample, Found):
            return from_arrays(sample, names[stack.files[0]])
        assert isinstance(table, Table)
        header = (sample.width, *(sample.names or ()))
        roles = roles_by_header.get(header) or find(sample, options)
        if roles.layout == "wide" and table is not sample and len(sample) > 1:
            raise InputError("a wide table is read alone.")
        first = () if has_model else options.known.channels or ()
        if first and (more := set(roles.measured) - set(first)) and len(roles.measured) > len(first):
            text = f"{shown(stack.files[0].name)} has the channels {listed(sorted(more))}, which the first file lacks."
            table.doubt(f"{text} They are left out.")
        items = from_table(table, roles)
        if roles.layout == "long":
            roles_by_header[header] = roles
            if not roles.at("channel"):
                roles = replace(roles, channels=roles.measured or None, n_channels=len(roles.at("values")))
        options = replace(options, roles=options.roles or roles)
        return items

    def in_halves(stack: Stack) -> list[T]:
        """A stack that fails is halved, until its parts can be read or one file is to blame."""
        if len(stack.files) == 1:
            with naming(stack.files[0]):
                return whole(stack)
        with suppress(InputError):
            return whole(stack)
        half = len(stack.files) // 2
        return in_halves(stack[:half]) + in_halves(stack[half:])

    if options.file_per in ("class", "part"):  # blank lines and ragged rows mean something in each file
        stacks = [Stack([file]) for stack in stacks for file in stack.files]
    return [item for stack in tracked(stacks, "Reading files") for item in in_halves(stack)]
