"""`Monitor`: its classifier, and that batch, live, reloaded and resumed all decide alike."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier

from agents import EarlyClassifier
from agents.endless import Monitor
from ecorev_env import Costs, InputError, InputWarning, rollout
from ecorev_env.classifiers.windows import trailing as windows
from ecorev_env.endless import WindowClassifier


def rows(events):
    return [[event.kind, event.label, event.points, event.confidence, event.flags] for event in events]


def table_rows(decisions, recording):
    return decisions[decisions["recording"] == recording].drop(columns="recording").to_numpy().tolist()


def with_gaps(values, seed):
    return np.where(np.random.default_rng(seed).random(values.shape) < 0.01, np.nan, values)


def test_it_learns_and_gives_a_label_for_every_point(monitor, make_recording):
    values, labels = make_recording(10, length=803)
    (held,), result = monitor.predict([values]), monitor.evaluate([values], [labels])
    assert held.shape == labels.shape
    assert (held == labels).mean() > 0.8
    assert held[3::4].tolist() == monitor.classes_[result.labels].tolist()
    assert (held[1:] == held[:-1])[np.arange(1, 803) % 4 != 3].all()  # it changes only at ticks
    assert result.events["delay"].notna().mean() > 0.85
    assert rollout(monitor.agent_, monitor.ticks([values], [labels]), monitor.costs_).avg_cost == result.avg_cost
    assert monitor.quality_["avg_cost"] < 0.5 * monitor.quality_["constant_cost"]


@pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")
def test_live_batch_reloaded_and_resumed_agree(monitor, make_recording, tmp_path):
    recordings = [with_gaps(make_recording(seed, length)[0], seed) for seed, length in [(11, 500), (12, 333), (13, 3)]]
    monitor.save(tmp_path / "model")
    loaded, decisions = Monitor.load(tmp_path / "model"), monitor.decisions(recordings)
    pd.testing.assert_frame_equal(loaded.decisions(recordings), decisions)

    ids = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [500, 333, 3]))
    points = np.empty((len(ids), 2))
    for id, values in enumerate(recordings):
        points[ids == id] = values.T
    session = monitor.live()
    one_by_one = [event for point, id in zip(points, ids.tolist(), strict=True) for event in session.push(point, id)]
    one_by_one += session.end_all()
    resumed, session = [], monitor.live()
    for part in np.split(np.arange(len(ids)), [1, 7, 250, 251, 600]):
        resumed += session.push_many(points[part], ids[part].tolist())
        session.save(tmp_path / "state")
        session = loaded.live(resume=tmp_path / "state")
    assert resumed + session.end_all() == one_by_one
    assert len(one_by_one) > 8
    for id in range(3):
        assert rows(event for event in one_by_one if event.id == id) == table_rows(decisions, id)


def test_no_later_point_changes_an_earlier_decision(monitor, make_recording):
    values = make_recording(14)[0]
    whole, *cuts = monitor.predict([values[:, :length] for length in (900, 4, 41, 555)])
    for cut in cuts:
        assert cut.tolist() == whole[: len(cut)].tolist()


def test_the_time_since_the_start_changes_nothing_once_the_windows_are_full(monitor, make_recording):
    values, past = with_gaps(make_recording(15)[0], 0), make_recording(16, 400)[0]
    ticks, full = monitor.ticks([values, np.hstack([past, values])]), monitor.classifier_.windows_[-1] // 4 - 1
    young, old = ticks.split(ticks.probas)
    np.testing.assert_array_equal(young[full:], old[100 + full :])


@pytest.mark.filterwarnings("ignore:the monitor is no better")
def test_a_fault_at_a_fixed_row_cannot_be_learned_from_noise():
    rng, labels = np.random.default_rng(0), np.arange(400) >= 60
    model = Monitor(stride=2, windows=[8, 32], n_jobs=1).fit(list(rng.normal(size=(8, 400))), [labels] * 8)
    ticks = model.ticks(list(rng.normal(size=(20, 400))))
    early, late = np.split(ticks.probas[:, 1].reshape(20, -1), [16], axis=1)
    assert abs(early.mean() - late.mean()) < 0.08


def test_out_of_sample_probabilities_leave_whole_groups_out():
    # Each machine has a level and a class of its own, and the two have nothing to do with each other.
    rng, machines = np.random.default_rng(0), np.repeat(np.arange(12), 2)
    recordings, labels = [10 * m + rng.normal(size=100) for m in machines], [np.full(100, m % 2) for m in machines]
    with pytest.warns(InputWarning, match="no better than always saying"):
        honest = Monitor(stride=4, n_jobs=1).fit(recordings, labels, groups=machines)
    assert honest.quality_["accuracy"] < 0.6


def test_a_single_recording_is_cut_into_blocks_that_share_no_point():
    # Each point's value is its position, so a raw window tells which points it holds.
    checks = []

    class Spy(DummyClassifier):
        def fit(self, table, truth):
            self.table_ = table
            return super().fit(table, truth)

        def predict_proba(self, table):
            checks.append((self.table_, table))
            return super().predict_proba(table)

    stage = WindowClassifier(stride=2, windows=[16], classifier=Spy(), features="raw")
    ticks = stage.fit_ticks([np.arange(600.0)], [np.arange(600) // 40 % 2])

    def points(table):
        return set(np.rint(table * stage.spread_ + stage.centre_).astype(int).ravel())

    assert ticks.lengths.tolist() == [300]
    assert not any(points(training) & points(scored) for training, scored in checks)
    assert set().union(*(points(scored) for _, scored in checks)) == set(range(600))


def test_a_file_for_each_class_and_unlabelled_stretches():
    rng = np.random.default_rng(0)
    recordings = [3 * level + rng.normal(size=400) for level in range(3)]
    labels = [np.r_[np.full(50, np.nan), np.full(350, level)] for level in range(3)]
    model = Monitor(beta=1, stride=2, windows=[8], n_jobs=1).fit([*recordings, recordings[0]], [*labels, None])
    assert model.classes_.tolist() == [0, 1, 2]
    assert model.predict([np.repeat([0.0, 6, 3], 60) + rng.normal(size=180)])[0][[55, 115, 175]].tolist() == [0, 2, 1]


def test_the_stride_follows_the_events_and_the_windows_follow_the_stride():
    labels = [np.tile(np.repeat([0, -1, 0, 1], [3000, 50, 3000, 300]), 3)]
    assert (windows.default_stride(labels), windows.default_windows(labels, 16)) == (8, (16, 64, 256))
    assert windows.default_windows([np.repeat([0, 1], 100)], 1) == (4, 16, 64)
    assert windows.default_windows([np.repeat([0, 1], 60)], 1) == (4, 16, 40)  # a third of the recording at most


def test_events_that_no_tick_sees_are_pointed_out(monitor):
    labels = np.full(40, "ok", dtype=object)
    labels[[9, 19]] = "hum"  # a tick falls on the second
    with pytest.warns(InputWarning, match="25% of the events fall between two ticks"):
        monitor.ticks([np.zeros((2, 40))], [labels])


def test_a_window_mirrors_what_it_lacks_and_holds_over_gaps():
    raw = windows.trailing(np.array([[1, 2, np.nan, 4], [np.nan] * 4]), np.array([1, 4]), 7)
    assert windows.filled(raw).tolist() == [[[1] * 7, [0] * 7], [[2, 2, 1, 1, 2, 2, 4], [0] * 7]]


@pytest.mark.parametrize(("fault", "reading"), [("missing", np.nan), ("flat", 0.25), ("range", -9999)])
def test_a_faulty_sensor_is_reported_once(monitor, make_recording, fault, reading):
    values = make_recording(17)[0]
    with warnings.catch_warnings(action="error"):
        assert set(monitor.decisions([values])["flags"]) == {"short", ""}
    values[1, 500 : 501 if fault == "range" else None] = reading
    with pytest.warns(InputWarning, match="channel 2 is") as caught:
        monitor.predict([values])
    assert len({str(each.message).partition("channel")[2] for each in caught}) == len(caught)
    with pytest.warns(InputWarning, match="channel 2 is"):
        events = monitor.live(events=["flag"]).push_many(values.T)
    assert 500 < next(event.points for event in events if f"{fault}:2" in event.flags) < 530


def test_named_channels_may_come_in_any_order_and_sentinels_are_gaps(make_recording):
    values, labels = make_recording(0)
    frame = pd.DataFrame(values.T, columns=["level", "shake"])
    model = Monitor(beta=1, stride=4, agent="cusum", gap_values=[-9999], n_jobs=1).fit([frame], [labels])
    gappy, coded = frame.copy(), frame[["shake", "level"]].copy()
    gappy.iloc[::40], coded.iloc[::40] = np.nan, -9999
    with warnings.catch_warnings(action="ignore"):
        pd.testing.assert_frame_equal(model.decisions([coded]), model.decisions([gappy]))
        assert rows(model.live().push_many(coded)) == table_rows(model.decisions([gappy]), 0)


def test_a_stream_keeps_only_its_longest_window(monitor, make_recording, tmp_path):
    session, sizes = monitor.live(), []
    for _ in range(2):
        session.push_many(make_recording(18, 1000)[0].T)
        session.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert sizes[0] == sizes[1] < 8 * 1000


NOISE, HALVES = np.random.default_rng(0).normal(size=(2, 80)), np.arange(80) // 40


@pytest.mark.parametrize(
    ("settings", "recordings", "labels", "message"),
    [
        ({}, NOISE, HALVES, r"For a single one, pass \[recording\]"),
        ({}, [NOISE.T], [HALVES], "Transpose the recording"),
        ({}, [NOISE, NOISE[:1]], [HALVES] * 2, "recording 1: it has 1 channels"),
        ({}, [NOISE * np.inf], [HALVES], "recording 0: .*infinite"),
        ({}, [NOISE], [HALVES, HALVES], "an array for each recording"),
        ({}, [NOISE], [NOISE[0]], "labels must name classes"),
        ({}, [NOISE], [0 * HALVES], "two classes or more"),
        ({}, [NOISE], None, "no labels"),
        ({}, [NOISE * np.nan], [HALVES], "only gaps"),
        ({"stride": 0}, [NOISE], [HALVES], "stride must be"),
        ({"stride": 500}, [NOISE], [HALVES], "shorter stride"),
        ({"windows": [500]}, [NOISE], [HALVES], "too long"),
        ({"agent": "threshold"}, [NOISE], [HALVES], "use constant, follow"),
        ({"beta": 1, "costs": Costs()}, [NOISE], [HALVES], "one or the other"),
        ({"costs": Costs({"fault": {"ok": 3}})}, [NOISE], [HALVES], "names the class 'fault'"),
    ],
)
def test_bad_input_to_fit_is_named(settings, recordings, labels, message):
    with pytest.raises(InputError, match=message):
        Monitor(**settings).fit(recordings, labels)


def test_bad_input_to_a_fitted_monitor_is_named(monitor, tmp_path):
    monitor.save(tmp_path / "model")
    for call, message in [
        (lambda: Monitor().predict([NOISE]), "not fitted"),
        (lambda: monitor.predict([NOISE.T]), r"shape \(2, length\)"),
        (lambda: monitor.evaluate([NOISE], [HALVES]), "does not know the labels 0, 1"),
        (lambda: EarlyClassifier.load(tmp_path / "model"), "use Monitor.load"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")
def test_it_tells_two_tones_within_an_octave_apart_on_a_louder_machine():
    rng, labels = np.random.default_rng(0), np.arange(4000) // 400 % 2

    def machine(gain):
        return gain * (np.sin(2 * np.pi * np.where(labels, 0.21, 0.15).cumsum()) + rng.normal(0, 1, len(labels)))

    model = Monitor(stride=8, windows=[64], n_jobs=1).fit([machine(1), machine(1.2)], [labels] * 2)
    assert model.evaluate([machine(3)], [labels]).accuracy > 0.85
