"""Checking the points and ids that a live session is given."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env import InputError
from ecorev_env.data.cells import is_missing
from ecorev_env.data.memory.foreign import as_pandas
from ecorev_env.data.messages import listed, shown


class Channels:
    """What a point must hold: `count` values, which may have `names`. `gaps` are the numbers and words for a gap."""

    def __init__(self, count: int, names: Sequence[str] | None = None, gaps: Sequence[float | str] = ()) -> None:
        self.count, self.names = count, names
        self._gap_values = {gap for gap in gaps if not isinstance(gap, str)}
        self._gap_words = {gap.casefold() for gap in gaps if isinstance(gap, str)}

    def checked(self, point: Any) -> list[float]:
        """A point as one finite number or NaN per channel."""
        if type(point) is float and self.count == 1 and not math.isinf(point):
            return [math.nan if point in self._gap_values else point]
        try:
            cells = point if type(point) is list else self._cells(point)
            numbers = [cell if type(cell) is float else self._number(cell) for cell in cells]
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a point holds numbers, or None for a gap; got {shown(point)}") from None
        if len(numbers) != self.count:
            raise InputError(f"a point has one value per channel, {self.count} in all; got {len(numbers)}")
        if self._gap_values:
            numbers = [math.nan if number in self._gap_values else number for number in numbers]
        if math.inf in numbers or -math.inf in numbers:
            raise InputError("a value is infinite. Leave it out for a gap")
        return numbers

    def checked_many(self, points: Iterable[Any]) -> list[list[float]]:
        """`checked` for each point. A sound array of numbers is checked at once."""
        if isinstance(points := as_pandas(points), pd.DataFrame):
            points = points.to_dict("records")
        elif isinstance(points, np.ndarray):
            if type(points) is np.ndarray and points.dtype.kind in "iuf" and points.ndim in (1, 2):
                rows = points.astype(float) if points.ndim == 2 else points.astype(float)[:, None]
                rows[np.isin(rows, list(self._gap_values))] = np.nan
                if rows.shape[1] == self.count and not np.isinf(rows).any():
                    return rows.tolist()
            points = points.tolist()
        return [self.checked(point) for point in points]

    def _cells(self, point: Any) -> Iterable[Any]:
        if not isinstance(point, tuple | dict | np.ndarray) and is_missing(point := as_pandas(point)):
            return [None] * self.count
        if isinstance(point, pd.DataFrame):
            if len(point) != 1:
                raise InputError(f"a point is one row, and this table has {len(point):,}. Give it to push_many")
            point = point.iloc[0]
        if hasattr(point, "keys"):
            return self._by_name(point)
        return point if isinstance(point, tuple) else np.ravel(point).tolist()

    def _number(self, cell: Any) -> float:
        is_gap = cell.strip().casefold() in self._gap_words if isinstance(cell, str) else is_missing(cell)
        return math.nan if is_gap else float(cell)

    def _by_name(self, point: Any) -> list[Any]:
        keys = list(point.keys())
        if self.names is None or not all(isinstance(key, str) for key in keys):
            return [point[key] for key in keys]
        if not set(self.names) <= set(keys) and not set(keys) <= set(self.names):
            raise InputError(f"the point has {listed(keys)}, but the channels are {listed(self.names)}")
        return [point.get(name) for name in self.names]


def checked_id(id: Any) -> Hashable:
    try:
        hash(id)
    except TypeError:
        raise InputError(f"an id must be hashable, such as text or a number; got {shown(id)}") from None
    if type(id) not in (str, int) and id is not None and is_missing(id):
        raise InputError(f"an id cannot be NaN or another sign for a gap; got {shown(id)}")
    return id


def series_name(id: Hashable) -> str:
    """A series, for a message."""
    return "the series" if id is None else f"series {shown(id)}"
