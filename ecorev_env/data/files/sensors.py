"""Files that hold different sensors of one run, each at its own times, joined into one long table."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ecorev_env.data import names
from ecorev_env.data.assembly.rows import times_of
from ecorev_env.data.files.stacks import Stack
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.detect import heads_of
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles, Use
from ecorev_env.data.sources import archive
from ecorev_env.data.sources.folders import common_folder
from ecorev_env.errors import InputError

Sensors = dict[str, dict[Path, Path]]
"""For each sensor its files, and for each of those a path that names its run."""

_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")  # 12.5Hz is one word
_SENSOR = re.compile(
    r"(?i)acc(el(erometer|eration)?)?|gyr(o(scope)?)?|mag(net(ometer)?)?|gravity|orientation|baro(meter)?|"
    r"temp(erature)?|humidity|pressure|flow|vibration|current|voltage|hr|heartrate|eda|bvp|ppg|ecg|emg"
)
_GENERIC = {"x", "y", "z", "value", "reading"}  # names that leave it to the file's name to say what is measured
_KEYS = ("label", "id", "group", "channel")
_LEAST_OVERLAP = 0.05  # of a run's time. Sensors that share less have clocks in different units or zones


def find(stacks: list[Stack], options: Options) -> Sensors:
    """The sensors, if the headers or the names show some, and the rest of the names pair their files into runs."""
    files = [file for stack in stacks for file in stack.files]
    asked = (options.file_per or options.known.file_per) == "sensor"
    if len(files) < 2 or options.file_per not in (None, "sensor"):
        return {}
    kinds = _by_header(stacks, options) or _by_name(files, options, asked)
    sensors = _paired(kinds) if kinds else {}
    counts = Counter(run for runs in sensors.values() for run in runs.values())
    is_whole = 2 * sum(count > 1 for count in counts.values()) > len(counts)
    if options.file_per and not is_whole:
        raise InputError(
            f"--file-per sensor needs files whose names differ only by their sensor, such as run1_acc.csv and "
            f"run1_gyro.csv; got {listed(file.name for file in files)}."
        )
    # Files whose one column each has a name of its own are as likely to be series.
    is_absurd = len(counts) == 1 and (options.labelled or options.known.n_channels == 1) and not asked
    return sensors if is_whole and not is_absurd else {}


def _by_header(stacks: list[Stack], options: Options) -> list[list[Path]]:
    """The files of each set of measured columns, if those sets have little in common."""

    def measured(stack: Stack) -> frozenset[str]:
        heads = heads_of(stack.files[0], options)
        own = frozenset(head for head in heads if not names.role(head) and not names.may_be_time(head))
        return own if len(own) < len(heads) else frozenset()  # there must be a time

    def differ(one: frozenset[str], other: frozenset[str]) -> bool:
        return min(len(one - other), len(other - one)) > len(one & other)

    if len(stacks) < 2 or not any(differ(measured(stacks[0]), measured(other)) for other in (stacks[1], stacks[-1])):
        return []
    kinds = defaultdict(list)
    for stack in stacks:
        kinds[measured(stack)] += stack.files
    return [files for kind in kinds.values() for files in _by_name(kind, options, False) or [kind]]


def _by_name(files: list[Path], options: Options, asked: bool) -> list[list[Path]]:
    """The files with each sensor's word in their path. If `asked`, the last word that varies is taken for one."""
    words = _words(files)
    found = [[word for word in own if _SENSOR.fullmatch(word)] for own in words]
    if asked and not all(found):
        shared = set.intersection(*map(set, words))
        found = [[word for word in own if word not in shared] for own in words]
        found = [[word for word in own if word.isalpha()] or own for own in found]
    if not all(found) or len({own[-1] for own in found}) < 2:
        return []
    if not asked and _GENERIC.isdisjoint(word for head in heads_of(files[0], options) for word in names.words(head)):
        return []  # pressure_01.csv and flow_01.csv may be two kinds of fault
    kinds = defaultdict(list)
    for file, own in zip(files, found, strict=True):
        kinds[own[-1]].append(file)
    return list(kinds.values())


def _name(file: Path, root: Path) -> str:
    return (file.parent.relative_to(root) / archive.stem(file)).as_posix()


def _words(files: list[Path]) -> list[list[str]]:
    root = common_folder(files)
    return [_WORD.findall(_name(file, root)) for file in files]


def _paired(kinds: list[list[Path]]) -> Sensors:
    """A sensor is named by the words that all its files have and no others do. Without them, a path names a run."""
    everything = [file for files in kinds for file in files]
    root, words = common_folder(everything), dict(zip(everything, _words(everything), strict=True))
    in_kinds = Counter(word for files in kinds for word in {word for file in files for word in words[file]})
    sensors: Sensors = {}
    for files in kinds:
        own = [word for word in words[files[0]] if in_kinds[word] == 1 and all(word in words[file] for file in files)]
        if not own:
            return {}
        marks = re.compile(rf"(?:^|[\W_])(?:{'|'.join(map(re.escape, own))})(?![^\W_])")
        runs = {file: marks.sub("", _name(file, root)).strip("/_-. ") for file in files}
        sensors[own[0]] = {
            file: root / f"{run or root.resolve().name}{archive.suffix(everything[0])}" for file, run in runs.items()
        }
    return sensors if all(len(set(runs.values())) == len(runs) for runs in sensors.values()) else {}


def roles_of(table: Table, options: Options) -> Roles:
    """The roles in one sensor's table. An option, or the model's record, applies if this sensor has its column."""

    def is_here(spec: object) -> bool:
        return not table.names or None not in names.positions(str(spec).split(","), table.names) or _is_place(spec)

    specs = {}
    for role in ("time", *_KEYS):
        spec = getattr(options, f"{role}_column") or ",".join(u.name for u in options.known.uses if u.role == role)
        specs[f"{role}_column"] = spec if spec and is_here(spec) else None
    ignored = list(filter(is_here, options.ignored))
    own = replace(options, layout="long", by_name=("label", "id"), labelled=None, ignore_columns=ignored, **specs)
    roles = find_roles(table, replace(own, roles=Roles(time_format=options.known.time_format)))
    if not roles.at("time"):
        raise InputError("the files of a run's sensors are joined by their times, but it has none. Give --time-column.")
    return roles


def _is_place(spec: object) -> bool:
    return bool(re.fullmatch(r"none|first|last|-?\d+", str(spec)))


class Readings(NamedTuple):
    table: Table
    roles: Roles


def readings(table: Table, roles: Roles) -> list[Readings]:
    return [Readings(table, roles)]


def joined(sensors: dict[str, list[Readings]], runs: list[str], options: Options) -> tuple[Table, Roles]:
    """All the readings by run and time, with a gap in the columns of the other sensors."""
    import pandas as pd

    each = [(sensor, one) for sensor, all_of_it in sensors.items() for one in all_of_it]
    first = each[0][1]
    seen = Counter(name for own in sensors.values() for name in own[0].roles.measured)
    prefixed = max(seen.values(), default=2) > 1
    clock = " ".join(use.name for use in first.roles.uses if use.role == "time") or "time"
    frame = pd.concat([_frame(sensor, one, clock, prefixed, options) for sensor, one in each], ignore_index=True)
    notes = [note for _, one in each for note in one.table.notes]
    _check_runs(frame, notes)
    frame[_RUN] = pd.Index(runs).get_indexer(frame[_RUN])
    frame = frame.sort_values([_RUN, _WHEN], kind="stable")
    cells = frame.drop(columns=[_RUN, _WHEN, _SENSOR_OF, _LINE])
    table = FrameTable(cells, list(cells), notes, frame[_LINE].to_numpy(), first.table.unit)
    table.parts = Column(runs, frame[_RUN].to_numpy())
    keys = {
        (use.role, use.name or use.role): use.rule for _, one in each for use in one.roles.uses if use.role in _KEYS
    }
    keys[("time", clock)] = next(use.rule for use in first.roles.uses if use.role == "time")
    uses = tuple(Use(role, list(cells).index(name), name, rule) for (role, name), rule in keys.items())
    _check_options([one.table for _, one in each], options)
    measured = tuple(name for name in cells if name not in {use.name for use in uses})
    notes.append(f"sensors {listed(map(shown, sensors))} joined into {len(runs):,} run{'s' * (len(runs) > 1)}")
    return table, replace(first.roles, width=table.width, uses=uses, measured=measured, file_per="sensor")


_RUN, _WHEN, _SENSOR_OF, _LINE = range(4)  # columns that no name can clash with


def _frame(sensor: str, readings: Readings, clock: str, prefixed: bool, options: Options) -> Any:
    """One table's rows. Stamps and keys stay as they were written."""
    import pandas as pd

    table, roles = readings
    assert table.parts is not None
    stamps = table.joined(roles.at("time"), " ")
    when = times_of(table, roles.at("time"), table.parts.codes, options)
    columns: dict[Any, Any] = {_RUN: table.parts.text(), _WHEN: when, _SENSOR_OF: sensor, _LINE: table.lines}
    columns[clock] = stamps.text()
    columns |= {use.name or use.role: table[use.position].text() for use in roles.uses if use.role in _KEYS}
    values = table.floats(roles.at("values"), options.decimal).T
    for name, column in zip(roles.measured or range(1, len(values) + 1), values, strict=True):
        columns[f"{sensor} {name}" if prefixed else name] = column
    return pd.DataFrame(columns)


def _check_runs(frame: Any, notes: list[str]) -> None:
    """Sensors are joined only if their clocks are of one kind and cover the same time."""
    remedy = (
        "Write them with one kind of time, in one unit and zone. If they are separate series, give --file-per series."
    )
    if frame[_WHEN].dtype == object:
        raise InputError(f"some sensors' files have dates, and others numbers. {remedy}")
    spans = frame.groupby([_RUN, _SENSOR_OF])[_WHEN].agg(["min", "max"]).groupby(level=0)
    shared = spans["max"].min() - spans["min"].max()
    whole = spans["max"].max() - spans["min"].min()
    apart = shared.index[shared < _LEAST_OVERLAP * whole]
    if 2 * len(apart) > len(shared):
        raise InputError(
            f"the files of {shown(apart[0])} look like sensors of one run, but hardly share a time. {remedy}"
        )
    if len(apart):
        notes.append(Doubt(f"the sensors of {listed(apart)} hardly share a time, so most of their points are gaps."))
    if len(lacking := shared.index[spans.size() < spans.size().max()]):
        notes.append(Doubt(f"a sensor has no file for {listed(lacking)}, so its channels are gaps there."))


def _check_options(tables: list[Table], options: Options) -> None:
    heads = [name for table in tables for name in table.names or ()]
    for spec in [*(getattr(options, f"{role}_column") for role in ("time", *_KEYS)), *options.ignored]:
        if spec and not _is_place(spec) and None in names.positions(str(spec).split(","), heads):
            raise InputError(f"no sensor's file has the column {shown(spec)}. They have {listed(heads, 12)}.")
