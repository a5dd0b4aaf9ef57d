"""The table of decisions, for series and streams alike."""

from typing import Any

import pandas as pd

from ecorev_env.flags import Flags


class _Column(pd.Series):
    """A column whose `.str` reads flags as their text. Over tuples, pandas would answer NaN without a word."""

    @property
    def _constructor(self) -> type[pd.Series]:
        return _Column

    @property
    def str(self) -> Any:
        return pd.Series(self.map(lambda cell: f"{cell}" if isinstance(cell, Flags) else cell)).str


class Decisions(pd.DataFrame):
    """A DataFrame of decisions. Its flags are tuples, and `table["flags"].str` reads them as text."""

    _constructor_sliced = _Column

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return Decisions
