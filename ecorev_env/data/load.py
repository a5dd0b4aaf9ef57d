"""`load_series`: find the files, read each, and pool them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecorev_env.data import cells, limits
from ecorev_env.data.arrays import blank
from ecorev_env.data.assembly import long, wide
from ecorev_env.data.formats import binary, delimited, table, text, ts
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Column, Options
from ecorev_env.data.roles import layout as layouts
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.series import SeriesSet
from ecorev_env.data.sources import archive
from ecorev_env.data.sources.generated import cylinder_bell_funnel
from ecorev_env.errors import InputError, printable

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def load_series(
    source: str | os.PathLike[str] | None = None,
    *,
    data_dir: str | os.PathLike[str] | None = None,
    label_column: Column | None = None,
    id_column: Column | None = None,
    time_column: Column | None = None,
    ignore_columns: str | Sequence[Column] | None = None,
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
    group_column: Column | None = None,
    gap_values: str | Sequence[float] | None = None,
    roles: Roles | None = None,
) -> SeriesSet:
    """Read series from a file, a data set's folder (TRAIN, then TEST) or an archive name.

    With no source, return the generated cylinder-bell-funnel problem. Whatever is left as None is worked out from the
    file; where that cannot be done, the `InputError` names the option that settles it.

    Args:
        data_dir: where to look for a name first. The default is the environment variable `ECOREV_DATA`.
        label_column, id_column, time_column: a name, "first", "last", a position from 1, or "none". Ids that
            take two columns are given as "subject,trial".
        ignore_columns: columns to leave out, as a list or with commas between them.
        labelled: True requires labels, None takes them if they are there, and False says that there are none.
        layout: "wide" (a row is a series) or "long" (a row is a point).
        header: whether the table has a row of names.
        delimiter, decimal, encoding: how a text file is written, such as ";", "," and "cp1250".
        time_format: a `strptime` pattern for the times.
        sheet: a workbook's sheet, by name or position from 1.
        expected_length, expected_classes, expected_channels: what a model was trained on. They tell whether an
            unnamed column holds labels. Channels given by name come back in that order, if the file has them all.
    """
    if source is None:
        return cylinder_bell_funnel()
    if isinstance(ignore_columns, str):
        ignore_columns = [column for column in ignore_columns.split(",") if column.strip()]
    if roles:
        expected_length, expected_classes = roles.length, roles.classes
        expected_channels = roles.channels or roles.n_channels
    gaps = [float(one) for one in (gap_values.split(",") if isinstance(gap_values, str) else gap_values or ())]
    if expected_channels is not None and np.ndim(expected_channels):
        expected_channels = tuple(map(str, np.asarray(expected_channels))) or None
    options = Options(
        label_column="none" if labelled is False else _column(label_column),
        id_column=_column(id_column),
        time_column=_column(time_column),
        group_column=_column(group_column),
        ignore_columns=ignore_columns or (),
        labelled=labelled,
        layout=layout,
        header=header,
        delimiter=_DELIMITERS.get(delimiter or "", delimiter),
        decimal=decimal,
        encoding=encoding,
        time_format=time_format,
        sheet=sheet,
        expected_length=expected_length,
        expected_classes=frozenset(() if expected_classes is None else map(_spelled, expected_classes)),
        expected_channels=expected_channels,
    )
    path = archive.locate(source, data_dir)
    place = path
    try:
        parts = []
        for place in archive.parts(path):
            parts.append(_read(place, options))
        place = path
        data = _pool(parts, path.resolve().name if path.is_dir() else archive.stem(path), options)
        classes = () if data.labels is None else tuple(np.unique(data.labels))
        found = Roles(data.channels, *data.values.shape[1:], classes, gap_values=tuple(gaps))
        return replace(data, values=blank(data.values, gaps), roles=found)
    except (InputError, OSError, MemoryError) as error:
        cause = "it does not fit in memory." if isinstance(error, MemoryError) else getattr(error, "strerror", error)
        raise InputError(printable(f"{place}: {cause}")) from None


def _column(column: Column | None) -> Column | None:
    return "none" if isinstance(column, str) and column.lower() == "none" else column


def _spelled(label: object) -> str:
    """A class as text, with 1 for 1.0."""
    return str(label if (value := cells.whole(str(label))) is None else value)


@np.errstate(all="ignore")  # telling columns apart takes differences, which 1e308 overflows harmlessly
def _read(path: Path, options: Options) -> SeriesSet:
    """One file, known by its content. The labels stay text until the parts are pooled."""
    notes: list[str] = []
    found = _open(path, options, notes)
    if isinstance(found, table.Table):
        found = _from_table(found, options, archive_style=not found.names and archive.suffix(path) in (".tsv", ".txt"))
    labels = None if options.label_column == "none" else found.labels
    if labels is not None and cells.unlabelled(labels.tolist()).any():
        notes.append("labels left out, as some are missing")
        labels = None
    if labels is None and options.labelled:
        raise InputError(
            "labels are needed, but none were found for some or all series. Name the column or array that holds them "
            "with --label-column (a name, first, last or a position)."
        )
    return replace(found, labels=labels, notes=tuple(notes))


def _from_table(found: table.Table, options: Options, archive_style: bool) -> SeriesSet:
    wide.align_last_labels(found, options)
    columns = Columns(found, options)
    columns.take_named_label()
    keys = layouts.long_keys(columns)
    return wide.read(columns, archive_style) if keys is None else long.read(columns, keys)


def _open(path: Path, options: Options, notes: list[str]) -> SeriesSet | table.Table:
    data = text.read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return binary.read_zip(data, options, notes)
    if data.startswith(b"PAR1") and b"\0" in data:
        return binary.read_parquet(data, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or password-protected Excel file. Save it as .xlsx or CSV, without a password.")
    if data.startswith(b"\x93NUMPY"):
        raise InputError("it is a single NumPy array. Save it with its labels: np.savez(path, X=X, y=y).")
    content = text.decode(data, options.encoding, notes)
    del data
    if ts.is_ts(content):
        return ts.read(content, options, notes)
    if archive.suffix(path) == ".ts" and content.strip():
        raise InputError("a .ts file needs an @data line before its series.")
    rows, delimiter = delimited.to_rows(content, options.delimiter)
    return table.build(rows, options.header, notes, delimiter=delimiter)


def _pool(parts: list[SeriesSet], name: str, options: Options) -> SeriesSet:
    notes = [note for part in parts for note in part.notes]
    channels = parts[0].channels
    wanted = options.expected_channels
    if channels and isinstance(wanted, tuple) and set(wanted) <= set(channels):
        if unused := [channel for channel in channels if channel not in wanted]:
            notes.append(f"channels left out: {listed(unused)}")
        channels = wanted
    blocks = [_channels(part, channels) for part in parts]
    if blocks[0].shape[1] != blocks[-1].shape[1]:
        raise InputError(f"the TRAIN part has {blocks[0].shape[1]} channels, but the TEST part {blocks[-1].shape[1]}.")
    values = _stacked(blocks)
    seen = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
    if not len(seen):
        raise InputError("it has no values, only gaps.")
    labels = None
    if all(part.labels is not None for part in parts):
        labels = cells.typed(np.concatenate([np.asarray(part.labels) for part in parts]))
        limits.check("classes", len(np.unique(labels)))
    ids = np.arange(len(values))
    if not all(np.array_equal(part.ids, np.arange(len(part))) for part in parts):
        ids = np.concatenate([part.ids for part in parts])
    values = np.ascontiguousarray(values[:, :, : seen[-1] + 1])
    groups = None if parts[0].groups is None else np.concatenate([part.groups for part in parts])
    is_test = np.arange(len(values)) >= len(parts[0]) if len(parts) == 2 else None
    return SeriesSet(values, labels, ids, channels, name, False, tuple(dict.fromkeys(notes)), groups, None, is_test)


def _stacked(blocks: list[np.ndarray]) -> np.ndarray:
    length = max(block.shape[2] for block in blocks)
    limits.check_shape(sum(map(len, blocks)), blocks[0].shape[1], length)
    if len(blocks) == 1:
        return blocks[0]
    room = [((0, 0), (0, 0), (0, length - block.shape[2])) for block in blocks]
    return np.concatenate([np.pad(*pair, constant_values=np.nan) for pair in zip(blocks, room, strict=True)])


def _channels(part: SeriesSet, channels: tuple[str, ...] | None) -> np.ndarray:
    """A part's values, with its channels in the given order."""
    if not channels or not part.channels or part.channels == channels:
        return part.values
    if not set(channels) <= set(part.channels):
        raise InputError(f"the parts have different channels: {listed(channels)} and {listed(part.channels)}.")
    return part.values[:, [part.channels.index(channel) for channel in channels]]
