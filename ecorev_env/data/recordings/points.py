"""One recording's rows as points on the clock."""

from dataclasses import dataclass, replace

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.assembly import timeline
from ecorev_env.data.clock import Clock
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.recordings.cutting import Piece
from ecorev_env.data.times import Times


@dataclass
class Points:
    """A recording whose labels are still text.

    Attributes:
        id: its name.
        aliases: what else may name it, such as its machine.
        values: (channels, length), in the order of its piece's channels.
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
    values: np.ndarray
    labels: np.ndarray
    measured: np.ndarray
    breaks: np.ndarray
    has_cells: bool
    times: Times | None
    latest: np.ndarray
    written: np.ndarray

    @property
    def length(self) -> int:
        return len(self.labels)


def points_of(piece: Piece, id: str, clock: Clock, background: str, notes: list[str]) -> Points:
    """`background` is the label of a reading whose own is empty."""
    times, tags = piece.times, piece.unstacked.of_rows
    rows = np.arange(len(piece.values))
    if times is None:
        line = timeline.RecordingPoints(rows, rows if tags is None else timeline.ranks(tags), rows[:0], None)
    else:
        line = timeline.of_recording(times.values, piece.sensors, piece.values, clock)
    length = int(line.point.max()) + 1
    limits.check("values", length * len(piece.unstacked.channels))
    values = np.full((len(piece.unstacked.tags) or 1, piece.values.shape[1], length), np.nan)
    track = np.zeros_like(line.rows) if tags is None else tags[line.rows]
    timeline.place(values, piece.values[line.rows], track, line.point, mean=line.cells is not None)

    last = np.full(length, -1)  # each point's last row
    last[line.point] = line.rows
    measured = np.flatnonzero(last >= 0)
    nearest = last[measured[np.searchsorted(measured, np.arange(length))]]
    latest = np.arange(length) if times is None else times.values[nearest]
    if times is not None and line.cells is not None:
        begins = times.values[0] + line.cells * (clock.every or 0)
        times, latest = times.at(begins), np.where(last < 0, begins, latest)
    elif times is not None:
        times = replace(times, stamps=times.stamps[nearest])

    if len(line.rows) < len(rows):
        notes.append("rows that were logged twice are read once")
    if len(back := np.flatnonzero(np.diff(latest) < 0)):
        text = f"recording {shown(id)}: the time goes back after point {back[0] + 1}"
        remedy = "If it holds several recordings, name them with --id-column"
        notes.append(Doubt(f"{text}, and the rows are kept in the file's order. {remedy}"))
    return Points(
        id,
        piece.keys + piece.constants,
        values.reshape(-1, length),
        _last_labels(piece, line, length, background),
        measured,
        line.breaks,
        line.cells is not None,
        times,
        latest,
        piece.written[nearest],
    )


def _last_labels(piece: Piece, line: timeline.RecordingPoints, length: int, background: str) -> np.ndarray:
    """Where each sensor has rows of its own, those of one sensor are enough to give the label."""
    labels, given = np.full(length, "", dtype=object), piece.labels[line.rows]
    if piece.roles.at("label"):
        labels[line.point] = background
        if piece.sensors is None:
            given[given == ""] = background
        labels[line.point[given != ""]] = given[given != ""]
    return labels
