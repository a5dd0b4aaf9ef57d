"""Matching channels by name, so that another order of columns changes no decision."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env import InputError, SeriesSet
from ecorev_env.data.messages import listed


def channel_names(X: Any) -> tuple[str, ...] | None:
    """The names of the channels, where `X` has distinct ones. `X` is anything that `as_values` accepts."""
    names: Any = None
    if isinstance(X, SeriesSet):
        names = X.channels
    elif isinstance(X, pd.DataFrame) and (X.index.nlevels > 1 or np.ndim(X.iat[0, 0])):
        names = X.columns
    elif isinstance(X, list | tuple) and all(isinstance(one, pd.DataFrame) for one in X):
        names = X[0].columns
        for position, one in enumerate(X):
            if not one.columns.equals(names):
                raise InputError(f"series {position} has the columns {listed(one)}, but series 0 has {listed(names)}")
    if names is None or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        return None
    return tuple(map(str, names))


def in_order(values: np.ndarray, names: Sequence[str] | None, wanted: Sequence[str] | None) -> np.ndarray:
    """The `wanted` channels of (series, channels, length). Without names, or with one channel, position decides."""
    if names is None or wanted is None or tuple(names) == tuple(wanted) or len(names) == len(wanted) == 1:
        return values
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"the model needs the channels {listed(missing)}, but the series have {listed(names)}")
    return values[:, [names.index(name) for name in wanted]]
