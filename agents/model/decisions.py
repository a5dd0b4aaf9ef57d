"""The table of decisions, for series and streams alike."""

from typing import Any

import pandas as pd

from ecorev_env.flags import Flags


def _as_text(cell: object) -> object:
    return str(cell) if isinstance(cell, Flags) else cell


class _Column(pd.Series):
    """A column whose `.str` reads flags as their text. Over tuples, pandas would answer NaN without a word."""

    @property
    def _constructor(self) -> type[pd.Series]:
        return _Column

    @property
    def str(self) -> Any:
        return pd.Series(self.map(_as_text)).str


class Decisions(pd.DataFrame):
    """A DataFrame of decisions. Its flags are tuples, which `table["flags"].str` and `query` read as text."""

    _constructor_sliced = _Column

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return Decisions

    def eval(self, expr: str, *, level: int = 0, **options: Any) -> Any:
        table = self.map(_as_text) if "flags" in expr else self
        return pd.DataFrame.eval(table, expr, level=level + 1, **options)
