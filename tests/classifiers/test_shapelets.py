"""The shapelets' distances, against a plain loop."""

import numpy as np
import pytest

from ecorev_env.classifiers.experts.shapelets import FLAT, N_STRETCHES, Shapelets
from ecorev_env.classifiers.experts.views import Filters


def fitted(shape):
    rng = np.random.default_rng(0)
    prefixes = rng.normal(size=shape).cumsum(axis=-1) / 4
    return prefixes, Shapelets.fit(prefixes, Filters.fit(prefixes, 84, rng), rng)


@pytest.mark.parametrize("length", [1, 7, 150])
def test_the_distances_are_those_to_the_nearest_window(length):
    prefixes, shapelets = fitted((3, 1, length))
    table = shapelets(prefixes)[0].reshape(len(shapelets.taps), 2, 2, -1)
    for group, number in [(0, 0), (2, 2), (5, 7)]:
        windows = np.moveaxis(prefixes[0, 0, shapelets.taps[group]].clip(-8, 8), 0, -1)
        pattern = shapelets.patterns[group, :, number]
        plain = np.linalg.norm(windows - pattern, axis=-1)
        one, other = ((x - x.mean(-1, keepdims=True)) / (x.std(-1, keepdims=True) + FLAT) for x in (windows, pattern))
        for found, expected in zip(
            table[group, :, :, number], (plain, np.linalg.norm(one - other, axis=-1)), strict=True
        ):
            assert found == pytest.approx([expected.min(), expected[number % N_STRETCHES].min()], abs=0.08)


def test_a_series_has_the_same_distances_in_any_batch():
    prefixes, shapelets = fitted((70, 1, 90))
    prefixes[-1] *= 1e5
    np.testing.assert_array_equal(shapelets(prefixes), np.vstack([shapelets(each[None]) for each in prefixes]))
    assert np.isfinite(shapelets(prefixes)).all()
