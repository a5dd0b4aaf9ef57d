"""`as_series`: the one way in for anything in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecorev_env.data.arrays import as_values, blank
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError


def as_series(
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    roles: Roles | None = None,
    axes: str | None = None,
    gap_values: Sequence[float] | None = None,
) -> SeriesSet:
    """Return `X`, its labels `y` and its `groups` as a `SeriesSet`."""
    import pandas as pd

    data = X if isinstance(X, SeriesSet) else SeriesSet(as_values(X))
    frame = X[0] if isinstance(X, list) else X if isinstance(X, pd.DataFrame) and X.index.nlevels > 1 else None
    if isinstance(frame, pd.DataFrame) and all(isinstance(name, str) for name in frame):
        data = replace(data, channels=tuple(frame))
    if axes:
        data = replace(data, values=data.values.transpose(0, 2, 1))
    names, wanted = data.channels, roles and roles.channels
    if names and wanted and names != wanted and len(names) + len(wanted) > 2:
        if missing := [name for name in wanted if name not in names]:
            raise InputError(f"the model needs the channels {listed(missing)}, but the series have {listed(names)}")
        data = replace(data, values=data.values[:, [names.index(name) for name in wanted]], channels=wanted)
    return replace(
        data,
        values=blank(data.values, gap_values or (roles.gap_values if roles else ())),
        labels=data.labels if y is None else per_series(y, X, data, "labels"),
        groups=data.groups if groups is None else per_series(groups, X, data, "groups"),
        roles=data.roles or Roles(data.channels, *data.values.shape[1:]),
    )


def per_series(column: Any, X: Any, data: SeriesSet, what: str) -> np.ndarray:
    return np.asarray(column)
