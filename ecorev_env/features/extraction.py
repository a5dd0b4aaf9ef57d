"""The entry points: check the input, share the work between our code and TSFEL, and order the columns."""

import math
from functools import lru_cache
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecorev_env.errors import InputError
from ecorev_env.features import batched
from ecorev_env.features.catalogue import DEFAULT, Config, Selection, column_names, divide
from ecorev_env.features.chunk import CACHED_LENGTHS, Array

if TYPE_CHECKING:
    import pandas as pd

BACKENDS = ("batched", "tsfel")
MIN_LENGTH = 12  # TSFEL's linear prediction needs as many points


def extract(
    prefixes: ArrayLike,
    backend: str = "batched",
    *,
    config: Config | None = None,
    fs: float = 100,
    n_jobs: int | None = -1,
) -> "pd.DataFrame":
    """Compute TSFEL's statistical, temporal and spectral features for each row of `prefixes`.

    Args:
        prefixes: Finite numbers, (series, length). Under 12 points, the values themselves are the features.
        backend: "batched" computes all rows at once; "tsfel" calls TSFEL on each.
        config: A TSFEL configuration to use in place of the 60 default features. TSFEL computes those of its
            entries that the batched backend lacks.
        fs: The sampling frequency in hertz. It replaces any in `config`.
        n_jobs: How many cores to use: -1 for all, -2 for all but one, None for one.

    Returns:
        A row for each series, with TSFEL's column names in TSFEL's order. A feature that is undefined for a series,
        such as the skewness of a constant, is NaN.

    Raises:
        InputError: If the prefixes or a setting cannot be used.

    Examples:
        >>> import numpy as np
        >>> from ecorev_env.features import extract
        >>> table = extract(np.arange(128.0).reshape(2, 64))
        >>> table.shape, table["0_Mean"].tolist()
        ((2, 156), [31.5, 95.5])
    """
    import pandas as pd

    names, values = compute(prefixes, backend, config, fs, n_jobs)
    return pd.DataFrame(values, columns=list(names), copy=False)


def feature_matrix(
    prefixes: ArrayLike,
    *,
    backend: str = "batched",
    config: Config | None = None,
    fs: float = 100,
    n_jobs: int | None = -1,
) -> NDArray[np.float64]:
    """The values of `extract` as an array (series, columns). A row's values do not depend on the other rows."""
    return compute(prefixes, backend, config, fs, n_jobs)[1]


def selected_matrix(prefixes: ArrayLike, selection: Selection) -> Array:
    """As `feature_matrix` on one thread, for some of the batched features."""
    return compute(prefixes, "batched", None, 100, 1, selection)[1]


def compute(
    prefixes: ArrayLike, backend: str, config: Config | None, fs: float, n_jobs: int | None, usual: Selection = DEFAULT
) -> tuple[tuple[str, ...], Array]:
    check_settings(backend, fs, n_jobs)
    fs = float(fs)
    values = as_prefixes(prefixes)
    series, length = values.shape
    ours, rest = (usual, {}) if config is None else divide(config, batched=backend == "batched")
    if length < MIN_LENGTH:
        return tuple(f"0_Value_{point}" for point in range(length)), values.astype(np.float64, order="C")

    their_names: list[str] = []
    their_values = np.empty((series, 0))
    if rest or backend == "tsfel":
        from ecorev_env.features import reference

        their_names, their_values = reference.compute(values, rest or reference.default_config(), fs, n_jobs)
        if backend == "tsfel" or not ours:
            return tuple(their_names), their_values

    names, places = layout(ours, tuple(their_names), length, fs)
    out = np.empty((series, len(names)))
    out[:, places[: len(their_names)]] = their_values
    batched.fill(out, places[len(their_names) :], values, ours, fs, n_jobs)
    return names, out


@lru_cache(maxsize=CACHED_LENGTHS)
def layout(ours: Selection, their_names: tuple[str, ...], length: int, fs: float) -> tuple[tuple[str, ...], Array]:
    """The column names sorted as TSFEL sorts them, and the place there of each of TSFEL's columns, then of ours."""
    names = [*their_names, *column_names(ours, length, fs)]
    return tuple(sorted(names)), np.argsort(np.argsort(names))


def check_settings(backend: object, fs: object, n_jobs: object) -> None:
    if backend not in BACKENDS:
        raise InputError(f'Unknown feature backend {backend!r}. Use "batched" or "tsfel".')
    if not isinstance(fs, Real) or not 0 < float(fs) < math.inf:
        raise InputError(f"fs must be a positive sampling frequency in hertz, not {fs!r}.")
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of cores, or -1 for all of them, not {n_jobs!r}.")


def as_prefixes(prefixes: ArrayLike) -> Array:
    """A finite array (series, length). An array of numbers is not copied: each chunk is converted in its turn."""
    if isinstance(prefixes, np.ma.MaskedArray) and np.ma.is_masked(prefixes):
        raise InputError("The prefixes have masked values. Fill them from earlier points, or drop those series.")
    try:
        values = np.asarray(prefixes)
        if values.dtype == object:
            values = values.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The prefixes must be rows of numbers, all of one length and without gaps: {error}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"The prefixes must be real numbers, not {values.dtype.name}. Convert them first.")
    if values.size == 0:
        raise InputError(f"The prefixes are empty, with the shape {values.shape}. Pass at least one series and point.")
    if values.ndim != 2:
        fix = {1: " For one series, pass [series].", 3: " Pass one channel at a time: values[:, channel]."}
        raise InputError(
            f"The prefixes must have the shape (series, length), not {values.shape}.{fix.get(values.ndim, '')}"
        )
    rows = batched.chunk_rows(values.shape[1])
    for start in range(0, len(values), rows):
        finite = np.isfinite(values[start : start + rows])
        if not finite.all():
            row, point = np.argwhere(~finite)[0]
            raise InputError(
                f"Series {start + row} has {values[start + row, point]} at point {point} (both count from 0). "
                "Features need finite values: fill gaps from earlier points, or drop the series."
            )
    return values
