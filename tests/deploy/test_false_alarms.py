import io
import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, Last, Planner, Threshold
from agents.model.false_alarms import AlarmTarget
from agents.model.guard import Guard
from agents.model.presets import fit_stage
from agents.model.training import train
from agents.registry import make_agent
from ecorev_env import Costs, Episodes, InputError, InputWarning, SeriesSet, rollout
from ecorev_env.testing import check_policy

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

COSTS = Costs.linear(0.1, 0.01)


def follow(seen):
    return int(seen.action_mask[1:].dot([1, 2]))


def guarded(agent, level, n_classes=2):
    return Guard(agent, n_classes, 0, level, rate=0.05, confidence=0.95, n_set_aside=59, by_group=False)


def episode(*normal, **settings):
    return Episodes([[[p, 1 - p] for p in normal]], [0], **settings)


def decided(policy, episodes):
    return rollout(policy, episodes, COSTS).decisions[["step", "label"]].to_numpy().tolist()


def alarmed(result):
    """(episodes,) whether any label but the class 0 was ever announced."""
    return result.decisions.groupby("episode")["label"].max().to_numpy() > 0


def test_an_alarm_waits_for_the_level_and_may_then_be_revoked():
    assert decided(guarded(follow, 0.1), episode(0.3, 0.2, 0.05, 0.3, 0.9)) == [[0, 0], [2, 1], [4, 0]]


def test_the_alarm_of_an_agent_that_never_revokes_is_put_off_and_not_lost():
    series = episode(0.6, 0.2, 0.3, 0.05)
    agent = Threshold().fit(series, COSTS)
    agent.parameters_ = np.array([0.75])
    assert decided(agent, series) == [[1, 1]]
    assert decided(guarded(agent, 0.1), series) == [[1, 0], [3, 1]]


def test_no_alarm_is_forced_at_the_end_of_a_series():
    for series in (episode(0.6, 0.3, 0.3), episode(0.6, 0.3, 0.3, ends=[0.7]), episode(0.3, 0.3, 0.3, ends=[0.1])):
        agent = Last().fit(series, COSTS)
        assert [label for _, label in decided(agent, series)] == [1]
        assert [label for _, label in decided(guarded(agent, 0.1), series)] == [0]


@pytest.mark.parametrize("ends", ["cut", "complete"])
@pytest.mark.parametrize("name", ["planner", "threshold", "teaser", "economy-k"])
def test_the_level_lets_fewer_alarms_through_than_its_rank(random_episodes, name, ends):
    agent = make_agent(name).fit(random_episodes(0, ends=ends), COSTS)
    new = random_episodes(1, 450, ends=ends)
    normal, target = new[new.labels == 0], AlarmTarget(0.1, 0, 0.9)
    guard = target.guard(agent, normal, COSTS, by_group=False)
    assert 0 < alarmed(rollout(guard, normal, COSTS)).sum() < target.rank(len(normal)) < 0.1 * len(normal)
    assert rollout(replace(guard, level=np.inf), new, COSTS).timeline.equals(rollout(agent, new, COSTS).timeline)
    check_policy(guard, new[:6], COSTS)


@pytest.mark.parametrize(("rate", "confidence", "least"), [(0.05, 0.95, 59), (0.01, 0.95, 299), (0.1, 0.9, 22)])
def test_the_rank_is_the_highest_that_is_safe(rate, confidence, least):
    target = AlarmTarget(rate, 0, confidence)
    assert target.least == least
    for count in (least, 3 * least, 5000):
        rank = target.rank(count)
        assert binom.cdf(rank - 1, count, rate) <= 1 - confidence < binom.cdf(rank, count, rate)


def generated_problem(seed):
    """Draws series of 6 points or fewer. The classes, their shares, the noise's tails and the signal vary by seed."""
    rng = np.random.default_rng(seed)
    n_classes, tails = rng.integers(2, 4), rng.choice([2, 5, 50])
    means = rng.normal(size=(n_classes, 6)) * rng.uniform(0.2, 0.8)

    def draw(labels):
        values = means[labels] + rng.standard_t(tails, size=(len(labels), 6))
        values[rng.random(len(labels)) < 0.2, 4:] = np.nan
        return values

    return draw, np.repeat(np.arange(n_classes), [rng.integers(45, 120), *rng.integers(20, 60, n_classes - 1)])


def test_the_target_is_met_as_often_as_its_confidence_says():
    """`pytest -s` shows the manual's figure."""
    stage = partial(fit_stage, "paper", classifier=GaussianNB(), features="raw", checkpoints=[2, 4, 6], n_jobs=1)
    rates, normal = [], np.zeros(2000, dtype=int)
    for seed in range(200):
        draw, labels = generated_problem(seed)
        data, target = SeriesSet(draw(labels), labels), AlarmTarget(0.1, 0, 0.9)
        model = train(stage, Planner(), COSTS, data, None, target, seed, in_time_order=False, takes_weights=False)
        new = model.classifier.episodes(draw(normal), normal)
        rates.append(alarmed(rollout(model.policy, new, COSTS)).mean())
    missed = np.count_nonzero(np.array(rates) > 0.1)
    print(f"missed in {missed} of 200; mean rate {np.mean(rates):.3f}, highest {max(rates):.3f}")
    assert missed <= binom.ppf(0.99, 200, 0.1)
    assert np.mean(rates) > 0.02  # and not by never raising an alarm


def test_nothing_is_fitted_on_the_groups_set_aside_and_each_counts_once():
    groups = np.repeat(np.arange(40), np.arange(40) % 5 + 2)
    labels = np.where(np.diff(groups, append=99) > 0, "fault", "ok")
    data = SeriesSet(np.zeros((len(groups), 3)), labels, groups=groups)
    aside, counted = AlarmTarget(0.1, "ok", 0.9).set_aside(data, seed=0)
    assert not set(groups[aside]) & set(np.delete(groups, aside))
    assert sorted(groups[aside[counted]]) == sorted(set(groups[aside])) and counted.sum() == 22
    assert set(labels[aside[counted]]) == {"ok"}


def test_in_time_order_the_latest_series_are_set_aside():
    data = SeriesSet(np.zeros((80, 3)), np.arange(80) % 2, starts=np.arange(80)[::-1])
    assert AlarmTarget(0.1, 0, 0.9).set_aside(data, seed=0)[0].tolist() == list(range(0, 44, 2))


@pytest.mark.parametrize(
    ("settings", "groups", "message"),
    [
        ({"normal_class": "ok"}, None, r"there are 20, and 69 are needed .* ask for 0\.259"),
        ({"normal_class": "ok"}, np.arange(60) % 5, r"too few groups .* there are 5, and 62 are needed"),
        ({"normal_class": "fine"}, None, "'fine' is not among the classes"),
        ({}, None, "go together"),
        ({"normal_class": "ok", "max_false_alarms": 5}, None, "between 0 and 1"),
        ({"normal_class": "ok", "confidence": 95}, None, "between 0 and 1"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused_before_training(make_series, settings, groups, message):
    model = EarlyClassifier(**{"max_false_alarms": 0.05} | settings)
    with pytest.raises(InputError, match=message):
        model.fit(make_series(0), groups=groups, progress=lambda *_: pytest.fail("training began"))


def test_a_classifier_that_is_certain_and_wrong_is_pointed_out():
    with pytest.warns(InputWarning, match="never raise an alarm"):
        AlarmTarget(0.5, 0, 0.5).guard(follow, episode(0.0, 0.0), COSTS, by_group=False)


def test_the_target_holds_alike_in_the_file_in_predict_and_in_stream(ecorev, long_table, make_series, tmp_path):
    old, new, model = tmp_path / "train.csv", tmp_path / "new.csv", tmp_path / "model"
    long_table(make_series(0, 120, (1, 2, 3))).to_csv(old, index=False)
    long_table(data := make_series(1, 90, (1, 2, 3))).to_csv(new, index=False)
    target = ["--max-false-alarms", 0.1, "--normal-class", 2, "--confidence", 0.9]
    _, out, _ = ecorev("fit", old, "--out", model, "--checkpoints", 4, "--jobs", 1, *target)
    assert "with 90% confidence: at most 10% of 2 series" in out
    _, out, err = ecorev("predict", model, new, "--decisions")
    table, columns = pd.read_csv(io.StringIO(out)), ["id", "event", "label", "points", "confidence"]
    alarms = table.query("truth == 2 and label != 2")["id"].nunique()
    assert f"measured: {alarms} of 30" in err
    events = pd.DataFrame(map(json.loads, ecorev("stream", model, stdin=new.read_bytes())[1].splitlines()))
    assert sorted(events[columns].to_numpy().tolist()) == sorted(table[columns].to_numpy().tolist())

    loaded = EarlyClassifier.load(model)
    loaded.agent_ = loaded.agent_.agent
    assert alarms < loaded.evaluate(data).quality.misled[1]
