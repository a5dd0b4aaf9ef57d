"""Matching channels by name, so that another order of columns changes no decision."""

from collections.abc import Sequence

import numpy as np

from ecorev_env import InputError
from ecorev_env.data.messages import listed


def in_order(values: np.ndarray, names: Sequence[str] | None, wanted: Sequence[str] | None) -> np.ndarray:
    """The `wanted` channels of (series, channels, length). Without names, or with one channel, position decides."""
    if names is None or wanted is None or tuple(names) == tuple(wanted) or len(names) == len(wanted) == 1:
        return values
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"the model needs the channels {listed(missing)}, but the series have {listed(names)}")
    return values[:, [names.index(name) for name in wanted]]
