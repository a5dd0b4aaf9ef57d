from dataclasses import replace

import numpy as np
import pytest

from ecorev_env import InputError, SeriesSet
from ecorev_env.classifiers.folds import Split
from ecorev_env.classifiers.splits import blocks, inner_groups, leak_warning, stratified_split
from ecorev_env.data import Roles
from experiments import protocol


def series(labels, **facts):
    return SeriesSet(np.random.default_rng(0).normal(size=(len(labels), 1, 4)), np.asarray(labels), **facts)


@pytest.mark.parametrize("seed", range(20))
def test_groups_stay_whole_and_no_part_is_empty(seed):
    rng = np.random.default_rng(seed)
    groups = np.concatenate([[0, 1, 2], rng.zipf(1.5, 60) % rng.integers(3, 20)])
    labels = np.where(rng.random(63) < seed % 2, rng.integers(3, size=63), groups % 3)
    parts = stratified_split(labels, (40, 40, 20), seed, groups)
    assert sorted(np.concatenate(parts)) == list(range(63))
    assert all(map(len, parts))
    assert sum(len(set(groups[part])) for part in parts) == len(set(groups))
    folds = Split("group", 3).rows(series(labels, groups=groups), seed)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(63))
    assert all(len(test) and not set(groups[train]) & set(groups[test]) for train, test in folds)


def test_a_split_by_group_keeps_the_shares_and_follows_the_seed():
    machines = np.repeat(np.arange(20), 10)
    tests = [Split("group").rows(series(machines % 2, groups=machines), seed)[0][1] for seed in range(2)]
    assert [np.bincount(machines[test] % 2).tolist() for test in tests] == [[30, 30]] * 2
    assert set(tests[0]) != set(tests[1])


def test_the_random_split_is_the_released_one():
    ((train, test),) = Split().rows(series([0] * 6 + [1] * 4))
    assert (train.tolist(), test.tolist()) == ([4, 6, 2, 7, 3, 5, 9], [0, 8, 1])


def test_time_goes_by_the_start_and_keeps_ties_together():
    starts = np.datetime64("2020-01-01") + np.array([5, 4, 3, 3, 3, 3, 2, 1, 0, 0])
    data = series([0, 1] * 5, starts=starts)
    assert [test.tolist() for _, test in Split("time").rows(data)] == [[1, 0]]
    folds = [(sorted(train), sorted(test)) for train, test in Split("time", 2).rows(data)]
    assert folds == [([7, 8, 9], [2, 3, 4, 5, 6]), ([2, 3, 4, 5, 6, 7, 8, 9], [0, 1])]
    assert blocks(starts, 2).tolist() == [1, 1, 0, 0, 0, 0, 0, 0, 0, 0]


def test_without_a_clock_time_is_the_order_of_the_rows():
    data = series([0, 1] * 50)
    ((train, test),) = Split("time").parts(data)
    assert test.ids.tolist() == list(range(70, 100))
    assert (train.groups.tolist(), test.groups.tolist()) == (sorted([*range(10)] * 7), sorted([*range(10)] * 3))
    assert inner_groups(data) is None
    assert inner_groups(replace(data, starts=np.zeros(100))) is None


@pytest.mark.parametrize(
    ("labels", "facts", "words"),
    [
        ([0, 1] * 50, {}, None),
        ([0] * 5 + [1] * 5, {}, None),
        ([0, 1] * 50, {"groups": np.arange(100)}, None),
        ([0, 1] * 50, {"groups": np.arange(100) // 4}, "come in 25 groups"),
        ([0, 1] * 50, {"roles": Roles(uses=[("left out", 0, "MachineId", "second")])}, "'MachineId' may name groups"),
        ([0, 1] * 50, {"roles": Roles(uses=[("id", 0, "machine", "name")])}, None),
        ([0] * 50 + [1] * 50, {}, "sorted by class"),
        (([0] * 25 + [1] * 25) * 2, {"is_test": np.arange(100) >= 50}, "sorted by class"),
        (([0] * 25 + [1] * 25) * 2, {}, "4 runs in 100 series"),
        ([0, 1] * 50, {"starts": np.arange(100) % 2 * 100 + np.arange(100)}, "2 runs in 100 series"),
    ],
)
def test_what_a_random_split_warns_of(labels, facts, words):
    warning = leak_warning(series(labels, **facts))
    assert warning is None if words is None else words in warning


def test_merged_classes_do_not_make_a_sorted_file_look_recorded_in_runs():
    (doubt,) = protocol.doubts(series([0] * 30 + [1] * 40 + [2] * 30), Split(), binarize=True, seeds=[0, 1])
    assert "sorted by class" in doubt


def test_a_class_that_is_never_tested_is_named():
    data = series([0, 1] * 18 + [2] * 4, groups=np.arange(40) // 4)
    assert list(Split("group").doubts(data)) == ["no series of class 2 is tested, so the score says nothing about that"]
    assert "nothing is learned about 4 of" in next(Split("group", 2).doubts(data))


def test_a_class_that_training_lacks_is_named_and_scored():
    data = series([0, 1] * 18 + [2] * 4)
    (doubt,) = Split("time").doubts(data)
    assert "no series of class 2, so nothing is learned about 4 of the 12" in doubt
    test = protocol.prepare(data, split=Split("time"), n_jobs=1).test
    assert np.bincount(test.labels).tolist() == [4, 4, 4]


@pytest.mark.parametrize(
    ("split", "data", "cause"),
    [
        (("time",), series([0] * 8 + [1] * 2), "holds only the class 0"),
        (("time", 3), series([0, 1] * 5, starts=np.arange(10) // 4), "needs 4 different start times"),
        (("group",), series([0, 1] * 5, groups=np.zeros(10)), "too few groups: 1"),
        (("group", 3), series([0, 1] * 5, groups=np.arange(10) // 5), "too few groups: 2"),
        (("random", 6), series([0, 1] * 5), "the largest class has 5"),
        (("given", 2), None, "takes no folds"),
        (("random", 1), None, "2 or more"),
    ],
)
def test_a_split_that_cannot_be_made(split, data, cause):
    with pytest.raises(InputError, match=cause):
        list(Split(*split).doubts(data))


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_test_series_have_no_say_in_the_fit(preset):
    data = series([0, 1] * 20, is_test=np.arange(40) >= 30)
    values, labels = np.pad(data.values, ((0, 0), (0, 0), (0, 3)), constant_values=np.nan), data.labels.copy()
    values[30:], labels[30:] = 1000, -1
    first, second = (
        protocol.prepare(each, preset=preset, split=Split("given"), n_jobs=1)
        for each in (data, replace(data, values=values, labels=labels))
    )
    assert np.array_equal(first.estimation.probas, second.estimation.probas[..., 1:])
    assert np.array_equal(first.estimation.labels + 1, second.estimation.labels)
    assert not second.test.probas[..., 0].any()
    assert np.array_equal(first.test.times, second.test.times)


def test_the_papers_parts_hold_whole_groups():
    machines = np.arange(120) // 6
    parts = protocol.prepare(series([0, 1] * 60, groups=machines), split=Split("group"), n_jobs=1)
    counts = np.unique(np.concatenate([part.groups for part in parts]), return_counts=True)[1]
    assert set(counts) == {6}
    assert sum(len(set(part.groups)) for part in parts) == len(counts)
