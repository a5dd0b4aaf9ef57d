import hashlib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import norm

from agents import Threshold
from ecorev_env import Costs, Episodes, InputError, SeriesSet, rollout, tasks
from ecorev_env.tasks import catalogue, freeze, gaussian

DIGESTS = {
    "Steady": "0824a799fe31ef80",
    "Late": "11c84c5eac3a4583",
    "Rare": "84c9dc6ce222981b",
    "Fading": "b821242f9c711fb9",
    "ItalyPowerDemand": "04fa3c794361cc80",
    "JapaneseVowels": "453b57445eb1c50e",
    "OSULeaf": "4968ca4f562d4063",
}
OPTIMA = {  # at (α, β) = (0.1, 0.01), (0.5, 0.05) and (0.25, 0.25), from a separate implementation
    "Steady": (0.0854, 0.1863, 0.1708),
    "Late": (0.0640, 0.2316, 0.2090),
    "Rare": (0.0418, 0.0864, 0.0775),
    "Fading": (0.0795, 0.1215, 0.1104),
}


def digest(*parts):
    hashed = hashlib.sha256()
    for episodes in parts:
        series = [] if episodes.series is None else episodes.series
        for array in (episodes.probas, episodes.labels, episodes.times, episodes.ends, episodes.classes, series):
            hashed.update(np.asarray(array, dtype="<f8").tobytes())
    return hashed.hexdigest()[:16]


@pytest.mark.parametrize("name", tasks.NAMES)
def test_a_task_is_the_same_episodes_for_ever(name):
    """If this fails, undo the change. Other episodes are another task, and need the id -v1."""
    task = tasks.load(name)
    assert digest(task.train, task.test) == DIGESTS[name]


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("error", [-2e-15, 2e-15])
def test_another_maths_library_would_give_the_same_episodes(name, error, monkeypatch):
    """Points are rounded, and the rest is exact arithmetic but for exp, which is here off by ten last places."""
    exp = np.exp
    monkeypatch.setattr(np, "exp", lambda values: exp(values) * (1 + error))
    assert digest(*map(gaussian.PROBLEMS[name].episodes, ("train", "test"))) == DIGESTS[name]


def test_a_generated_task_holds_the_posterior_of_its_points():
    task = tasks.load("Rare")
    assert (len(task.train), len(task.test), task.train.labels.mean(), task.test.labels.mean()) == (
        2000,
        20000,
        0.1,
        0.1,
    )
    points = task.test.series[:, 0]
    assert points[task.test.labels == 1].mean() == pytest.approx(0.35, abs=0.02)
    rare, common = (share * norm.pdf(points[:99], mean).cumprod(axis=1) for share, mean in ((0.1, 0.35), (0.9, -0.35)))
    np.testing.assert_allclose(task.test.probas[:99, :, 1], rare / (rare + common), rtol=1e-6)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_the_known_one(name):
    found = [tasks.load(name, alpha=a, beta=b).optimum for a, b in ((0.1, 0.01), (0.5, 0.05), (0.25, 0.25))]
    assert found == pytest.approx(OPTIMA[name], abs=6e-5)


def test_the_optimum_by_hand_where_delay_is_free_or_ruinous():
    assert tasks.load("Steady", alpha=0, beta=0).optimum == pytest.approx(norm.sf(0.35 * np.sqrt(20)), abs=2e-5)
    assert tasks.load("Steady", alpha=100, beta=1).optimum == pytest.approx(100 / 20 + norm.sf(0.35), abs=2e-5)


@pytest.mark.parametrize("revocable", [True, False])
@pytest.mark.parametrize("costs", [None, Costs([[0, 1], [4, 0]], lambda time: 0.3 * time**2, [[0, 0.01], [0.2, 0]])])
def test_the_optimal_policy_costs_the_optimum_and_beats_a_tuned_threshold(costs, revocable):
    task = tasks.load("Late", costs, revocable=revocable)
    result = rollout(task.optimal_policy, task.test, task.costs)
    low, high = result.interval(level=0.999)
    assert low < task.optimum < high
    assert (result.invalid_actions, result.revocations > 0) == (0, revocable)
    assert result.avg_cost < rollout(Threshold().fit(task.train, task.costs), task.test, task.costs).avg_cost


def test_the_real_tasks_are_small_and_hold_no_series():
    assert sum(file.stat().st_size for file in catalogue.FROZEN.iterdir()) < 1_000_000
    for task in map(tasks.load, catalogue.REAL):
        assert (task.optimum, task.optimal_policy, task.train.series, task.test.series) == (None,) * 4


def test_the_real_tasks_training_episodes_are_made_without_the_test_part(tmp_path, monkeypatch):
    values, labels = np.random.default_rng(0).normal(size=(40, 1, 3)), np.arange(40) % 2
    for name, shift in (("a", 0), ("b", 5)):
        values[30:] += shift
        monkeypatch.setattr(freeze, "load_series", lambda _: SeriesSet(values, labels, is_test=np.arange(40) >= 30))
        freeze.freeze(name, tmp_path)
    first, second = (Episodes.load(tmp_path / f"{name}-v0-train.npz") for name in "ab")
    assert digest(first) == digest(second)
    assert np.mean(first.probas[:, -1].argmax(axis=1) == first.labels) < 0.8  # noise is learned only in sample


def test_a_task_as_an_environment():
    task = tasks.load("ecorev_env:ecorev/Late-v0", alpha=0.5)
    check_env(gym.make("ecorev_env:ecorev/Late-v0").unwrapped, skip_render_check=True)
    assert gym.make_vec("ecorev/Late-v0", 2).episodes is task.train
    env = gym.make("ecorev/Late-v0", split="test", alpha=0.5, reward="incremental")
    observation, paid = env.reset(options={"episode": 7})[0], 0
    for _ in range(20):
        observation, reward, *_ = env.step(task.optimal_policy.act(observation))
        paid -= reward
    assert paid == pytest.approx(rollout(task.optimal_policy, task.test[7], task.costs).avg_cost)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tasks.load("late"), "must be one of 'Steady', 'Late'"),
        (lambda: tasks.load("Late", 0.1), "costs must be an ecorev_env.Costs"),
        (lambda: tasks.load("Late", Costs(), beta=0), "one or the other"),
        (lambda: gym.make("ecorev/Late-v0", split="validation"), "split must be one of"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
