"""Costs and episodes: what they accept, what they refuse, and how they are stored."""

import copy
import math

import numpy as np
import pytest

from ecorev_env import Costs, Episodes, InputError
from ecorev_env.classifiers.splits import stratified_split

PROBAS = np.full((3, 2, 2), 0.5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Costs.linear(-0.1, 0), "alpha is negative"),
        (lambda: Costs.linear(0.1, math.nan), "beta is NaN"),
        (lambda: Costs([[0, 1], [math.inf, 0]]), r"misclassification\[1, 0\] is infinite"),
        (lambda: Costs([[0, 1, 1], [1, 0, 1]]), "square"),
        (lambda: Costs("high"), "must be numbers"),
        (lambda: Costs(change=[[1, 1], [1, 0]]), "zero diagonal"),
        (lambda: Costs(change={"a": {"a": 1}}), "zero diagonal"),
        (lambda: Costs(np.ones((2, 2)), change=np.zeros((3, 3))), "differ in shape"),
        (lambda: Costs(delay=lambda time: 1 - time), "must not decrease"),
        (lambda: Costs(delay=[0.1, 0.2]).table(np.ones(1), np.arange(2)), "1 checkpoints"),
        (lambda: Costs({"a": {"c": 2}}).table(np.ones(1), np.array(["a", "b"])), "names the class 'c'"),
        (lambda: Episodes(PROBAS[0], [0, 1]), "shape"),
        (lambda: Episodes(PROBAS[:0], []), "none of them 0"),
        (lambda: Episodes(np.ones((3, 2, 1)), [0, 0, 0]), "single class"),
        (lambda: Episodes(PROBAS * [[1], [math.nan]], [0, 1, 0]), "NaN or infinite at episode 0, step 1"),
        (lambda: Episodes(PROBAS * 2, [0, 1, 0]), "summing to 1"),
        (lambda: Episodes(PROBAS * [3, -1], [0, 1, 0]), "negative"),
        (lambda: Episodes(PROBAS, [0, 1]), "one per episode"),
        (lambda: Episodes(PROBAS, [0, 1, 2]), "episode 2 has 2"),
        (lambda: Episodes(PROBAS, ["a", "b", "a"]), "class indices"),
        (lambda: Episodes(PROBAS, [0, 1, 0], [12, 24]), "fractions"),
        (lambda: Episodes(PROBAS, [0, 1, 0], [1.0]), "one per step"),
        (lambda: Episodes(PROBAS, [0, 1, 0], classes=["a", "a"]), "different names"),
        (lambda: Episodes(PROBAS, [0, 1, 0]) + Episodes(PROBAS, [0, 1, 0], [0.1, 1]), "same checkpoint times"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_costs_by_class_name():
    costs = Costs({"fault": {"ok": 20}, "default": 2}, math.exp, {"ok": {"fault": 0.5}})
    table = costs.table(np.array([0.5, 1]), np.array(["ok", "fault"]))
    assert table.misclassification.tolist() == [[0, 2], [20, 0]]
    assert table.change.tolist() == [[0, 0.5], [0, 0]]
    assert table.delay == pytest.approx([math.exp(0.5), math.e])


def test_episodes_are_immutable_and_so_copy_for_free():
    source = PROBAS.astype(np.float32)
    episodes = Episodes(source, [0, 1, 0])
    source[:] = 0
    assert (episodes.probas == 0.5).all() and copy.deepcopy(episodes) is episodes
    with pytest.raises(ValueError, match="read-only"):
        episodes.labels[0] = 1


def test_episodes_survive_saving(tmp_path):
    episodes = Episodes(PROBAS, [0, 1, 0], [0.3, 1], classes=["été", "007"], series=np.arange(12).reshape(3, 4))
    episodes.save(tmp_path / "episodes")
    loaded = Episodes.load(tmp_path / "episodes")
    assert all(np.array_equal(getattr(loaded, name), value) for name, value in vars(episodes).items())


def test_format_1_opens_and_a_newer_or_damaged_file_is_named(tmp_path):
    path, arrays = tmp_path / "e.npz", {"probas": PROBAS, "labels": [0, 1, 0], "times": [0.5, 1], "classes": ["a", "b"]}
    np.savez(path, ecorev_episodes=1, **arrays)
    assert Episodes.load(path).classes.tolist() == ["a", "b"]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        Episodes.load(path)
    np.savez(path, ecorev_episodes=3, **arrays)
    with pytest.raises(InputError, match="upgrade"):
        Episodes.load(path)


def test_splits_are_disjoint_and_stratified_and_train_on_every_class():
    labels = np.array(["a"] * 79 + ["b"] * 20 + ["rare"])
    parts = stratified_split(labels, (40, 40, 20), seed=0)
    assert sorted(np.concatenate(parts)) == list(range(100)) and [len(part) for part in parts] == [40, 40, 20]
    assert [(labels[part] == "b").sum() for part in parts] == [8, 8, 4] and "rare" in labels[parts[0]]
    assert [len(part) for part in stratified_split(np.arange(3), (90, 5, 5), seed=0)] == [1, 1, 1]
