"""One recording's rows as points on the clock."""

from dataclasses import dataclass

import numpy as np

from ecorev_env.data import cells, limits
from ecorev_env.data.assembly import timeline
from ecorev_env.data.clock import Clock
from ecorev_env.data.formats.found import Found
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.recordings.cutting import Piece
from ecorev_env.data.times import Times


@dataclass
class Points:
    """A recording whose labels are still text.

    Attributes:
        id: its name.
        aliases: what else may name it, such as its machine.
        series: its values and channels, as those of one series.
        labels: (length,) each point's last label, or "".
        measured: the points that have a reading.
        breaks: those that come first after a break.
        has_cells: whether the points are the cells of `every`.
        times: of the points, or None. Cells have the times at which they begin.
        latest: (length,) the time of each point's last reading.
        written: (length,) its stamp as text. An empty cell has that of the next reading.
    """

    id: str
    aliases: list[str]
    series: Found
    labels: np.ndarray
    measured: np.ndarray
    breaks: np.ndarray
    has_cells: bool
    times: Times | None
    latest: np.ndarray
    written: np.ndarray


def points_of(piece: Piece, id: str, clock: Clock, background: str, notes: list[str]) -> Points:
    """`background` is the label of a reading whose own is empty."""
    rows, times = piece.rows, piece.rows.times
    if times is None:
        line = timeline.RecordingPoints(np.arange(len(rows.at)), timeline.ranks(rows.tags), np.arange(0), None)
    else:
        line = timeline.of_recording(times.values, piece.sensors, piece.values, clock)
    length = int(line.point.max()) + 1
    limits.check("values", length * len(rows.channels))
    values = np.full((rows.n_tags, piece.values.shape[1], length), np.nan)
    timeline.place(values, piece.values[line.rows], rows.tags[line.rows], line.point, clock)
    series = Found(values.reshape(1, -1, length), channels=rows.channels if any(rows.channels) else None)
    series.roles = piece.roles

    last = np.full(length, -1)  # each point's last row
    last[line.point] = line.rows
    measured = np.flatnonzero(last >= 0)
    nearest = last[measured[np.searchsorted(measured, np.arange(length))]]
    latest = np.arange(length) if times is None else times.values[nearest]
    if times is not None and line.cells is not None:
        begins = times.values[0] + line.cells * (clock.every or 0)
        times, latest = times.at(begins), np.where(last < 0, begins, latest)
    elif times is not None:
        times = times.take(nearest)

    if len(line.rows) < len(rows.at):
        notes.append("rows that were logged twice are read once")
    if len(back := np.flatnonzero(np.diff(latest) < 0)):
        text = f"recording {shown(id)}: the time goes back after point {back[0] + 1}"
        remedy = "If it holds several recordings, name them with --id-column"
        notes.append(Doubt(f"{text}, and the rows are kept in the file's order. {remedy}"))
    return Points(
        id,
        piece.keys + piece.constants,
        series,
        _last_labels(piece, line, length, background),
        measured,
        line.breaks,
        line.cells is not None,
        times,
        latest,
        piece.written[rows.at[nearest]],
    )


def _last_labels(piece: Piece, line: timeline.RecordingPoints, length: int, background: str) -> np.ndarray:
    """Where each sensor has rows of its own, those of one sensor are enough to give the label."""
    labels = np.full(length, "", dtype=object)
    if column := piece.labels:
        # NaN or NA may be a class among words, but not where a background says that labels may be missing.
        is_empty = (
            np.array(list(map(cells.is_gap, column.distinct))) if background else cells.unlabelled(column.distinct)
        )
        at = piece.rows.at[line.rows]
        given = ~is_empty[column.codes[at]]
        labels[line.point] = np.where(given, column.text(at), background)
        if piece.sensors.any():
            labels[line.point[given]] = column.text(at[given])
    return labels
