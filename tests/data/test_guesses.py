"""Tables that could be misread: each is read rightly, or a warning or an error names the option that settles it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning
from ecorev_env.data import Roles
from ecorev_env.data.roles.pinning import pinning

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(12, 2, 6)).round(3)
Y = np.array(["a", "b"] * 6)
DATES = pd.date_range("2021-03-01", periods=6, freq="16D")
SERIES, STEP = np.repeat(np.arange(12), 6), np.tile(np.arange(6), 12)


def csv(columns, **settings):
    return pd.DataFrame(columns).to_csv(index=False, **settings)


def long(**keys):
    return keys | {"x": X[:, 0].ravel(), "z": X[:, 1].ravel()}


def bands(name, steps=range(6)):
    names = [(name.format(band=band, date=DATES[t], t=t), c, t) for t in steps for c, band in enumerate(["B4", "B8"])]
    return csv({"label": Y} | {name: X[:, c, t] for name, c, t in names})


def lists(spell):
    return {name: [spell(row) for row in X[:, c].tolist()] for c, name in enumerate("xz")}


NAMED = long(id=SERIES, label=Y[SERIES], time=STEP)
RIGHT = {
    "bands by date": bands("{band}_{date:%Y-%m-%d}"),
    "dates first, newest first": bands("{date:%Y%m%d}_{band}", range(5, -1, -1)),
    "dates with the day first, shuffled": bands("{band} {date:%d.%m.%Y}", [3, 0, 5, 1, 4, 2]),
    "dates with names": bands("{band} {date:%d-%b-%Y}", [5, 4, 3, 2, 1, 0]),
    "dates with times": bands("{band}_{date:%Y_%m_%dT%H%M}"),
    "years, newest first": bands("{band}_201{t}", range(5, -1, -1)),
    "the point before the channel": bands("t{t}_{band}"),
    "JSON lists": csv({"label": Y} | lists(str)),
    "NumPy's lists": csv(lists(lambda row: str(np.array(row))) | {"label": Y}, sep=";"),
    "tuples, no header": csv({"label": Y} | lists(lambda row: str(tuple(row))), header=False),
    "bare lists": csv({"label": Y} | lists(lambda row: " ".join(map(str, row)))),
    "lists with semicolons": csv({"kind": Y} | lists(lambda row: ";".join(map(str, row)))),
    "lists of lists": csv({"signal": list(map(str, X.tolist())), "label": Y}),
    "rows end in ;": csv(NAMED, lineterminator=";\n"),
    "rows end in ; without a header": csv(NAMED, lineterminator=";\n", header=False),
    "rows end in ; inside quotes": csv(NAMED | {"z": [f"{v};" for v in NAMED["z"]]}, quoting=1),
    "the keys in any order": csv(long(sample=STEP, FAULTNO=Y[SERIES], rep=SERIES // 2)),
    "rows end in ,;": csv(NAMED, lineterminator=",;\n"),
    "tabs, and rows end in ;": csv(NAMED, lineterminator=" ;\r\n", sep="\t"),
    "units": csv(NAMED | {"time": [f"{t} s" for t in STEP], "x": [f"{v}%" for v in NAMED["x"]]}),
    "units and decimal commas": csv(NAMED | {"z": [f"{v} m/s²" for v in NAMED["z"]]}, sep=";").replace(".", ","),
    "units in a wide table": csv(
        {"label": Y} | {f"{c}_{t}": [f"{v}mV" for v in X[:, i, t]] for i, c in enumerate("xz") for t in range(6)}
    ),
    "a fault, a run and a sample": csv(long(fault=Y[SERIES], simulationRun=SERIES // 2, sample=STEP + 1)),
    "a label, and a repeat of it": csv(long(label=Y[SERIES], rep=SERIES // 2, n=STEP)),
}


@pytest.mark.parametrize("content", RIGHT.values(), ids=RIGHT)
def test_tables_that_need_no_options_and_their_pins(read, content):
    data = read(content)
    for again in (data, read(content, **pinning(data)), read(content, roles=data.roles, labelled=None)):
        order = np.argsort(again.values[:, 0, 0]), np.argsort(X[:, 0, 0])
        assert_array_equal(again.values[order[0]], X[order[1]])
        assert_array_equal(again.labels[order[0]], Y[order[1]])


def test_a_users_recording_of_each_activity_without_a_header(read):
    series, uptime = np.repeat(np.arange(6), 12), 10**13 + 7 * np.arange(72) ** 2
    data = read(csv(long(user=series // 2, activity=Y[series], ns=uptime), header=False, lineterminator=";\n"))
    assert_array_equal(data.values[:, 0], X[:, 0].reshape(6, 12))
    assert data.labels.tolist() == Y[:6].tolist()


def test_bare_dates_are_a_header(read):
    data = read(csv({f"{DATES[t]:%Y%m%d}": X[:, 0, t] for t in range(5, -1, -1)} | {"crop": Y}))
    assert_array_equal(data.values, X[:, :1])


@pytest.mark.parametrize("header", [True, False])
def test_runs_of_each_class_under_numbered_channels(read, header):
    table = pd.DataFrame(long(kind=SERIES // 4, run=SERIES % 4 + 1, n=STEP + 1))
    data = read(csv(table.set_axis(["mode", "rep", "k", "m_1", "m_2"], axis=1), header=header), label_column=1)
    assert_array_equal(data.values, X)
    assert data.labels.tolist() == [0] * 4 + [1] * 4 + [2] * 4


WIDE = {f"t{t}": X[:, 0, t] for t in range(6)}
MACHINES = {f"t{t}": X.reshape(24, 6)[:, t] for t in range(6)} | {
    "machine": np.arange(24) // 8,
    "label": ["a"] * 8 + ["b"] * 16,
}
WARNED = [
    (csv({"label": Y, "age": X[:, 1, 0]} | WIDE), "'age' is left out", {"ignore_columns": "age"}),
    (csv({"label": Y, "spo2": X[:, 1, 0]} | WIDE), "'spo2' is left out", {"ignore_columns": "spo2"}),
    (csv({"label": Y, "kg": X[:, 1, 0]} | lists(str)), "'kg' is left out", {"ignore_columns": "kg"}),
    (csv({"sex": np.arange(12) % 2} | WIDE), "'sex' is taken as the label", {"label_column": "sex"}),
    (csv(long(id=SERIES, t=STEP, sex=SERIES % 2)), "'sex' is taken as the label", {"label_column": "sex"}),
    (csv(NAMED | {"open": STEP > 2}), "'open' is left out", {"ignore_columns": "open"}),
    (csv(NAMED | {"depth": SERIES / 7}), "never change.*'depth'", {"group_column": "depth"}),
    (csv(NAMED | {"fault_code": STEP // 3}), "'fault_code'.*named like a label", {"ignore_columns": "fault_code"}),
    (csv(MACHINES), "each row is read as a series|--group-column", {"group_column": "machine"}),
    (csv(MACHINES).replace("machine", "rig"), "read as a series|'rig' is left out", {"group_column": "rig"}),
    (csv(long(label=Y[SERIES])), "--layout long", {"layout": "wide"}),
    (csv(long(rig=SERIES + 7, label=Y[SERIES])), "'rig' is taken as the id", {"id_column": "rig"}),
]


@pytest.mark.parametrize(("content", "message", "options"), WARNED, ids=[case[1] for case in WARNED])
def test_a_doubtful_guess_warns_until_an_option_settles_it(read, content, message, options):
    with pytest.warns(InputWarning, match=message):
        guessed = read(content)
    assert len(read(content, **options)) == len(guessed)


def whole_numbers(rows, high):
    return csv(np.random.default_rng(0).integers(0, high, (rows, 12)), header=False, sep=" ")


ONSET = (STEP > 3) * (SERIES % 2)
REFUSED = [
    (whole_numbers(40, 30), "classes for 40 series.*--label-column"),
    (whole_numbers(400, 25), "25 classes for 400 series"),
    (csv({"site": ["north"] * 12} | WIDE), "1 class for 12 series"),
    (csv({"name": [f"n{min(i, 10)}" for i in range(12)]} | WIDE), "11 classes for 12 series"),
    (csv(long(id=SERIES, t=STEP, ward=Y[SERIES // 6], died=ONSET)), "'died' turns on.*--last-label"),
    (csv(np.c_[np.arange(12) * 7 % 29, X[:, 0]], header=False), "12 classes for 12 series"),
    (csv({"id": range(12), "label": Y, "v": X[:, 0, 0]}), "only one point"),
    (csv(long(id=SERIES, t=STEP, sex=SERIES % 2, SepsisLabel=ONSET)), "'SepsisLabel'.*--last-label.*--endless"),
    (csv(long(id=SERIES, t=STEP, sex=SERIES % 2, is_failure=ONSET)), "'is_failure'.*--last-label"),
    (
        csv(long(id=SERIES, t=STEP, arrest_outcome=ONSET) | {f"v{i}": X[:, 0].ravel() for i in range(20)}),
        "'arrest_outcome'",
    ),
    (csv(NAMED | {"x": [f"{v} {'mV' if v < 1 else 'V'}" for v in NAMED["x"]]}), "line .*does not have the unit 'V'"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_an_absurd_reading_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "data.txt")


def test_the_last_label_is_the_last_in_time_and_a_model_remembers_to_take_it(read):
    content = csv(pd.DataFrame(long(id=SERIES, t=STEP, SepsisLabel=ONSET))[::-1])
    data = read(content, last_label=True)
    assert_array_equal(data.values, X)
    assert data.labels.tolist() == read(content, roles=data.roles).labels.tolist() == [0, 1] * 6


def test_groups_and_start_times_stay_with_their_series(read):
    when = np.datetime64("2024-01-01") + 10 * (11 - SERIES) + STEP
    data = read(csv(NAMED | {"time": when, "rig": SERIES // 6}), group_column="rig").take([7, 0])
    assert (data.ids.tolist(), data.groups.tolist(), data.labels.tolist()) == ([7, 0], [1, 0], ["b", "a"])
    assert_array_equal(data.starts, np.array(["2024-02-10", "2024-04-20"], "M8[D]"))
    assert_array_equal(read(csv({"date": when[::6], "label": Y} | WIDE)).starts, when[::6])
    with pytest.raises(InputError, match="series '0' has the groups"):
        read(csv(NAMED | {"rig": STEP}), group_column="rig")


def test_a_group_may_be_part_of_the_id(read):
    data = read(csv(long(subject=SERIES // 3, trial=SERIES % 3, t=STEP, label=Y[SERIES])), group_column="subject")
    assert_array_equal(data.values, X)
    assert data.groups.tolist() == (np.arange(12) // 3).tolist()


def test_sentinels_are_gaps_and_a_model_remembers_them(read):
    content = "label,t0,t1,t2\na,1,-9999,2\nb,-9999.0,3,-1\n"
    data = read(content, gap_values="-9999,-1")
    assert_array_equal(data.values[:, 0], [[1, np.nan, 2], [np.nan, 3, np.nan]])
    assert_array_equal(read(content, roles=Roles.from_dict(data.roles.to_dict())).values, data.values)
    with pytest.raises(InputError, match="--gap-values"):
        read(content, gap_values="none")


def test_stored_roles_spare_the_options(read):
    table = pd.DataFrame(long(a=SERIES // 3, b=SERIES % 3, c=STEP, d=SERIES % 2, e=STEP / 7))
    roles = read(csv(table), id_column="a,b", time_column="c", label_column="d", ignore_columns="e").roles
    data = read(csv(table.drop(columns="d").iloc[::-1, ::-1]), roles=roles, labelled=None)
    assert_array_equal(data.values, X)
    with pytest.raises(InputError, match="needs the channels z"):
        read(csv(table.rename(columns={"z": "w"})), roles=roles, id_column="a,b")
