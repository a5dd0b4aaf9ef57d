import gzip

import numpy as np
import pandas as pd
import pytest

from ecorev_env.classifiers.sensors import runs
from ecorev_env.flags import Ranges, common_start, flags_of, starts_late
from ecorev_env.problem.prefixes import checkpoint_lengths, lengths_of

NAMES = ("level", "noise")
AFTER_20 = np.arange(40) >= 20


def sensors(seed, count=200):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, 2, 40)) + np.array([[50], [0]])


@pytest.fixture(scope="module")
def ranges():
    return Ranges.fit(sensors(0))


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        (lambda x: x * np.nan, "missing:noise"),
        (lambda x: np.where(AFTER_20, np.nan, x), "missing:noise"),
        (lambda x: np.where(np.arange(40) % 2, np.nan, x), "missing:noise"),
        (lambda x: x * 0, "flat:noise"),
        (lambda x: np.where(AFTER_20, 0.5, x), "flat:noise"),
        (lambda x: np.where(AFTER_20, x / 500, x), "flat:noise"),
        (lambda x: x * 25.4, "range:noise"),
        (lambda x: x / 25.4, "range:noise"),
        (lambda x: x + 273, "range:noise"),
        (lambda x: np.where(np.arange(40) == 7, -9999, x), "range:noise"),
        (lambda x: np.sign(x) * 1.7e308, "range:noise"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_fault_is_flagged_on_its_own_channel(ranges, fault, flag):
    values = sensors(1, 20)
    assert flags_of(ranges, values, names=NAMES) == [()] * 20
    values[:, 1] = fault(values[:, 1])
    for found in flags_of(ranges, values, names=NAMES):
        assert flag in found and all(one.endswith(":noise") for one in found)


def test_flags_rest_on_the_prefix_and_not_on_the_batch(ranges, monkeypatch):
    rng, values = np.random.default_rng(0), sensors(1, 60)
    for series, start in zip(values, rng.integers(0, 40, 60), strict=True):
        series[rng.integers(2), start:] = rng.choice([np.nan, 0, 1e4])
    lengths = rng.integers(0, 41, 60)
    alone = [flags_of(ranges, series[None, :, :length])[0] for series, length in zip(values, lengths, strict=True)]
    monkeypatch.setattr(runs, "BATCH_VALUES", 500)
    assert flags_of(ranges, values, lengths) == alone and 10 < sum(map(bool, alone)) < 50


@pytest.mark.parametrize("fault", [np.nan, 0.0, -9999.0])
def test_what_training_often_had_is_no_surprise_but_one_faulty_series_teaches_nothing(fault):
    train, new = sensors(0), sensors(1, 1)
    new[:, 1] = train[0, 1] = fault
    assert flags_of(Ranges.fit(train), new) != [()]
    train[:20, 1] = fault
    assert flags_of(Ranges.fit(train), new) == [()]


def test_the_time_after_a_training_series_end_is_no_gap():
    train, new = sensors(0), sensors(1, 1)
    train[::2, :, 10:] = new[:, 0, 10:] = np.nan
    assert flags_of(Ranges.fit(train), new) == [("missing:1",)]


def test_without_ranges_only_what_is_missing_shows():
    values = np.array([[[0.0] * 9, [1e9] * 9], [[0.0] * 9, [np.nan] * 9], [[np.nan] * 9] * 2])
    found = flags_of(None, values, forced=np.array([True, False, False]))
    assert found == [("forced",), ("missing:2",), ("missing:1", "missing:2", "short")]


def test_a_late_start_shows_only_on_the_training_series_own_clock():
    assert common_start(np.array([0] * 19 + [1])) == 0
    assert common_start(np.arange(20)) is common_start(np.zeros(20, "datetime64[s]")) is common_start(None) is None
    assert [starts_late(began, began + 9, 10, 0, 60) for began in (0, 1, 15, 1.7e9)] == [False, False, True, False]
    assert starts_late(15_000, 24_000, 10, 0, 60)


def field_set(folder):
    if folder.name == "Hydraulic":
        return np.stack([np.loadtxt(file) for file in sorted(folder.glob("[A-Z]*.gz"))], axis=1)
    if folder.name == "MatoGrosso":
        return pd.read_csv(folder / "samples.csv.gz").iloc[:, 6:].to_numpy().reshape(-1, 23, 6).transpose(0, 2, 1)
    lines = [line for file in sorted(folder.iterdir()) for line in gzip.decompress(file.read_bytes()).splitlines()]
    rows = [np.array(line.split(b":")[0].split(b","), float) for line in lines if line[:1] not in b"#@"]
    return np.array([np.pad(row, (0, 1344 - len(row)), constant_values=np.nan) for row in rows])[:, None]


@pytest.mark.parametrize("name", ["Hydraulic", "MatoGrosso", "PLAID"])
def test_few_clean_series_are_flagged(shared, name):
    values = np.random.default_rng(5).permutation(field_set(shared / "field" / name))
    train, test = np.split(values, [int(0.7 * len(values))])
    learned, lengths = Ranges.fit(train), lengths_of(test)
    flagged = [learned.faults(test, np.minimum(lengths, at)) for at in checkpoint_lengths(values.shape[-1], 20)]
    assert np.any(flagged, axis=(0, 2, 3)).mean() <= 0.02
