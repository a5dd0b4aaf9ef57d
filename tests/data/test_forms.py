"""Known series, written in a seeded mix of the ways that people write them, must come back as they were."""

import csv
import dataclasses
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from ecorev_env import load_series
from ecorev_env.data.roles.pinning import pinning

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

CLASSES = [[0, 1], [1, 2, 3], [-1, 1], ["ok", "worn out", "no, failed"], ["défaut", "été"], ["норма", "故障", "عطل"]]
CHOICES = {
    "layout": ["wide", "long"],
    "task": ["fit", "fit", "predict", "predict with labels", "predict one"],
    "numbers": ["fractions", "fractions", "counts", "small counts", "from zero"],
    "classes": CLASSES,
    "header": ["plain", "plain", "own words", "numbers", None],
    "label": ["first", "last"],
    "ids": [None, "count", "scattered", "text"],
    "index": [None, None, "pandas", "shuffled", "R"],
    "times": ["steps", "seconds", "iso", "epoch", "german"],
    "channels": [1, 1, 3],
    "holes": [None, None, "gaps", "ragged"],
    "gap": ["", "", "NaN", "NA", "?", "null", "#N/A"],
    "shuffled": [False, True],
    "dialect": [",.", ",.", ";,", ";.", "\t.", "\t,", "|.", ",,"],
    "encoding": ["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"],
    "newline": ["\n", "\r\n"],
    "extra": [None, None, "title", "preamble", "blank rows", "trailing delimiter", "quotes", "padding"],
    "file": ["csv"] * 8 + ["csv.gz", "xlsx", "parquet"],
}
Form = dataclasses.make_dataclass("Form", list(CHOICES))


def draw(seed):
    rng = random.Random(seed)
    form = Form(**{name: rng.choice(choices) for name, choices in CHOICES.items()})
    if form.file == "parquet" and not form.header:
        form.header = "plain"
    if form.layout == "wide" and form.header in (None, "numbers"):
        form.channels = 1
    if form.layout == "long" and not form.ids and form.task != "predict one":
        form.ids = "count"
    if form.encoding == "cp1252" and form.classes == CLASSES[-1]:
        form.encoding = "utf-8"
    if form.task == "predict one" and form.layout == "wide" and form.header in (None, "own words"):
        form.ids = form.ids and "text"  # in a single row, an unexplained 1 could as well be a label
        form.index = form.index if form.header else None
    return form


def truth(form, rng):
    """Values (series, channels, length), labels and ids."""
    count, length = 1 if form.task == "predict one" else rng.integers(24, 40), rng.integers(14, 40)
    shape = (count, form.channels, length)
    values = rng.normal(size=shape).round(4)
    if form.numbers.endswith("counts"):
        values = rng.integers(0, 12 if form.numbers == "small counts" else 1000, shape).astype(float)
    elif form.numbers == "from zero":
        values[..., 0] = 0
    if form.holes == "gaps":
        values[..., 1:-1][rng.random(shape)[..., 1:-1] < 0.08] = np.nan
    elif form.holes == "ragged":
        for series in values[1:]:
            series[:, rng.integers(length // 2, length + 1) :] = np.nan
    ids = {
        "scattered": np.sort(rng.choice(np.arange(10_000, 99_999), count, replace=False)),
        "text": np.array([f"id_{index}" for index in range(count)]),
    }.get(form.ids, np.arange(count) + 1)
    return values, rng.permutation(np.resize(form.classes, count)), ids


def wide_columns(form, values):
    stem = {"plain": "t", "own words": "Wert ", "numbers": "", None: ""}[form.header]
    stems = [stem] if form.channels == 1 else ["x_", "y_", "z_"]
    columns = {f"{stem}{t}": values[:, c, t] for c, stem in enumerate(stems) for t in range(values.shape[2])}
    return columns, np.arange(len(values))


def long_columns(form, values):
    ends = [np.flatnonzero(~np.isnan(series).all(axis=0))[-1] + 1 for series in values]
    series, step = np.repeat(np.arange(len(values)), ends), np.concatenate([np.arange(end) for end in ends])
    clock = pd.Timestamp("2024-02-28 23:50") + pd.to_timedelta(series * 100 + step, "min")
    times = {
        "steps": step,
        "seconds": (step * 0.02).round(2),
        "iso": clock.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "epoch": 1_700_000_000 + series * 1000 + step * 10,
        "german": clock.strftime("%d.%m.%Y %H:%M"),
    }[form.times]
    names = {"own words": ["Messzeit", "Druck", "Strom", "Temp °C"], "numbers": ["time", "ch1", "ch2", "ch3"]}
    time, *channels = names.get(form.header, ["timestamp", "x", "y", "z"])
    return {time: times} | {channels[c]: values[series, c, step] for c in range(form.channels)}, series


def frame(form, values, labels, ids, rng):
    """The table, and the order in which its series should be read."""
    columns, series = (wide_columns if form.layout == "wide" else long_columns)(form, values)
    id_name, label_name = ("Anlage", "Zustand") if form.header == "own words" else ("id", "label")
    table = pd.DataFrame(columns)
    if form.task in ("fit", "predict with labels"):
        table.insert(0 if form.label == "first" else table.shape[1], label_name, labels[series])
    if form.ids:
        table.insert(0, id_name, ids[series])
    if form.index:
        index = np.arange(len(table)) + (form.index == "R")
        table.insert(0, "", rng.permutation(index) if form.index == "shuffled" else index)
    order = rng.permutation(len(table)) if form.shuffled else np.arange(len(table))
    return table.iloc[order], order if form.layout == "wide" else np.arange(len(values))


def write(form, table, folder):
    path = folder / f"data.{form.file}"
    if form.file == "parquet":
        table.rename(columns={"": "__index_level_0__"}).to_parquet(path, index=False)
    elif form.file == "xlsx":
        table.to_excel(path, index=False, header=bool(form.header), startrow=2, startcol=1)
    else:
        data = as_text(form, table).replace("\n", form.newline).encode(form.encoding)
        path.write_bytes(gzip.compress(data) if form.file == "csv.gz" else data)
    return path


def as_text(form, table):
    delimiter, decimal = form.dialect

    def spell(value):
        if not isinstance(value, float):
            return str(value)
        return form.gap if np.isnan(value) else f"{value:g}".replace(".", decimal)

    rows = [list(table.columns)] * bool(form.header) + [list(map(spell, row)) for row in table.astype(object).values]
    if form.holes == "ragged" and not form.header and form.layout == "wide":
        rows = [[text for text in row if text != form.gap] for row in rows]
    rows = {
        "title": [["Bench 4, May export"], [], *rows],
        "preamble": [["Logger", "DL-7"], ["Rate", "50"], ["Operator", "Kim"], [], *rows] if form.header else rows,
        "blank rows": [[], *rows[:3], [""] * table.shape[1], *rows[3:], [], []],
        "trailing delimiter": [[*row, ""] for row in rows],
        "padding": [[f" {text} " for text in row] for row in rows],
    }.get(form.extra, rows)
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if form.extra == "quotes" else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)
    return text.getvalue()


def check(seed, folder):
    form, rng = draw(seed), np.random.default_rng(seed)
    values, labels, ids = truth(form, rng)
    table, order = frame(form, values, labels, ids, rng)
    hints = {"expected_length": values.shape[2], "expected_classes": form.classes, "expected_channels": form.channels}
    path = write(form, table, folder)
    data = load_series(path, **({} if form.task == "fit" else {"labelled": None, **hints}))
    np.testing.assert_array_equal(data.values, values[order], err_msg=f"{form} {data}")
    for settings in (pinning(data), {"roles": data.roles}) if seed % 4 < 2 else ():
        again = load_series(path, labelled=None, **settings)
        np.testing.assert_array_equal(again.values, data.values, err_msg=f"{form} {settings}")
        np.testing.assert_array_equal(again.labels, data.labels)
        np.testing.assert_array_equal(again.ids, data.ids)
    if form.task in ("fit", "predict with labels"):
        assert data.labels.tolist() == labels[order].tolist(), form
    else:
        assert data.labels is None, form
    if form.ids and form.header and len(values) > 1:
        assert data.ids.tolist() == ids[order].tolist(), form


@pytest.mark.parametrize("seed", range(300))
def test_any_mix_of_forms_gives_the_clean_result(seed, tmp_path):
    check(seed, tmp_path)
