import numpy as np
import pandas as pd
import pytest

from ecorev_env.errors import InputError
from ecorev_env.features import extract, feature_matrix

GOOD = np.random.default_rng(0).normal(size=(2, 20))
MEAN = {"function": "tsfel.calc_mean", "parameters": "", "use": "yes"}


@pytest.mark.parametrize("backend", ["batched", "tsfel"])
@pytest.mark.parametrize("length", [1, 11])
def test_under_twelve_points_the_values_are_the_features(backend, length):
    prefixes = GOOD[:, :length].copy()
    table = extract(prefixes, backend)
    assert list(table.columns) == [f"0_Value_{point}" for point in range(length)]
    np.testing.assert_array_equal(table, prefixes)
    assert not np.shares_memory(feature_matrix(prefixes, backend=backend), prefixes)


@pytest.mark.parametrize("backend", ["batched", "tsfel"])
@pytest.mark.parametrize("length", [5, 20])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_the_first_value_that_is_not_finite_is_located(backend, length, value):
    prefixes = np.zeros((1000, length))
    prefixes[[700, 900], 3] = value
    with pytest.raises(InputError, match=f"Series 700 has {value} at point 3"):
        extract(prefixes, backend)


@pytest.mark.parametrize(
    ("prefixes", "message"),
    [
        (np.empty((0, 20)), "empty"),
        (np.empty((3, 0)), "empty"),
        ([], "empty"),
        (None, "shape"),
        (GOOD[0], r"pass \[series\]"),
        (GOOD[:, None], "one channel at a time"),
        ([[1, 2], [3]], "one length"),
        ([["a", "b"]], "real numbers"),
        (GOOD + 1j, "real numbers"),
        (pd.DataFrame({"label": ["a"], "x": [1.0]}), "rows of numbers"),
        (np.ma.masked_less(GOOD, 0), "masked"),
    ],
)
def test_unusable_prefixes(prefixes, message):
    with pytest.raises(InputError, match=message):
        extract(prefixes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "fast"}, "Unknown feature backend 'fast'"),
        ({"fs": 0}, "fs must be"),
        ({"fs": np.nan}, "fs must be"),
        ({"fs": None}, "fs must be"),
        ({"fs": 1}, "get the same name"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"n_jobs": 1.5}, "n_jobs must be"),
        ({"config": "features.json"}, "load_json"),
        ({"config": {}}, "no feature on"),
        ({"config": {"statistical": ["Mean"]}}, "must map feature names"),
        ({"config": {"statistical": {"Mean": MEAN | {"use": True}}}}, r"\['Mean'\] needs \"use\""),
        ({"config": {"statistical": {"Mean": {"use": "yes"}}}}, 'needs a "function"'),
        ({"config": {"a": {"Mean": MEAN}, "b": {"Mean": MEAN}}}, "two domains"),
        ({"config": {"a": {"Mean": MEAN | {"function": "tsfel.missing"}}}}, "TSFEL failed .*missing"),
        ({"config": {"a": {"Mean": MEAN | {"parameters": {"trim": 1}}}}}, "TSFEL failed .*trim"),
    ],
)
def test_unusable_settings(options, message):
    with pytest.raises(InputError, match=message):
        extract(GOOD, **options)
