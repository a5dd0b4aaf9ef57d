"""`as_values`: the numbers of series that are held in memory."""

from typing import Any

import numpy as np

from ecorev_env.data.formats import shapes
from ecorev_env.data.memory import frames
from ecorev_env.data.messages import told
from ecorev_env.data.options import Options


def as_values(X: Any) -> np.ndarray:
    """Return `X` as float64 (series, channels, length), with NaN after the end of shorter series.

    Args:
        X: a 2-D or 3-D array, a list of 1-D or (channels, length) series, a `SeriesSet`, or a DataFrame of any
            library: a table as a file would have it, a (series, time) index with a column for each channel, or a
            whole series in each cell. A float64 array is not copied.

    Examples:
        >>> as_values([[1, 2, 3], [4, 5]])[:, 0]
        array([[ 1.,  2.,  3.],
               [ 4.,  5., nan]])
    """
    X = frames.in_pandas(X)
    if not frames.holds_frames(X):
        return shapes.from_arrays(X)
    found = frames.read(X, Options(labelled=False))
    told(found.notes)
    return found.values
