"""Groups are left out whole, wherever a stage scores its own training series."""

import numpy as np
import pytest

from agents.model.presets import PRESETS, fit_stage
from ecorev_env import InputError
from ecorev_env.errors import InputWarning


def machines(count, runs, signal, seed=0):
    """Each machine has one class and a hum of its own. Only `signal` carries over to another machine."""
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(count), runs)
    values = rng.normal(size=(count, 1, 10))[groups] + rng.normal(scale=0.2, size=(len(groups), 1, 10))
    return values + signal * (groups % 2)[:, None, None], groups % 2, np.char.add("machine ", groups.astype(str))


def accuracy(episodes):
    return (episodes.probas[:, -1].argmax(axis=1) == episodes.labels).mean()


@pytest.mark.parametrize("preset", PRESETS)
def test_knowing_the_machine_is_not_taken_for_knowing_the_class(preset):
    values, labels, groups = machines(40, 10, signal=0)
    assert accuracy(fit_stage(preset, values, labels, n_checkpoints=2).estimation) > 0.85
    assert accuracy(fit_stage(preset, values, labels, n_checkpoints=2, groups=groups).estimation) < 0.7


def test_on_new_machines_without_a_signal_the_strong_preset_is_unsure():
    values, labels, groups = machines(20, 10, signal=0)
    classifier = fit_stage("strong", values, labels, n_checkpoints=2, groups=groups).classifier
    assert classifier.predict_proba(machines(100, 1, signal=0, seed=1)[0]).max(axis=2).mean() < 0.65


@pytest.mark.parametrize("preset", PRESETS)
def test_a_real_signal_is_learned_from_groups_of_one_class_each(preset):
    values, labels, groups = machines(20, 6, signal=4)
    stage = fit_stage(preset, values, labels, n_checkpoints=2, groups=groups)
    assert accuracy(stage.classifier.episodes(*machines(50, 1, signal=4, seed=1)[:2])) > 0.85
    if preset == "paper":
        assert not set(stage.estimation.groups) & set(stage.validation.groups)
    else:
        assert stage.estimation.groups.tolist() == groups.tolist()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("sizes", [(30, 30), (59, 1), (20, 20, 20), (58, 1, 1)])
@pytest.mark.filterwarnings("ignore:only one group")
def test_few_groups_will_do(preset, sizes):
    values, labels, _ = machines(60, 1, signal=4)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    stage = fit_stage(preset, values, labels, n_checkpoints=1, groups=groups)
    assert accuracy(stage.classifier.episodes(*machines(40, 1, signal=4, seed=1)[:2])) > 0.85


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("count", "said"), [(1, "of one group"), (2, "only one group has series of the class 0, 1")])
def test_groups_that_can_show_nothing_are_pointed_out(preset, count, said):
    values, labels, _ = machines(20, 1, signal=4)
    with pytest.warns(InputWarning, match=said):
        fit_stage(preset, values, labels, n_checkpoints=1, groups=np.arange(20) % count)


@pytest.mark.parametrize(("groups", "cause"), [([1, 2], r"shape \(6,\)"), ([1, 2, None] * 2, "series 2 has no group")])
def test_bad_groups_are_refused(groups, cause):
    with pytest.raises(InputError, match=cause):
        fit_stage("strong", *machines(6, 1, signal=0)[:2], groups=groups)


def test_a_class_that_lies_in_one_group_is_still_learned_and_does_not_spoil_the_others():
    values, labels, groups = machines(12, 10, signal=4)
    values[:10], labels[:10] = values[:10] - 5, 2
    with pytest.warns(InputWarning, match="only one group has series of the class 2,"):
        classifier = fit_stage("strong", values, labels, n_checkpoints=1, groups=groups).classifier
    assert classifier.predict_proba(values[:10] + 0.1)[:, 0, 2].min() > 0.6
    assert classifier.predict_proba(machines(50, 1, signal=4, seed=1)[0]).max(axis=2).mean() > 0.8


def test_a_checkpoint_that_only_one_group_reaches_changes_nothing():
    values, labels, _ = machines(60, 1, signal=1)
    values[20:, :, 5:] = np.nan
    with pytest.warns(InputWarning, match="5 to 10 points"):
        probas = fit_stage("strong", values, labels, n_checkpoints=2, groups=np.arange(60) // 20).estimation.probas
    assert np.array_equal(probas[:, 0], probas[:, 1])
