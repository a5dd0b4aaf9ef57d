"""Damaged and oversized files give a result or an InputError, and nothing else."""

import gzip
import io
import json
import random
import zipfile
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ecorev_env import InputError, InputWarning, load_series
from ecorev_env.data import limits

X = np.random.default_rng(0).normal(size=(6, 1, 8)).round(3)
Y = [1, 2] * 3
TOKENS = [*(bytes([byte]) for byte in b'\n\r\t ,;:"()@#?-.e09\0\x01\xff'), b"inf", b"1e999", b"9" * 30, b"id", b"time"]
TOKENS += ["٣".encode(), "²".encode(), "\u2028".encode(), b"\n\n", b",,,", b"label", b"2024-01-01", b"nan"]
TOKENS += [b"{", b"}", b"[", b"]", b"{}", b"[]", b"null", b"true", b"'", b"\\", b"%"]
OPTIONS = [
    {},
    {},
    {"labelled": None},
    {"labelled": None, "expected_length": 8, "expected_classes": [1, 2], "expected_channels": 1},
    {"layout": "long"},
    {"header": False, "label_column": "last"},
    {"header": True, "id_column": 1, "time_column": 2},
]


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def samples():
    wide = pd.DataFrame(X[:, 0]).add_prefix("t").assign(label=Y)
    times = np.tile(pd.date_range("2024-01-01", periods=8, freq="h"), 6)
    long = pd.DataFrame({"id": np.arange(48) // 8, "time": times, "v": X.ravel(), "label": np.repeat(Y, 8)})
    ucr = wide[["label", *wide.columns[:-1]]].to_csv(sep="\t", header=False, index=False).encode()

    arff = "".join(f"@attribute t{point} real\n" for point in range(8)) + "@attribute kind {1,2}\n@data\n"

    bags = "@attribute series relational\n@attribute t real\n@end series\n@attribute kind {1,2}\n@data\n"

    def nested(row):
        return {"tags": {"id": row["id"], "label": row["label"]}, "fields": {"v": row["v"]}, "time": row["time"]}

    def ts(head, point):
        rows = [",".join(point.format(*pair) for pair in enumerate(x[0])) + f":{y}" for x, y in zip(X, Y, strict=True)]
        return "\n".join([head, "@classLabel true 1 2", "@data", *rows]).encode()

    return {
        "ucr.tsv": ucr,
        "ucr.tsv.gz": gzip.compress(ucr, mtime=0),
        "wide.csv": wide.to_csv().encode(),
        "european.csv": wide.to_csv(sep=";", decimal=",", quoting=1).encode("utf-16"),
        "long.csv": long.to_csv(index=False).encode(),
        "bare.csv": long.assign(time=np.arange(48) % 8).to_csv(index=False, header=False).encode(),
        "plain.ts": ts("@problemName plain", "{1}"),
        "stamped.ts": ts("@timeStamps true", "({0},{1})"),
        "arrays.npz": saved(lambda file: np.savez(file, X=X, y=Y)),
        "arrays.mat": saved(lambda file: savemat(file, {"X": X[:, 0], "y": Y}, do_compression=True)),
        "plain.arff": (arff + wide.to_csv(index=False, header=False)).encode(),
        "long.jsonl": long.to_json(orient="records", lines=True, date_format="iso").encode(),
        "wide.json": wide.to_json(orient="records", indent=1).encode(),
        "nested.jsonl": "\n".join(json.dumps(nested(row), default=str) for row in long.to_dict("records")).encode(),
        "units.dat": long.to_csv(index=False).replace("label\n", "label\n,UTC,m/s,\n").encode(),
        "bags.arff": (
            bags + "".join(f"'{','.join(map(str, x[0]))}','{y}' % ok\n" for x, y in zip(X, Y, strict=True))
        ).encode(),
        "lists.csv": pd.DataFrame({"v": X[:, 0].tolist(), "label": Y}).to_csv(index=False).encode(),
        "long.parquet": long.to_parquet(),
        "wide.xlsx": saved(wide.to_excel),
    }


SAMPLES = samples()


def damaged(content, rng):
    if rng.random() < 0.25:
        return content[: rng.randrange(len(content))]
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 1, 4, 40])] = rng.choice([*TOKENS, b"", rng.randbytes(1)])
    return bytes(data)


@pytest.mark.filterwarnings("error", "ignore::ecorev_env.InputWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_sound_result_or_an_input_error(read, name):
    intact = read(SAMPLES[name], name)
    assert_array_equal(intact.values, X)
    assert intact.labels.tolist() == Y
    refused = 0
    for seed in range(100):
        rng = random.Random(seed)
        try:
            data = read(damaged(SAMPLES[name], rng), name, **(options := rng.choice(OPTIONS)))
        except InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 1000
            refused += 1
            continue
        assert np.isfinite(data.values).any() and "\n" not in data.describe()
        if name.endswith((".gz", ".npz", ".xlsx")) and not options:  # these have checksums
            assert_array_equal(data.values, X)
    assert refused


@pytest.mark.filterwarnings("error", "ignore::ecorev_env.InputWarning", "error:.*read as one channel")
@pytest.mark.parametrize("ending", ["csv", "jsonl"])
@pytest.mark.parametrize("sensors", [["a"], ["a", "b"]])
def test_one_damaged_file_of_a_folder_spoils_no_other(tmp_path, sensors, ending):
    files = {}
    for (run, values), sensor in product(enumerate(X[:4, 0]), sensors):
        table = pd.DataFrame({"time": np.arange(8) / 2, sensor: values})
        text = table.to_csv(index=False) if ending == "csv" else table.to_json(orient="records", lines=True)
        files[tmp_path / f"run{run}_{sensor}.{ending}"] = text.encode()
    refused = 0
    for seed in range(20):
        rng = random.Random(seed)
        for path, content in files.items():
            path.write_bytes(damaged(content, rng) if path.stem == "run2_a" else content)
        try:
            data = load_series(tmp_path, labelled=False)
        except (InputError, InputWarning):
            refused += 1
            continue
        for run in (0, 1, 3):
            values = data.values[data.ids.tolist().index(f"run{run}" + "_a" * (len(sensors) == 1)), 0]
            assert_array_equal(values[~np.isnan(values)], X[run, 0])
    assert refused


@pytest.mark.parametrize("name", ["ucr.tsv", "wide.csv", "plain.ts"])
def test_a_file_cut_short_keeps_its_whole_series(read, name):
    lines = SAMPLES[name].splitlines(keepends=True)
    assert_array_equal(read(b"".join(lines[:-2]), name).values, X[:4])


@pytest.mark.parametrize(
    ("what", "name"),
    [
        ("bytes", "wide.csv"),
        ("rows", "long.csv"),
        ("rows", "long.parquet"),
        ("rows of a sheet", "wide.xlsx"),
        ("columns", "wide.csv"),
        ("cells in a table", "wide.csv"),
        ("cells in a table", "long.parquet"),
        ("values", "arrays.npz"),
        ("series", "plain.ts"),
        ("series", "long.csv"),
        ("points in a series", "plain.ts"),
        ("classes", "ucr.tsv"),
    ],
)
def test_each_limit_is_named(read, monkeypatch, what, name):
    monkeypatch.setitem(limits.LIMITS, what, 1)
    with pytest.raises(InputError, match=f"too many {what}: .* the limit is 1"):
        read(SAMPLES[name], name)


def test_one_huge_row_cannot_blow_up_the_others(read):
    with pytest.raises(InputError, match="too many cells in a table"):
        read("a" + ",1" * 100_000 + "\nb,1" * 2000)


def test_a_header_full_of_roles_is_refused(read):
    with pytest.raises(InputError, match="too many columns that are not measurements"):
        read("id," * 5000 + "\n" + ("1," * 5000 + "\n") * 3)


def test_a_file_that_unpacks_out_of_all_proportion_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKING", 10_000)
    for content in (gzip.compress(b"0" * 10**6), saved(lambda file: np.savez_compressed(file, X=np.zeros(10**6)))):
        with pytest.raises(InputError, match="unpacks to more than"):
            read(content)


def test_an_array_that_claims_more_than_it_holds_is_refused(read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10_000, 10_000)}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("X.npy", saved(lambda part: np.lib.format.write_array_header_1_0(part, header)))
    with pytest.raises(InputError, match="cut short"):
        read(file.getvalue(), "d.npz")
