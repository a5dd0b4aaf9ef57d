"""TSFEL, called directly, is the truth. docs/features.md explains the tolerance and its exceptions."""

import copy
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import tsfel
from hypothesis import given, settings
from hypothesis import strategies as st

from ecorev_env.errors import InputError
from ecorev_env.features import extract, reference

IN_SIGNAL_UNITS = re.compile(
    "0_(Area|ECDF Percentile_|Histogram|Interquartile|Max$|Min$|Mean|Median$|Median (abs|diff)|Peak to|Root|Slope"
    "|Standard|Sum abs|Wavelet (abs|energy|standard)|Spectral distance)"
)
IN_SQUARED_UNITS = re.compile("0_(Absolute energy|Average power|Variance|Wavelet variance|Spectrogram)")


def default_config():
    return tsfel.get_features_by_domain(["statistical", "temporal", "spectral"])


def truth(prefixes, config=None, fs=100):
    config = copy.deepcopy(config) or default_config()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        table = tsfel.time_series_features_extractor(config, list(prefixes), fs=fs, verbose=0, n_jobs=None)
    return table.astype(float)


def absolute_tolerance(column, prefixes):
    """It follows each series' scale, so that tiny series are really compared."""
    resolution = 1e-12 * np.abs(prefixes).max(axis=1)
    if IN_SIGNAL_UNITS.match(column):
        return resolution
    return resolution**2 if IN_SQUARED_UNITS.match(column) else 1e-10


def assert_equal_to_tsfel(prefixes, **options):
    prefixes = np.array(prefixes, dtype=float)
    ours, theirs = extract(prefixes, **options), truth(prefixes, **options)
    assert list(ours.columns) == list(theirs.columns)
    for column in ours:
        atol = absolute_tolerance(column, prefixes)
        if column == "0_Spectral skewness":  # of a pure tone, whose spread is rounding noise
            atol = np.where(theirs["0_Spectral spread"] < 1e-5, 1e-6, atol)
        got, expected = ours[column].to_numpy(), theirs[column].to_numpy()
        close = np.isclose(got, expected, rtol=1e-6, atol=atol, equal_nan=True)
        assert close.all(), f"{column}, rows {np.flatnonzero(~close)}: {got[~close]} against {expected[~close]}"


@pytest.mark.parametrize("length", [12, 13, 20, 21, 24, 61, 62, 63, 117, 128, 451, 500, 513, 1639, 2000])
def test_generated_series(awkward_rows, length):
    assert_equal_to_tsfel(list(awkward_rows(length).values()))


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.integers(-3, 3), min_size=12, max_size=80), st.sampled_from([1, 0.1, 1e-9, 1e9]))
def test_few_distinct_values(levels, scale):
    assert_equal_to_tsfel([np.array(levels) * scale])


@pytest.mark.parametrize(
    "name",
    ["ItalyPowerDemand", "MelbournePedestrian", "ElectricDevices", "Wafer", "Earthquakes", "OliveOil", "CinCECGTorso"],
)
def test_real_prefixes(shared, name):
    series = np.loadtxt(shared / "ucr" / name / f"{name}_TRAIN.tsv.gz", max_rows=6)[:, 1:]
    for length in {max(12, round(share * series.shape[1])) for share in (0.05, 0.2, 0.55, 1)}:
        assert_equal_to_tsfel(series[:, :length])


@pytest.mark.parametrize("fs", [7.5, 50, 44100])
def test_other_sampling_frequencies(awkward_rows, fs):
    assert_equal_to_tsfel(list(awkward_rows(70).values())[:2], fs=fs)


def test_the_tsfel_backend_is_tsfel(awkward_rows, monkeypatch):
    monkeypatch.setattr(reference, "ROWS_PER_TASK", 2)
    prefixes = np.array(list(awkward_rows(30).values())[:5])
    pd.testing.assert_frame_equal(extract(prefixes, "tsfel", n_jobs=1), truth(prefixes), check_exact=True)


def test_tsfel_computes_only_what_we_lack(awkward_rows, monkeypatch):
    config = default_config()
    config["temporal"]["Lempel-Ziv complexity"]["use"] = "yes"
    config["temporal"]["Slope"]["use"] = "no"
    config["statistical"]["Histogram mode"]["parameters"]["nbins"] = 4
    config["statistical"]["ECDF Percentile"]["parameters"]["percentile"] = [0.2, 0.8]
    config["statistical"]["Top"] = config["statistical"].pop("Max")
    config["spectral"]["MFCC"]["parameters"] = {"fs": 1}
    before = copy.deepcopy(config)
    asked, compute = [], reference.compute

    def spy(prefixes, rest, *options):
        asked.extend(name for entries in rest.values() for name in entries)
        return compute(prefixes, rest, *options)

    monkeypatch.setattr(reference, "compute", spy)
    assert_equal_to_tsfel(list(awkward_rows(40).values())[:3], config=config, fs=50)
    assert sorted(asked) == ["Histogram mode", "Lempel-Ziv complexity"]
    assert config == before


@pytest.mark.parametrize("domain", ["statistical", "temporal", "spectral", "fractal"])
def test_one_domain_alone(awkward_rows, domain):
    assert_equal_to_tsfel([awkward_rows(170)["walk"]], config=tsfel.get_features_by_domain(domain))


def test_a_range_too_narrow_for_tsfels_histogram():
    prefixes = 1 + np.finfo(float).eps * (np.arange(20) % 2)[None]
    with pytest.raises(InputError, match=r"TSFEL failed on series 0 .* Too many bins"):
        extract(prefixes, "tsfel")
    assert extract(prefixes).loc[0, "0_Histogram mode"] == pytest.approx(1)


def test_correlations_too_small_for_tsfels_linear_prediction(awkward_rows):
    singular, ordinary = np.full(200, 2.6e-24), awkward_rows(200)["noise"]
    with pytest.raises(InputError, match="Singular matrix"):
        extract([singular], "tsfel")
    cepstra = extract([ordinary, singular, ordinary]).filter(like="LPCC").to_numpy()
    assert not cepstra[1].any()
    np.testing.assert_array_equal(cepstra[2], extract([ordinary]).filter(like="LPCC").loc[0])
