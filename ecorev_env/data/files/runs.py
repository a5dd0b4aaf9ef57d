"""Which files hold different sensors of one run. Headers or names show the sensor, and the rest of a name the run."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.files.stacks import Stack
from ecorev_env.data.formats.detect import heads_of
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options
from ecorev_env.data.sources.folders import common_folder
from ecorev_env.data.sources.paths import stems_of
from ecorev_env.errors import InputError

Runs = dict[str, dict[Path, Path]]
"""For each sensor its files, and for each of those a path that names its run."""

Words = dict[Path, list[str]]
"""The words of each file's name and of its folders' names."""

_WORD = re.compile(r"(?:[^\W_]|(?<=\d)\.(?=\d))+")  # 12.5Hz is one word
_SENSOR = re.compile(
    r"(?i)acc(el(erometer|eration)?)?|gyr(o(scope)?)?|mag(net(ometer)?)?|gravity|orientation|baro(meter)?|"
    r"temp(erature)?|humidity|pressure|flow|vibration|current|voltage|hr|heartrate|eda|bvp|ppg|ecg|emg"
)
_SENSOR_OR_PLACE = re.compile(f"{_SENSOR.pattern}|wrist|chest|ankle|hip|waist|thigh|phone|watch")
_FAR = 10  # how much further apart runs start than the sensors of one do
_GENERIC = {"x", "y", "z", "value", "reading"}  # names that leave it to the file's name to say what is measured


def runs_of(stacks: list[Stack], options: Options) -> Runs:
    """Nothing, unless most runs have a file for every sensor."""
    files = [file for stack in stacks for file in stack.files]
    if len(files) < 2 or options.file_per not in (None, "sensor"):
        return {}
    asked = "sensor" in (options.file_per, options.known.file_per)
    words = _words(files)
    by_header = _by_header(stacks, options)
    kinds = [kind for alike in by_header for kind in _by_name(alike, words, options, asked and len(by_header) == 1)]
    runs = _paired(kinds, words)
    sizes = Counter(run for own in runs.values() for run in own.values())
    is_whole = 2 * list(sizes.values()).count(len(runs)) > len(sizes)
    if options.file_per and not is_whole:
        raise InputError(
            "--file-per sensor needs files whose names differ only by their sensor, such as run1_acc.csv and "
            f"run1_gyro.csv; got {listed(stems_of(files))}."
        )
    # A single run cannot be a set of labelled series: then each file is one, whose column is named after it.
    is_absurd = len(sizes) == 1 and (options.labelled or options.known.n_channels == 1) and not asked
    return runs if is_whole and not is_absurd else {}


def unjoined(files: list[Path], starts: Sequence[float], options: Options) -> list[str]:
    """A doubt, if files that were read apart may hold the sensors of runs. `starts` are their first times, if known."""
    if len(files) < 2 or options.file_per or options.roles:
        return []
    words = _words(files)
    named = {next(filter(_SENSOR_OR_PLACE.fullmatch, own), "") for own in words.values()}
    if "" in named or len(named) == 1:
        sensors = _paired(_by_name(files, words, options, asked=True), words) if len(starts) == len(files) else {}
        are_twins = all(map(str.isalpha, sensors)) and _start_together(sensors, dict(zip(files, starts, strict=False)))
        named = set(sensors) if are_twins else set()
    remedy = "To join the sensors of each run, give --file-per sensor; otherwise --file-per series"
    return [Doubt(f"each file is read on its own, but they are named {listed(sorted(named))}. {remedy}.")] * bool(named)


def _start_together(sensors: Runs, starts: dict[Path, float]) -> bool:
    """Whether there are several runs, whose own files start far closer together than the runs do."""
    by_run = defaultdict(list)
    for runs in sensors.values():
        for file, run in runs.items():
            by_run[run].append(starts[file])
    whole = np.array([own for own in by_run.values() if len(own) == len(sensors)])
    return len(whole) > 1 and _FAR * np.ptp(whole, axis=1).max() < np.diff(np.sort(whole[:, 0])).min()


def _words(files: list[Path]) -> Words:
    return dict(zip(files, map(_WORD.findall, stems_of(files)), strict=True))


def _by_header(stacks: list[Stack], options: Options) -> list[list[Path]]:
    """The files of each set of measured columns, if those sets have little in common."""

    def measured(stack: Stack) -> frozenset[str]:
        heads = heads_of(stack.files[0], options)
        own = frozenset(head for head in heads if not names.role(head) and not names.may_be_time(head))
        return own if len(own) < len(heads) else frozenset()  # there must be a time

    def differ(one: frozenset[str], other: frozenset[str]) -> bool:
        return min(len(one - other), len(other - one)) > len(one & other)

    # A sensor comes first or last in a path, so the second or the last stack is another's.
    are_unlike = any(differ(measured(stacks[0]), measured(other)) for other in stacks[1:2] + stacks[2:][-1:])
    kinds: dict[frozenset[str], list[Path]] = defaultdict(list)
    for stack in stacks:
        kinds[measured(stack) if are_unlike else frozenset()] += stack.files
    return list(kinds.values())


def _by_name(files: list[Path], words: Words, options: Options, asked: bool) -> list[list[Path]]:
    """The files with each sensor's word. If `asked`, the last word that varies is taken for one."""
    found = [list(filter(_SENSOR.fullmatch, words[file])) for file in files]
    if asked and not all(found):
        shared = set(words[files[0]]).intersection(*(words[file] for file in files))
        varying = [[word for word in words[file] if word not in shared] for file in files]
        found = [list(filter(str.isalpha, own)) or own for own in varying]
    if not all(found):
        return [files]
    kinds = defaultdict(list)
    for file, own in zip(files, found, strict=True):
        kinds[own[-1]].append(file)
    if asked or len(kinds) == 1:
        return list(kinds.values())
    heads = heads_of(files[0], options)  # without such names, pressure_01.csv and flow_01.csv may be kinds of fault
    is_evident = "time" in map(names.role, heads) and _GENERIC.intersection(names.words(" ".join(heads)))
    return list(kinds.values()) if is_evident else [files]


def _paired(kinds: list[list[Path]], words: Words) -> Runs:
    """A sensor is named by the words that all its files have and no others do. Without them, a name is a run's."""
    if len(kinds) < 2:
        return {}
    root, name_of = common_folder(list(words)), dict(zip(words, stems_of(list(words)), strict=True))
    folders = [Counter(file.parent for file in files) for files in kinds]
    by_folder = len(folders[0]) > 1 and all(own == Counter(set(folders[0])) for own in folders)  # a folder to a run
    n_kinds = Counter(word for files in kinds for word in {word for file in files for word in words[file]})
    runs: Runs = {}
    for files in kinds:
        own = [word for word in words[files[0]] if n_kinds[word] == 1 and all(word in words[file] for file in files)]
        marks = re.compile(rf"(?:^|[\W_])(?:{'|'.join(map(re.escape, own))})(?![^\W_])")
        parts = [[marks.sub("", part).strip("_-. ") for part in name_of[file].split("/")] for file in files]
        rest = ["/".join(filter(None, one[:-1] if by_folder else one)) or root.resolve().name for one in parts]
        if not own or len(set(rest)) < len(files):
            return {}
        runs[own[0]] = {file: root / f"{run}.csv" for file, run in zip(files, rest, strict=True)}
    return runs
