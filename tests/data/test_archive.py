"""UCR files, folders and archive names. Nothing here touches the network."""

import gzip
import sys
import types
from pathlib import Path
from urllib.error import URLError

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, load_series
from ecorev_env.data import locate
from ecorev_env.data.sources import archive

TS = "@classLabel true 1 2\n@data\n1,2:1\n3,4:2\n"


@pytest.fixture(autouse=True)
def downloads(tmp_path, monkeypatch):
    """Puts a stand-in where aeon's downloader is, and lists what it was asked for."""
    asked = []

    def load_classification(name, extract_path):
        asked.append(name)
        (Path(extract_path) / name).mkdir()
        (Path(extract_path) / name / f"{name}_TRAIN.ts").write_text(TS)
        if name == "Yoga":
            raise URLError("no route")

    monkeypatch.setitem(sys.modules, "aeon.datasets", types.SimpleNamespace(load_classification=load_classification))
    monkeypatch.setattr(archive, "_archive_names", lambda: ["Mallat", "Yoga"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("ECOREV_DATA", raising=False)
    return asked


@pytest.fixture
def toy(tmp_path):
    folder = tmp_path / "sets" / "GunPoint"
    folder.mkdir(parents=True)
    (folder / "GunPoint_TRAIN.txt").write_text("  1.0000000e+00  5.0e-01  1.5e+00\n  2.0000000e+00 -2.5e-01  NaN\n")
    (folder / "GunPoint_TEST.tsv.gz").write_bytes(gzip.compress(b"2\t3.5\t4.5\t7.5\n"))
    (folder / "README.md").write_text("About")
    return folder


@pytest.mark.parametrize("name", ["MelbournePedestrian", "Fungi"])  # whole-number values; one series of each class
def test_real_sets_equal_a_plain_reading(shared, name):
    rows = np.vstack([np.loadtxt(shared / "ucr" / name / f"{name}_{part}.tsv.gz") for part in ("TRAIN", "TEST")])
    data = load_series(name, data_dir=shared / "ucr")
    assert_array_equal(data.values[:, 0], rows[:, 1:])
    assert_array_equal(data.labels, rows[:, 0])


@pytest.mark.parametrize(
    ("name", "shape", "n_classes"),
    [("ItalyPowerDemand", (1096, 1, 24), 2), ("BasicMotions", (80, 6, 100), 4), ("JapaneseVowels", (640, 12, 29), 9)],
)
def test_sets_that_aeon_ships(name, shape, n_classes):
    data = load_series(name)
    *channels, label = (locate(name) / f"{name}_TEST.ts").read_text().split()[-1].split(":")
    assert (data.values.shape, len(set(data.labels)), str(data.labels[-1])) == (shape, n_classes, label)
    assert_array_equal(data.values[-1, :, : data.lengths[-1]], np.loadtxt(channels, delimiter=",", ndmin=2))


def test_a_folder_pools_train_then_test(toy):
    data = load_series(toy)
    assert_array_equal(data.values[:, 0], [[0.5, 1.5, np.nan], [-0.25, np.nan, np.nan], [3.5, 4.5, 7.5]])
    assert (data.name, data.labels.tolist(), data.ids.tolist()) == ("GunPoint", [1, 2, 2], [0, 1, 2])


def test_the_data_folder_comes_before_aeon(toy, monkeypatch):
    assert "aeon" in locate("GunPoint").parts
    assert locate("gunpoint", toy.parent) == toy
    monkeypatch.setenv("ECOREV_DATA", str(toy.parent))
    assert locate("GunPoint") == toy


def test_a_set_is_downloaded_once(downloads):
    assert len(load_series("mallat")) == len(load_series("Mallat")) == 2
    assert downloads == ["Mallat"]


def test_a_failed_download_says_what_to_do_and_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match=r"offline, put its folder, with Yoga_TRAIN\.tsv"):
        load_series("Yoga")
    assert not list((tmp_path / "cache").rglob("*Yoga*"))


def test_only_archive_names_are_downloaded_and_only_if_allowed(downloads):
    with pytest.raises(InputError, match="Did you mean Mallat"):
        locate("Malat")
    with pytest.raises(InputError, match="--data-dir"):
        locate("Mallat", download=False)
    assert not downloads


def test_without_aeon_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aeon", None)
    with pytest.raises(InputError, match=r'pip install ".\[datasets\]"'):
        load_series("GunPoint")


def test_wrong_places(toy):
    for source, options, message in [
        (toy.parent, {}, "not one data set's folder.*It holds GunPoint"),
        (toy / "GunPoint_TRAN.txt", {}, r"Did you mean GunPoint_TRAIN\.txt"),
        ("GunPoint", {"data_dir": toy / "nowhere"}, "does not exist"),
        ("x" * 5000, {}, "cannot open"),
        (np.zeros((2, 2)), {}, "as_values"),
    ]:
        with pytest.raises(InputError, match=message):
            load_series(source, **options)


def test_with_no_source_the_series_are_generated_and_say_so():
    data = load_series()
    assert data.describe().startswith("cylinder-bell-funnel (generated): 900 series of length 128")
    assert_array_equal(data.values, load_series().values)
