"""Rows that each fill their own columns and leave the others empty: another way to write one sensor to a line."""

import math
from typing import Any

from ecorev_env.data import Point

MOST_WATCHED = 10_000  # series


class SparseRows:
    """An empty cell is a gap, until two rows of one series and stamp are seen to fill each other's.

    Args:
        is_known: whether that has been seen before a restart.
    """

    def __init__(self, is_known: bool) -> None:
        self.is_known = is_known
        self._latest: dict[Any, tuple[Any, set[int]]] = {}  # id → the stamp and channels of its last row with gaps

    def marked(self, points: list[Point]) -> list[Point]:
        """The points, with `sensors` for those whose other values will come in other rows."""
        partial = {
            row: sensors
            for row, (_, values, stamp, _, known) in enumerate(points)
            if values and stamp is not None and known is None and math.isnan(sum(values))
            if (sensors := [channel for channel, value in enumerate(values) if not math.isnan(value)])
        }
        for row, sensors in {} if self.is_known else partial.items():
            id, _, stamp, *_ = points[row]
            earlier, others = self._latest.get(id, (None, set()))
            self.is_known |= earlier == stamp and others.isdisjoint(sensors)
            self._latest[id] = stamp, set(sensors)
        if len(self._latest) > MOST_WATCHED:
            self._latest.clear()
        if not self.is_known:
            return points
        return [point._replace(sensors=partial.get(row, point.sensors)) for row, point in enumerate(points)]
