"""The numbers of a stream. A file's are read a column at a time; here the earlier cells must guide the later."""

import math
from collections.abc import Sequence

from ecorev_env.data import cells
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError


class Numbers:
    """Reads measured cells. The first one that shows its decimal mark settles it.

    Args:
        options: may give the decimal mark, and words for gaps.
        first_row: shows the unit that each column's numbers may carry.
        delimiter: between semicolons, 1,234 has decimals.
    """

    def __init__(self, options: Options, first_row: Sequence[str] = (), delimiter: str = "") -> None:
        self._decimal, self._delimiter = options.decimal, delimiter
        self._gap_words = options.gap_words
        self._units = {column: cells.quantity(cell)[1] for column, cell in enumerate(first_row)}

    def is_gap(self, cell: str) -> bool:
        return cells.is_gap(cell) or cell.casefold() in map(str.casefold, self._gap_words)

    def read(self, cell: object, column: int = 0) -> float:
        """The value of a cell of text or of JSON, with NaN for a gap."""
        if isinstance(cell, float | int):
            return float(cell) if cell != cell or abs(cell) < 1e308 else math.inf
        cell = str(cell)
        if self._decimal == "." and "_" not in cell:  # the quick way, but float would take 1_0 for 10
            try:
                return float(cell)
            except ValueError:
                pass
        if self.is_gap(cell := cell.strip()):
            return math.nan
        cell = cells.without_unit(cell, self._units.get(column, ""))
        readings = {mark: value for mark in self._decimal or ".," if (value := cells.number(cell, mark)) is not None}
        if not readings:
            mixed = f" with the decimal mark '{self._decimal}'" if cells.number(cell) is not None else ""
            raise InputError(f"{shown(cell)} is not a number{mixed}")
        if len(readings) == 1:
            (self._decimal,) = readings
        elif "," in cell:  # such as 1,234
            if self._delimiter != ";":
                raise InputError(f"{shown(cell)} may have decimals or thousands. Give --decimal , or --decimal .")
            return readings[","]
        return next(iter(readings.values()))
