import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, SeriesSet
from ecorev_env.data import as_values

nan = np.nan
ONE = [[[1, 2, 3]], [[4, 5, nan]]]
TWO = [[[1, 2], [3, 4]], [[5, nan], [6, nan]]]


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (np.array(ONE, np.float32)[:, 0], ONE),
        ([[1, 2, 3], [4, 5]], ONE),
        ([[1, 2, 3], [4, 5, None]], ONE),
        (np.ma.masked_equal([[1, 2, 3], [4, 5, 0]], 0), ONE),
        (pd.Series([np.array([1, 2, 3]), np.array([4, 5])]), ONE),
        ([pd.Series([1, 2, 3]), pd.Series([4, 5])], ONE),
        (pd.DataFrame([[1, 2, 3], [4, 5, None]], dtype="Int64"), ONE),
        (pd.DataFrame({"Unnamed: 0": [0, 1], "t0": [1, 4], "t2": [3, nan], "t1": [2, 5], "label": [0, 1]}), ONE),
        (SeriesSet(np.array(TWO)), TWO),
        ([np.array([[1, 2], [3, 4]]), np.array([[5], [6]])], TWO),
        ([pd.DataFrame({"x": [1, 2], "y": [3, 4]}), pd.DataFrame({"x": [5], "y": [6]})], TWO),
        ([pd.DataFrame({"x": [1, 2], "y": [3, 4]}), pd.DataFrame({"y": [6], "x": [5]})], TWO),
        (pd.DataFrame({"x": [pd.Series([1, 2]), pd.Series([5])], "y": [[3, 4], [6]]}), TWO),
        (pd.DataFrame({"s": list("bba"), "t": [1, 0, 0], "x": [2, 1, 5], "y": [4, 3, 6]}).set_index(["s", "t"]), TWO),
    ],
)
def test_every_layout_gives_series_channels_length(given, values):
    assert_array_equal(as_values(given), np.array(values), strict=True)


def test_float64_is_not_copied():
    values = np.zeros((3, 2, 4))
    assert np.shares_memory(as_values(values), values)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "no series"),
        (np.zeros((3, 0)), "no values"),
        (pd.DataFrame(), "empty"),
        ([[1, 2], []], "series 1 has shape"),
        ([1, 2, 3], r"pass \[series\]"),
        (np.arange(3), r"pass \[series\]"),
        (np.zeros((1, 1, 1, 1)), "2 or 3 dimensions"),
        ([[1, 2], [3, np.inf]], "series 1, channel 0, point 1 .* is infinite"),
        ([[1, "two"]], "series 0 must hold real numbers"),
        (np.ones((2, 2), complex), "real numbers"),
        ([np.zeros((2, 5)), np.zeros((3, 5))], "series 1 has 3 channels"),
        ([pd.DataFrame({"x": [1]}), pd.DataFrame({"y": [1]})], "series 1 has the columns y"),
        (pd.DataFrame({"t0": [1, 2, 3], "t1": [4, "ERR", 5]}), "row 1, column 't1': 'ERR' is not a number"),
        ("data.csv", "use load_series"),
        (None, "NoneType"),
    ],
)
def test_anything_else_is_refused_with_its_cause(given, message):
    with pytest.raises(InputError, match=message):
        as_values(given)


def test_a_series_set_checks_its_parts():
    with pytest.raises(InputError, match="2 series need 2 labels"):
        SeriesSet(np.array(ONE), labels=np.array([1]))
