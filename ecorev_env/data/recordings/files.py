"""Recordings from files: a row is a point, and a file, or an id within it, is a recording."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecorev_env.data import cells, limits, names
from ecorev_env.data.files import Rows, read_rows
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.intervals import Intervals
from ecorev_env.data.recordings.memory import coded
from ecorev_env.data.recordings.record import Recordings
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources import folders
from ecorev_env.errors import InputError, warn

LONG_WAIT = 10  # times the usual wait between points: the logger was off
SAME_PACE = 1.2  # the most by which the recordings' usual waits may differ


class _Recording(NamedTuple):
    id: str
    group: Any
    values: np.ndarray  # (channels, length)
    labels: np.ndarray  # (length,) text, "" for none
    times: np.ndarray | None


def load_recordings(
    source: str | os.PathLike[str],
    *,
    labels: str | os.PathLike[str] | None = None,
    background: Any = None,
    unlabelled: str | Sequence[Any] | None = None,
    group_pattern: str | None = None,
    interval: float | None = None,
    labelled: bool | None = True,
    roles: Roles | dict[str, Any] | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Recordings:
    """Read a file, a folder or a glob of long tables. Each row is one point, whatever time has passed.

    Args:
        source: what to read.
        labels: a table of intervals in place of a label column: start, end and label, and the recording if there are
            several. Both ends count. They are times if the recordings have times, or else row numbers from 0.
        background: the label of the points outside the intervals. Without it they have none.
        unlabelled: labels that stand for no label, as an empty cell does.
        group_pattern: a regular expression. What it finds in a recording's name is its group.
        interval: the seconds between points. Dates tell it; it gives delays in seconds and false alarms per hour.
        labelled: whether there must be labels. None takes them if they are there.
        roles, data_dir, options: as for `load_series`, such as `label_column`, `ignore_columns` and `group_column`.
    """
    if interval is not None and not (isinstance(interval, Real) and 0 < interval < math.inf):
        raise InputError(f"--interval must be a number of seconds above 0; got {interval!r}")
    if options.get("layout") == "wide" or (unused := [n for n in ("axes", "file_per", "last_label") if options.get(n)]):
        flag = "layout wide" if options.get("layout") == "wide" else unused[0].replace("_", "-")
        raise InputError(f"--{flag} does not apply to recordings, in which each row is a point")
    stored = Roles.from_dict(roles) if isinstance(roles, dict) else roles
    settings = Options(**options, labelled=False if labelled is False else None, roles=stored)
    paths = [path for path in folders.files(source, data_dir) if not _is_same_file(path, labels)]
    if not paths:
        raise InputError(f"{source} holds no recordings besides the file of --labels")
    found: list[_Recording] = []
    notes: list[str] = []
    for path, name in zip(paths, _names(paths), strict=True):
        rows = read_rows(path, settings)
        found += _recordings_in(rows, name, len(paths) == 1, notes)
        notes += rows.notes
        if labelled and labels is None and rows.labels is None and settings.known.at("label"):
            warn(f"{path} has no column of labels, so its points have none")
        settings = replace(settings, roles=settings.roles or rows.roles)
        limits.check("values", sum(each.values.size for each in found))
    if labels is not None:
        intervals = Intervals.read(Path(labels), settings, [each.id for each in found])
        found = [
            each._replace(labels=intervals.labels_of(each.id, each.times, len(each.labels), background))
            for each in found
        ]
    codes, classes = _classes([each.labels for each in found], unlabelled)
    if labelled and len(classes) < 2:
        remedy = "Name their column with --label-column, or give intervals with --labels"
        remedy = "Name the class outside the intervals with --background" if labels else remedy
        raise InputError(
            f"{source}: recordings need labels of two classes or more; found {listed(classes) or 'none'}. {remedy}"
        )
    assert settings.roles is not None
    kept = {"background": background, "unlabelled": unlabelled, "interval": interval}
    stamps = [each.times for each in found if each.times is not None]
    data = Recordings(
        [each.values for each in found],
        codes,
        classes,
        ids=np.array([each.id for each in found]),
        groups=_groups(found, group_pattern),
        channels=rows.channels and tuple(rows.channels),
        stamps=stamps if len(stamps) == len(found) else None,
        interval=interval or _pace(found, notes),
        roles=settings.roles.to_dict(),
        reading={name: value for name, value in kept.items() if value is not None},
        name=Path(source).name,
        notes=tuple(dict.fromkeys(notes)),
    )
    if stored is None and (telltales := data.telltales()):
        warn(
            f"the channel {listed(telltales)} moves only now and then, and just where the label changes. If it is a "
            "label and not a sensor, name it in --ignore-columns"
        )
    return data


def _is_same_file(path: Path, other: str | os.PathLike[str] | None) -> bool:
    return other is not None and Path(other).exists() and path.samefile(other)


def _names(paths: Sequence[Path]) -> list[str]:
    """Each file's path within the folder that they share, without its endings unless that makes two alike."""
    top = os.path.commonpath([path.absolute().parent for path in paths])
    full = [path.absolute().relative_to(top).as_posix() for path in paths]
    bare = [re.sub(r"(\.[A-Za-z]\w*){1,2}$", "", name) for name in full]
    return bare if len(set(bare)) == len(bare) else full


def _recordings_in(rows: Rows, name: str, alone: bool, notes: list[str]) -> Iterator[_Recording]:
    """One for each id and group in the file, in order of time."""
    keys = [np.asarray(key) for key in (rows.groups, rows.ids) if key is not None]
    parts = pd.DataFrame(dict(enumerate(keys))).groupby(list(range(len(keys))), sort=False).indices if keys else None
    for members in [np.arange(len(rows.values))] if parts is None else parts.values():
        own = list(dict.fromkeys(str(key[members[0]]) for key in keys))
        id = "/".join(own if own and alone else [name, *own])
        if rows.times is not None:
            members = members[_time_order(rows.times[members], id, notes)]
        yield _Recording(
            id,
            keys[0][members[0]] if keys else None,  # an id that comes back in another file is the same machine
            np.ascontiguousarray(rows.values[members].T),
            np.full(len(members), "", dtype=object) if rows.labels is None else rows.labels[members],
            None if rows.times is None else rows.times[members],
        )


def _time_order(times: np.ndarray, id: str, notes: list[str]) -> np.ndarray | slice:
    """Rows are sorted by time, unless the clock was set back: sorting would then shuffle two stretches together."""
    forward, back = np.count_nonzero(times[1:] > times[:-1]), np.flatnonzero(times[1:] < times[:-1])
    if len(back) and forward and (len(np.unique(times)) < len(times) or len(back) < forward / LONG_WAIT):
        warn(
            f"recording {shown(id)}: the time goes back after point {back[0] + 1}, and the rows are kept in the file's "
            "order. If it holds several recordings, name them with --id-column"
        )
        return slice(None)
    if len(back):
        notes.append("rows sorted by time")
    return np.argsort(times, kind="stable") if len(back) and forward else slice(None, None, -1 if len(back) else 1)


def _classes(columns: list[np.ndarray], unlabelled: str | Sequence[Any] | None) -> tuple[list[np.ndarray], np.ndarray]:
    """As `coded` gives them, from text. Labels are numbers if all of them are whole."""

    def spelling(text: Any) -> Any:
        whole = cells.whole(str(text).strip())
        return str(text).strip() if whole is None else whole

    given = unlabelled.split(",") if isinstance(unlabelled, str) else np.ravel([] if unlabelled is None else unlabelled)
    blank, texts = {"", *map(spelling, given)}, {text for column in columns for text in pd.unique(column)}
    kept = sorted(text for text in texts if spelling(text) not in blank)
    limits.check("classes", len(kept))
    spellings = Counter(names.key(text) for text in kept if text[0].isalpha())
    if alike := [text for text in kept if text[0].isalpha() and spellings[names.key(text)] > 1]:
        warn(f"the labels {listed(alike)} differ only in case or punctuation, and are taken as different classes")
    meaning = dict(zip(kept, cells.typed(kept).tolist(), strict=True)) if kept else {}
    return coded([pd.Series(column).map(meaning).to_numpy() for column in columns])


def _groups(found: Sequence[_Recording], pattern: str | None) -> np.ndarray | None:
    if pattern is None:
        return None if any(each.group is None for each in found) else np.array([each.group for each in found])
    try:
        matches = {each.id: re.search(pattern, each.id) for each in found}
    except re.error as error:
        raise InputError(f"--group-pattern {shown(pattern)} is not a regular expression: {error}") from None
    if lost := [id for id, match in matches.items() if not match]:
        raise InputError(f"--group-pattern {shown(pattern)} finds nothing in the names {listed(lost)}")
    return np.array([match[match.lastindex or 0] for match in matches.values() if match])


def _pace(found: Sequence[_Recording], notes: list[str]) -> float | None:
    """The seconds between points, if dates tell them. Breaks in the logging do not count."""
    usual, seconds, steps, breaks = [], 0.0, 0, 0
    for each in found:
        if each.times is None or each.times.dtype.kind != "M":
            return None
        waits = np.diff(each.times) / np.timedelta64(1, "s")
        if (waits > 0).any():
            regular = waits[(waits >= 0) & (waits <= LONG_WAIT * np.median(waits[waits > 0]))]
            usual.append(regular.mean())
            seconds, steps, breaks = seconds + regular.sum(), steps + len(regular), breaks + len(waits) - len(regular)
    if breaks:
        notes.append(f"windows run across {breaks:,} break{'s' * (breaks > 1)} in the times")
    if usual and max(usual) > SAME_PACE * min(usual):
        warn(f"the recordings have a point every {min(usual):.4g} to {max(usual):.4g} s, so their windows differ too")
    return float(seconds / steps) if usual else None
