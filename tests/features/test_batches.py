"""A row's features are its own: the batch, its memory layout and the threads change no bit of them."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ecorev_env.features import batched, extract, feature_matrix
from experiments.bench.features import random_walks


def assert_same_bits(left, right):
    left, right = (np.where(np.isnan(values), np.nan, values) for values in (left, right))  # NaN's sign is noise
    np.testing.assert_array_equal(left.view(np.int64), right.view(np.int64))


@pytest.mark.parametrize("length", [*range(12, 36), 61, 62, 63, 117, 128, 129, 257, 500, 1500, 1639, 2000, 10_007])
def test_a_row_alone_equals_the_row_in_any_batch(awkward_rows, length):
    rows = np.array(list(awkward_rows(length).values()))
    alone = np.vstack([feature_matrix(row[None]) for row in rows])
    rng = np.random.default_rng(0)
    for size in (2, 3, 17, batched.chunk_rows(length) + 5):
        picks = rng.permutation(np.arange(max(size, len(rows))) % len(rows))[:size]
        assert_same_bits(feature_matrix(rows[picks]), alone[picks])


@pytest.mark.parametrize("n_jobs", [2, 5, -1, -100, None])
def test_threads_change_nothing(monkeypatch, n_jobs):
    prefixes = random_walks(101, 40, seed=0)
    expected = feature_matrix(prefixes, n_jobs=1)
    monkeypatch.setattr(batched, "CHUNK_VALUES", 1000)
    assert_same_bits(feature_matrix(prefixes, n_jobs=n_jobs), expected)


def test_overlapping_calls_restore_the_blas_threads():
    batches = [random_walks(series, 12, seed=0) for series in (600, 3000)]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        list(pool.map(feature_matrix, batches))
        assert threadpool_info() == before


def test_layout_and_type_change_nothing():
    whole = np.random.default_rng(0).integers(0, 200, (5, 60))
    prefixes = whole[:, :30]
    expected = feature_matrix(prefixes.astype(float))
    frozen = prefixes.astype(float)
    frozen.flags.writeable = False
    for same in (
        whole.astype(float)[:, :30],
        np.asfortranarray(prefixes, dtype=float),
        frozen,
        prefixes.astype(np.uint8),
        prefixes.astype(">f4"),
        prefixes.tolist(),
        pd.DataFrame(prefixes).astype("Int64"),
    ):
        assert_same_bits(feature_matrix(same), expected)


def test_the_table_holds_the_matrix():
    prefixes = random_walks(3, 62, seed=0)
    table = extract(prefixes)
    assert table.shape == (3, 156)
    assert_same_bits(table.to_numpy(), feature_matrix(prefixes))


def test_the_default_loads_no_heavy_library():
    script = """
import sys
from ecorev_env.features import extract
extract([range(20)] * 600)
assert not {"tsfel", "xgboost", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", script], check=True)
