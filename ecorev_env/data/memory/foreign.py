"""The DataFrames and Series of any library, as those of pandas. Narwhals reads them, and needs no pyarrow."""

import sys
from typing import Any

import numpy as np

from ecorev_env.errors import InputError

_PLAIN = (np.ndarray, np.generic, list, tuple, dict, str, int, float, type(None))
_SIGNS_OF_A_TABLE = {"columns", "column_names", "colnames", "data_vars", "__dataframe__"}


def is_frame(X: Any) -> bool:
    """Whether `X` is a table with named columns, of any library."""
    return not isinstance(X, _PLAIN) and not _SIGNS_OF_A_TABLE.isdisjoint(dir(X)) and getattr(X, "ndim", 2) != 1


def is_series(X: Any) -> bool:
    """Whether `X` is a Series of pandas, the one library whose rows have an index."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.Series)


def as_pandas(X: Any) -> Any:
    """A DataFrame or a Series of any library as one of pandas. Anything else but an unknown table is returned."""
    pandas = sys.modules.get("pandas")
    if isinstance(X, _PLAIN) or (pandas and isinstance(X, pandas.DataFrame | pandas.Series)):
        return X
    import narwhals as nw
    import pandas as pd

    known = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(known, nw.LazyFrame):
        known = known.collect()
    if isinstance(known, nw.Series):
        return _column(known)
    if isinstance(known, nw.DataFrame):
        return pd.DataFrame({leaf.name: _column(leaf) for column in known.iter_columns() for leaf in _leaves(column)})
    if is_frame(X):
        kind = f"{type(X).__module__.partition('.')[0]}.{type(X).__name__}"
        raise InputError(f"a {kind} is not a kind of table that can be read. Make a pandas or polars DataFrame of it.")
    return X


def as_column(X: Any) -> Any:
    """Labels or groups, out of a frame of one column. Only those of pandas stay a Series: no others have an index."""
    column = as_pandas(X)
    is_indexed = column is X
    if is_frame(column) and column.shape[1] == 1:
        column = column.iloc[:, 0]
    return column if is_indexed or is_frame(column) else column.to_numpy()


def _leaves(column: Any) -> list[Any]:
    """A struct's fields as columns, named like acc.x. Any other column is its own."""
    fields = [field.name for field in getattr(column.dtype, "fields", ())]
    parts = [column.struct.field(name).alias(f"{column.name}.{name}") for name in fields]
    return [leaf for part in parts for leaf in _leaves(part)] or [column]


def _column(column: Any) -> Any:
    import narwhals as nw
    import pandas as pd

    if column.dtype.is_nested() or (column.dtype.is_integer() and column.null_count()):  # floats would round long ids
        return pd.Series(column.to_list(), name=column.name, dtype=object if column.dtype.is_nested() else "Int64")
    if column.dtype == nw.Categorical:
        column = column.cast(nw.String)
    if zone := getattr(column.dtype, "time_zone", None):
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants, name=column.name).dt.tz_localize("UTC").dt.tz_convert(zone)
    return pd.Series(column.to_numpy(), name=column.name or None)
