"""`load_series`: find the files, read each, and pool them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecorev_env.data import archive, binary, delimited, limits, long, table, text, ts, wide
from ecorev_env.data.arrays import pad
from ecorev_env.data.cells import typed
from ecorev_env.data.columns import Columns
from ecorev_env.data.generated import cylinder_bell_funnel
from ecorev_env.data.options import Column, Options
from ecorev_env.data.series import SeriesSet, listed, printable
from ecorev_env.errors import InputError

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
) -> SeriesSet:
    """Read series from a file, a data set's folder (TRAIN, then TEST) or an archive name.

    With no source, return the generated cylinder-bell-funnel problem. Whatever is left as None is worked out from the
    file; where that cannot be done, the `InputError` names the option that settles it.

    Args:
        data_dir: where to look for a name first. The default is the environment variable `ECOREV_DATA`.
        label_column, id_column, time_column: a name, "first", "last", a position from 1, or "none".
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
        ignore_columns = ignore_columns.split(",")
    if labelled is False or (str(label_column).lower() == "none" and label_column is not None):
        label_column = "none"
    options = Options(
        label_column=label_column,
        id_column=id_column,
        time_column=time_column,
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
        expected_classes=None if expected_classes is None else list(expected_classes),
        expected_channels=expected_channels,
    )
    path = archive.locate(source, data_dir)
    place = path
    try:
        parts = []
        for place in archive.parts(path):
            parts.append(_read(place, options))
        place = path
        return _pool(parts, path.resolve().name if path.is_dir() else archive.stem(path), options)
    except (InputError, OSError, MemoryError) as error:
        cause = "it does not fit in memory." if isinstance(error, MemoryError) else getattr(error, "strerror", error)
        raise InputError(printable(f"{place}: {cause}")) from None


def _read(path: Path, options: Options) -> SeriesSet:
    """One file, known by its content. The labels stay text until the parts are pooled."""
    notes: list[str] = []
    found = _open(path, options, notes)
    if isinstance(found, table.Table):
        wide.align_last_labels(found, options)
        columns = Columns(found, options)
        archive_style = not found.names and archive.suffix(path) in (".tsv", ".txt")
        found = long.read(columns) if long.is_long(columns) else wide.read(columns, archive_style)
    labels = None if options.label_column == "none" else found.labels
    if labels is not None and ((labels == "").any() or (labels == "?").all()):
        notes.append("labels left out, as some are missing")
        labels = None
    if labels is None and options.labelled:
        raise InputError(
            "labels are needed, but none were found for some or all series. Name the column or array that holds them "
            "with --label-column (a name, first, last or a position)."
        )
    return replace(found, labels=labels, notes=tuple(notes))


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
    rows, delimiter = delimited.split(content, options.delimiter)
    return table.build(rows, options.header, notes, delimiter=delimiter)


def _pool(parts: list[SeriesSet], name: str, options: Options) -> SeriesSet:
    notes = [note for part in parts for note in part.notes]
    channels = parts[0].channels
    wanted: Any = options.expected_channels
    if channels and hasattr(wanted, "__len__") and len(wanted) and set(wanted) <= set(channels):
        if unused := [channel for channel in channels if channel not in wanted]:
            notes.append(f"channels left out: {listed(unused)}")
        channels = tuple(wanted)
    blocks = [_channels(part, channels) for part in parts]
    if blocks[0].shape[1] != blocks[-1].shape[1]:
        raise InputError(f"the TRAIN part has {blocks[0].shape[1]} channels, but the TEST part {blocks[-1].shape[1]}.")
    values = blocks[0] if len(blocks) == 1 else pad([series for block in blocks for series in block])
    limits.check_shape(*values.shape)
    seen = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
    if not len(seen):
        raise InputError("it has no values, only gaps.")
    labels = None
    if all(part.labels is not None for part in parts):
        labels = typed(np.concatenate([np.asarray(part.labels) for part in parts]))
        limits.check("classes", len(np.unique(labels)))
    ids = np.arange(len(values))
    if not all(np.array_equal(part.ids, np.arange(len(part))) for part in parts):
        ids = np.concatenate([part.ids for part in parts])
    values = np.ascontiguousarray(values[:, :, : seen[-1] + 1])
    return SeriesSet(values, labels, ids, channels, name, notes=tuple(dict.fromkeys(notes)))


def _channels(part: SeriesSet, channels: tuple[str, ...] | None) -> np.ndarray:
    """A part's values, with its channels in the given order."""
    if not channels or not part.channels or part.channels == channels:
        return part.values
    if not set(channels) <= set(part.channels):
        raise InputError(f"the parts have different channels: {listed(channels)} and {listed(part.channels)}.")
    return part.values[:, [part.channels.index(channel) for channel in channels]]
