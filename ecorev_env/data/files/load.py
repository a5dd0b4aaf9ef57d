"""`load_series`: find the files, read each part, and pool them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecorev_env.data import cells, names
from ecorev_env.data.assembly.finish import finished
from ecorev_env.data.clock import Every
from ecorev_env.data.files.several import read_part
from ecorev_env.data.formats.found import Found, alike, in_order, pooled
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.messages import Doubt, listed, naming, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.series import SeriesSet
from ecorev_env.data.sources import archive, folders
from ecorev_env.data.sources.generated import cylinder_bell_funnel
from ecorev_env.errors import InputError, printable


def load_series(
    source: str | os.PathLike[str] | None = None,
    *,
    data_dir: str | os.PathLike[str] | None = None,
    label_column: Spec | None = None,
    id_column: Spec | None = None,
    time_column: Spec | None = None,
    ignore_columns: str | Sequence[Spec] | None = None,
    labelled: bool | None = True,
    layout: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    sheet: str | int | None = None,
    expected_length: int | None = None,
    expected_classes: Sequence[Any] | np.ndarray | None = None,
    expected_channels: int | Sequence[str] | None = None,
    group_column: Spec | None = None,
    gap_values: str | float | Sequence[float | str] | None = None,
    labels: str | os.PathLike[str] | None = None,
    file_per: str | None = None,
    axes: str | None = None,
    last_label: bool = False,
    roles: Roles | None = None,
    every: Every | None = None,
    channel_column: Spec | None = None,
    label_pattern: str | None = None,
    group_pattern: str | None = None,
) -> SeriesSet:
    """Read series from a file, a folder, a pattern such as runs/*.csv, or an archive name.

    Whatever is left as None is worked out from the files. Where that cannot be done, the `InputError` names the
    option that settles it. A column is given by its name, as "first" or "last", by its position from 1, or as "none".

    Args:
        source: what to read. With none, the generated cylinder-bell-funnel problem is returned.
        data_dir: where to look for a name first. The default is the environment variable `ECOREV_DATA`.
        label_column: the column of labels. With several files it may be "file" or "folder", for their names.
        id_column: the column that tells the series apart, or several, as "subject,trial".
        time_column: the column of times, or several, as "date,time". With "none" the rows keep their order.
        ignore_columns: columns to leave out, as a list or with commas between them.
        labelled: True requires labels, None takes them if they are there, and False says that there are none.
        layout: "wide" (a row is a series) or "long" (a row is a point).
        header: whether the table has a row of names.
        delimiter: the character between cells, or "tab" or "space".
        decimal: the decimal mark, "." or ",".
        encoding: a text file's encoding, such as "cp1250".
        time_format: a `strptime` pattern for the times.
        sheet: a workbook's sheet, by name or position from 1.
        expected_length: the length of a model's series. It tells whether an unnamed column holds labels.
        expected_classes: a model's classes, which tell the same.
        expected_channels: a model's number of channels, or their names, in the order in which to return them.
        group_column: the column with each series' machine, subject or place, or "file" or "folder".
        gap_values: numbers or words that stand for gaps, such as -9999 or "Bad Input".
        labels: a file with the labels, joined by id or else by row. `label_column` then names its column.
        file_per: what each of several files holds: one "series", "class" or "channel", one "sensor" of a run, or a
            "part" of one table.
        axes: the order of an array's axes: "channels-first", "channels-last", or such as "time,channels,series".
        last_label: whether a series whose label changes takes its last one.
        roles: the `roles` of a model's training data. They are applied, and its channels are required.
        every: the width of the cells of a regular clock, such as "1h" or "100ms", or a number for a numeric clock.
            A point is then the mean of each channel's readings in one cell.
        channel_column: the column that names each row's sensor, where a row holds one reading.
        label_pattern: a regular expression. What it finds in a file's name, or its last group finds, is the label.
        group_pattern: the same, for the group.

    Examples:
        >>> load_series().values.ndim
        3
    """
    if source is None:
        return cylinder_bell_funnel()
    if label_pattern and (labels or label_column):
        raise InputError("--label-pattern gives the labels, so leave out --label-column and --labels.")
    if group_pattern and group_column:
        raise InputError("--group-pattern gives the groups, so leave out --group-column.")
    options = Options(
        label_column=label_column,
        id_column=id_column,
        time_column=time_column,
        group_column=group_column,
        ignore_columns=ignore_columns,
        labelled=labelled,
        layout=layout,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        time_format=time_format,
        sheet=sheet,
        file_per=file_per,
        axes=axes,
        last_label=last_label,
        gap_values=gap_values,
        every=every,
        channel_column=channel_column,
        label_pattern=label_pattern,
        group_pattern=group_pattern,
        roles=roles or _expected(expected_length, expected_classes, expected_channels),
    )
    path = archive.locate(source, data_dir)
    with naming(path):
        found = _read(path, _label_file(labels, path), options)
        wanted = options.known.channels
        if roles or None not in names.positions(wanted or (), found.channels or ()):
            found = in_order(found, wanted)
        found.values = _trimmed(blank(found.values, options.gaps))
        if options.labelled:
            _refuse_the_absurd(found, options)
        return finished(found, options, _name(path))


def _expected(length: int | None, classes: Any, channels: int | Sequence[str] | None) -> Roles | None:
    if length is None and classes is None and channels is None:
        return None
    spelled = () if classes is None else tuple(map(cells.spelled, classes))
    if channels is None or isinstance(channels, int | np.integer):
        return Roles(None, channels and int(channels), length, spelled)
    return Roles(tuple(channels) or None, None, length, spelled)


def _label_file(labels: str | os.PathLike[str] | None, source: Path) -> Path | None:
    """The file as it was given, or else in the data's folder."""
    if labels is None:
        return None
    if not isinstance(labels, str | os.PathLike):
        raise InputError("labels= takes the name of a file. For labels in memory, use as_series.")
    places = [Path(labels).expanduser(), (source if source.is_dir() else source.parent) / labels]
    if found := [place for place in places if place.is_file()]:
        return found[0]
    raise InputError(printable(f"--labels {labels} is not a file."))


def _read(path: Path, labels: Path | None, options: Options) -> Found:
    notes: list[str] = []
    parts = folders.survey(path, labels, notes)
    if options.labelled and any(part.labels for part in parts) and not all(part.labels for part in parts):
        unlabelled = listed(file.name for part in parts if not part.labels for file in part.files)
        notes.append(Doubt(f"{unlabelled}: left out, for want of a file of labels."))
        parts = [replace(part, is_test=None) for part in parts if part.labels]
    read, places = [], [part.files[0] if len(part.files) == 1 else path for part in parts]
    for part, place in zip(parts, places, strict=True):
        with naming(place):
            read.append(_labelled(read_part(part, options), options, several=len(part.files) > 1))
    found = pooled(alike(read, places))
    found.notes += notes
    return found


def _labelled(found: Found, options: Options, several: bool) -> Found:
    if options.label_column == "none":
        found.labels = None
    if options.labelled and (found.labels is None or cells.unlabelled(found.labels.tolist()).any()):
        raise InputError(
            "labels are needed, but none were found for some or all series. Name the column or array that holds them "
            "with --label-column (a name, first, last or a position), or their file with --labels."
            + " If the names of the files hold them, give --label-pattern. If each holds a channel or a class, say "
            "so with --file-per." * several
        )
    return found


def _trimmed(values: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
    if not len(seen):
        raise InputError("it has no values, only gaps.")
    return np.ascontiguousarray(values[:, :, : seen[-1] + 1])


def _refuse_the_absurd(found: Found, options: Options) -> None:
    """Training data that only a wrong guess at the layout or at the files can explain."""
    if found.values.shape[2] == 1 < len(found) and not (options.layout or options.axes):
        raise InputError(
            "each series would have only one point. If a row is a point, give --layout long and the --id-column; "
            "for an array, give its --axes. With --every, give a shorter one."
        )
    classes = set() if found.labels is None else set(found.labels)
    if found.roles.label_from and not (options.file_per or options.label_column) and 1 < len(classes) == len(found):
        raise InputError(
            f"each file would be one series with a class of its own, such as {shown(min(classes))}. Name a file of "
            "labels with --labels, find them in the names with --label-pattern, or say what "
            "each file holds with --file-per."
        )


def _name(path: Path) -> str:
    """The file's or the folder's name; for a pattern, that of the folder in which it starts."""
    place = next(place for place in [path, *path.parents] if place.exists())
    return place.resolve().name if place.is_dir() else archive.stem(place)
