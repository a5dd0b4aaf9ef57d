"""What a model says of its sensors, in `fit` and in a batch."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier, Monitor
from agents.model.faults import Fault, faults_in
from ecorev_env.flags import as_column


def warnings_of(call, *arguments, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **settings)
    return [str(warning.message) for warning in caught]


def leaking(seed):
    state = np.tile(np.repeat(["ok", "leak"], 60), 4)
    return np.random.default_rng(seed).normal(5, 0.2, (2, 480)) - (state == "leak"), state


@pytest.fixture(scope="module")
def monitor():
    model = Monitor(stride=4, windows=[16], agent="follow", n_jobs=1)
    return model.fit(*zip(*map(leaking, range(3)), strict=True))


def test_each_fault_is_found_with_its_end():
    checks = [(4, ()), (8, ("flat:x",)), (12, ("flat:x", "forced")), (16, ()), (20, ("flat:x",))]
    assert faults_in(7, checks) == [Fault(7, "flat:x", 8, 16), Fault(7, "flat:x", 20, None)]


def test_a_monitor_warns_once_for_a_cause_and_names_each_time(monitor):
    first, second = leaking(5)[0], leaking(6)[0]
    first[1, 100:110] = first[1, 300:] = np.nan
    assert warnings_of(monitor.predict, [first, second]) == [
        "in 1 of 2 recordings, channel 2 is missing "
        "(recording '0' from point 104 until 116; recording '0' from point 304 on)"
    ]
    assert len(warnings_of(monitor.predict, [first] * 30)) == 1


@pytest.mark.filterwarnings("ignore::ecorev_env.errors.InputWarning")
def test_a_flag_ends_with_its_fault_only_if_the_model_leaves_the_channel_out(fitted, make_series):
    values = np.nan_to_num(make_series(1, 1).values)
    values[0, 1, :9] = np.nan
    for preset, flags in [("strong", ()), ("paper", ("missing:y",))]:
        assert fitted(preset, "last").decisions(values)["flags"].tolist() == [flags]
    [strong], [paper] = (warnings_of(fitted(preset, "last").predict, values) for preset in ("strong", "paper"))
    assert "from point 6 until 18" in strong and "cannot leave" not in strong and "cannot leave" in paper


def test_fit_names_the_checks_that_cannot_work_but_no_covariate():
    values = np.random.default_rng(0).normal(size=(40, 4, 12))
    values[:, 0] += 3 * (np.arange(40) % 2)[:, None]
    values[:, 1, 1:] = np.nan
    values[:, 2] = 7
    values[:, 3] = np.nan
    model = EarlyClassifier(agent="last", n_checkpoints=2, n_jobs=1)
    missing, stuck = (text for text in warnings_of(model.fit, values, np.arange(40) % 2) if "may not notice" in text)
    assert "channel 4 is missing" in missing and "channels 3, 4 is stuck" in stuck


def test_a_table_s_flags_are_text_that_also_reads_as_a_tuple():
    table = pd.DataFrame({"series": [0, 1], "flags": as_column([(), ("flat:x", "forced")])})
    flags = pickle.loads(pickle.dumps(table))["flags"]
    assert json.dumps(flags.tolist()) == '["", "flat:x;forced"]'
    assert flags.isin([""]).tolist() == [True, False] and (flags != "").tolist() == [False, True]
    assert flags.str.contains("flat|range").tolist() == [False, True] and len(table.query("flags == ''")) == 1
    assert table.to_csv(index=False).split()[-1] == "1,flat:x;forced"
    assert flags.tolist() == [(), ("flat:x", "forced")] and flags[1] != ()
    assert [list(each) for each in flags] == [[], ["flat:x", "forced"]] and ";".join(flags[1]) == flags[1]


def test_a_decision_on_made_up_values_says_so_even_if_the_channel_is_often_empty():
    values, labels = np.random.default_rng(0).normal(size=(60, 2, 6)), np.arange(60) % 2
    values[:, 0] += 3 * labels[:, None]
    values[::3, 1] = np.nan
    with warnings.catch_warnings(action="ignore"):
        paper = EarlyClassifier(preset="paper", agent="last", checkpoints=[6], n_jobs=1).fit(values, labels)
        strong = EarlyClassifier(agent="last", checkpoints=[6], n_jobs=1).fit(values, labels)
    assert paper.decisions(values[:2])["flags"].tolist() == [("missing:2",), ()]
    assert strong.decisions(values[:2])["flags"].tolist() == [(), ()]
