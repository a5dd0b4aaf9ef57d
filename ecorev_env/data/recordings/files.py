"""Recordings from files: a row is a reading, and a file, or an id within it, is a recording."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ecorev_env.data.clock import Every
from ecorev_env.data.files.folder import FileSet
from ecorev_env.data.files.runs import unjoined
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.recordings.cutting import Piece, for_recordings, pieces_of
from ecorev_env.data.recordings.intervals import IntervalLabels
from ecorev_env.data.recordings.pieces import assembled
from ecorev_env.data.recordings.record import Recordings
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources import folders
from ecorev_env.errors import InputError, warn


def load_recordings(
    source: str | os.PathLike[str],
    *,
    labels: Any = None,
    background: Any = None,
    unlabelled: str | Sequence[Any] | None = None,
    every: Every | None = None,
    group_pattern: str | None = None,
    label_pattern: str | None = None,
    interval: float | None = None,
    interval_columns: str | Sequence[Spec] | None = None,
    interval_unit: str | None = None,
    labelled: bool | None = True,
    roles: Roles | dict[str, Any] | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Recordings:
    """Read a file, a folder or a glob of long tables as recordings, whose label may change at any point.

    Args:
        source: what to read.
        labels: intervals in place of a column of labels: a file, a DataFrame or a list of rows. Each has a start, an
            end and a label, and names its recording if there are several. Both ends count.
        background: the label of the points that are in no interval, or whose label is empty. Without it they have none.
        unlabelled: labels that stand for no label.
        every: the width of a cell, such as "1h" or "100ms", or a number for a numeric clock. Each point is then the
            mean of a cell's readings. Without it, each row is a point, whatever time has passed.
        group_pattern: a regular expression. What it finds in a recording's name is its group.
        label_pattern: one that finds, likewise, the label of all its points.
        interval: the seconds between points. Dates tell it; it gives delays in seconds and false alarms per hour.
        interval_columns: the columns of `labels`, as "start,end", "start,end,label" or "start,end,label,recording".
        interval_unit: what plain numbers in `labels` count: "rows" from 0, or a unit of time such as "s" or "ms".
        labelled: whether there must be labels. None takes them if they are there.
        roles: the `roles` of a model's training data. They are applied, and its channels are required.
        data_dir: where to look for a name first.
        **options: those of `load_series` that apply to a long table, such as `label_column` and `gap_values`.

    Examples:
        >>> import pathlib, tempfile
        >>> log = pathlib.Path(tempfile.mkdtemp(), "pump.csv")
        >>> _ = log.write_text("seconds,flow\\n0.0,1.5\\n0.4,2.5\\n1.1,0.5\\n3.2,0.25\\n")
        >>> data = load_recordings(log, every="1s", labels=[(1, 4, "leak")], background="ok")
        >>> data.values[0].tolist(), data.classes[data.labels[0]].tolist()
        ([[2.0, 0.5, nan, 0.25]], ['ok', 'leak', 'leak', 'leak'])
    """
    _refuse_unused(options, labels, interval_columns=interval_columns, interval_unit=interval_unit)
    if label_pattern and labels is not None:
        raise InputError("--label-pattern and --labels each give the labels: give one or the other")
    stored = Roles.from_dict(roles) if isinstance(roles, dict) else roles
    settings = Options(
        **options,
        every=every,
        group_pattern=group_pattern,
        label_pattern=label_pattern,
        labelled=False if labelled is False else None,
        roles=stored,
    )
    settings = for_recordings(settings)
    paths = [path for path in folders.files(source, data_dir) if not _is_same_file(path, labels)]
    if not paths:
        raise InputError(f"{source} holds no recordings besides the file of --labels")
    paths = folders.without_metadata(paths)
    intervals = None if labels is None else IntervalLabels(labels, settings, interval_columns, interval_unit, labelled)
    folder = FileSet(paths, settings)
    pieces: list[Piece] = folder.read(settings, partial(pieces_of, options=settings))
    order = {name: number for number, name in enumerate(folder.names.values())}
    pieces.sort(key=lambda piece: order[piece.part])
    if not folder.sensors:
        starts = [piece.rows.times.values[0] for piece in pieces if piece.rows.times]
        pieces[0].notes += unjoined(paths, starts, settings)
    bare = [piece.part for piece in pieces if not piece.labels]
    if labelled and labels is None and 0 < len(bare) < len(pieces):
        warn(f"{listed(dict.fromkeys(bare))} has no column of labels, so its points have none")
    data = assembled(
        pieces,
        settings,
        name=Path(source).name,
        intervals=intervals,
        background=background,
        unlabelled=unlabelled,
        interval=interval,
    )
    if labelled and len(data.classes) < 2:
        found = f"{source}: recordings need labels of two classes or more; found {listed(data.classes) or 'none'}"
        raise InputError(f"{found}. {_remedy(data, has_labels=labels is not None or len(bare) < len(pieces))}")
    return data


def _refuse_unused(options: dict[str, Any], labels: Any, **of_intervals: Any) -> None:
    unused = [name.replace("_", "-") for name in ("axes", "last_label") if options.get(name)]
    unused += ["layout wide"] * (options.get("layout") == "wide")
    unused += [f"file-per {kind}" for kind in ("class", "channel", "part") if options.get("file_per") == kind]
    if unused:
        raise InputError(f"--{unused[0]} does not apply to recordings, in which each row is a point")
    if labels is None and (given := [name for name, value in of_intervals.items() if value is not None]):
        raise InputError(f"--{given[0].replace('_', '-')} describes the intervals of --labels, but none are given")


def _is_same_file(path: Path, other: Any) -> bool:
    return isinstance(other, str | os.PathLike) and Path(other).exists() and path.samefile(other)


def _remedy(data: Recordings, has_labels: bool) -> str:
    """What would give recordings a second class."""
    if len(data.classes) and any((each < 0).any() for each in data.labels):
        return "Name the class of the points without a label with --background"
    if has_labels:
        return "Add recordings in which another class occurs"
    return "Name their column with --label-column, or give intervals with --labels"
