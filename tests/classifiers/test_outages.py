"""The strong stage on raw recordings: gaps, covariates and dead channels."""

import pickle

import numpy as np
import pytest

from agents import EarlyClassifier, Planner
from ecorev_env import Costs, EnsembleClassifier, Episodes, rollout
from ecorev_env.classifiers.experts.boosting import Boosted
from ecorev_env.classifiers.experts.channel_forest import ChannelForest
from ecorev_env.classifiers.experts.shared import ReadingView
from ecorev_env.classifiers.outages import Reserve, mended
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.classifiers.training import Labels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHECKPOINTS = [12, 24, 36]


def rig(count, seed):
    """Four noisy channels. A fault raises the first plainly, the second faintly, and the others not at all."""
    labels = np.arange(count) % 2
    noise = np.random.default_rng(seed).normal(size=(count, 4, 36))
    return noise + np.multiply.outer(labels, [3, 0.35, 0, 0])[..., None], labels


def killed(values, channels, points=slice(None), stuck=False):
    values = values.copy()
    values[:, channels, points] = values[:, channels, points][..., :1] if stuck else np.nan
    return values


def accuracy(probas, labels):
    return (probas.argmax(axis=-1) == labels).mean()


@pytest.fixture(scope="module")
def model():
    return EarlyClassifier(Costs.linear(0.1, 0.01), checkpoints=CHECKPOINTS, n_jobs=1).fit(*rig(300, 0))


@pytest.mark.parametrize("stuck", [False, True])
@pytest.mark.parametrize(("dead", "best"), [([0], 0.85), ([0, 2], 0.85), ([1, 2, 3], 1), ([0, 1], 0.5)])
def test_the_confidence_says_what_the_other_channels_know(model, dead, best, stuck):
    values, labels = rig(400, 1)
    probas = model.classifier_.predict_proba(killed(values, dead, stuck=stuck))[:, -1]
    assert accuracy(probas, labels) == pytest.approx(best, abs=0.07)
    assert probas.max(axis=1).mean() == pytest.approx(accuracy(probas, labels), abs=0.12)


def test_the_value_at_which_a_channel_sticks_is_no_evidence(model):
    values = rig(20, 1)[0]
    missing = model.classifier_.predict_proba(killed(values, [0]))
    values[:, 0] = 3
    assert np.array_equal(model.classifier_.predict_proba(values), missing)


@pytest.mark.parametrize("stuck", [False, True])
def test_a_sensor_that_dies_clears_no_alarm(model, stuck):
    values, labels = rig(200, 1)
    faulty = values[labels == 1]
    faulty[:, 1] -= 0.35  # so that the dying sensor alone has shown it
    faulty[:, 0, 13] = 0
    assert (model.predict(killed(faulty, [0], slice(13, None), stuck)) == 1).all()


def test_a_channel_counts_again_when_it_is_back(model):
    values, labels = rig(200, 1)
    probas = model.classifier_.predict_proba(killed(values, [0], slice(26)))
    assert accuracy(probas[:, 1], labels) < 0.9
    assert accuracy(probas[:, 2], labels) > 0.98


def test_with_every_channel_dead_nothing_moves(model):
    values = killed(killed(rig(200, 1)[0], [0]), [1, 2, 3], slice(12, None), stuck=True)
    probas = model.classifier_.predict_proba(values)
    assert np.array_equal(probas[:, 0], probas[:, 2])
    assert "revoke" not in set(model.decisions(values)["event"])


def test_the_planner_revokes_only_on_news():
    """Where a revocation gains little, it waits for the next step to confirm it."""
    rng, labels = np.random.default_rng(0), np.arange(2000) % 2
    chances = 1 / (1 + np.exp(-(labels[:, None] - 0.5 + rng.normal(size=(2000, 4))).cumsum(axis=1)))
    costs = Costs.linear(0.02, 0.05)
    agent = Planner().fit(Episodes(np.dstack([1 - chances, chances]), labels), costs)

    def late_revocations(drift):
        then = np.linspace(0.05, 0.5, 200)[:, None] - drift * np.arange(3)
        chances = np.hstack([np.full((200, 1), 0.95), then])
        decisions = rollout(agent, Episodes(np.dstack([1 - chances, chances]), [0] * 200), costs).decisions
        return np.count_nonzero(decisions["step"] > 1)

    assert late_revocations(drift=1e-4) > 0
    assert late_revocations(drift=0) == 0


def test_live_decides_as_batch_through_any_outages(model):
    rng, values = np.random.default_rng(0), rig(30, 2)[0]
    for series in values[:, None]:
        for start, length in rng.integers(30, size=(3, 2)):
            channels = np.flatnonzero(rng.random(4) < 0.5)
            series[:] = killed(series, channels, slice(start, start + length), stuck=rng.random() < 0.5)
    session, live = model.live(), []
    for number, series in enumerate(values):
        events = [event for point in series.T for event in session.push(point, id=number)] + session.end(number)
        live += [(number, event.label, event.step, event.confidence) for event in events]
    batch = model.decisions(values)[["series", "label", "step", "confidence"]]
    assert live == list(batch.itertuples(index=False, name=None))


@pytest.mark.parametrize(("n_gappy", "n_experts"), [(1, 4), (6, 7)])
def test_a_stray_gap_does_not_change_which_experts_learn(n_gappy, n_experts):
    values = np.random.default_rng(0).normal(size=(12, 14))
    values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    values[:n_gappy, 5] = np.nan
    assert EnsembleClassifier(n_checkpoints=1).fit(values, np.arange(12) % 2).pool_.n_experts == n_experts


def test_a_model_that_has_decided_can_be_pickled():
    values = np.random.default_rng(0).normal(size=(12, 14))
    values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
    stage = EnsembleClassifier(n_checkpoints=1).fit(values, np.arange(12) % 2)
    assert stage.shared_ is None  # curves that were scaled one by one have no level to summarise
    assert np.array_equal(stage.predict_proba(values), pickle.loads(pickle.dumps(stage)).predict_proba(values))


def test_an_end_with_a_dead_channel_counts_as_a_cut():
    values, labels = rig(60, 0)
    values[::3, :, 30:] = np.nan
    stage = EnsembleClassifier(checkpoints=[20, 36], ends="complete").fit(values, labels)
    sound, dead = (stage.predict_proba(each) for each in (values[:1], killed(values[:1], [0], slice(21, None))))
    assert not np.array_equal(sound[:, 0], sound[:, 1])
    assert np.array_equal(dead[:, 0], dead[:, 1])


@pytest.mark.parametrize("sign", ["how often it is read", "a value given once"])
def test_gaps_and_covariates_are_evidence(sign):
    rng, labels = np.random.default_rng(0), np.arange(300) % 2
    values = rng.normal(size=(300, 2, 30))
    if sign == "how often it is read":
        values[:, 1] = np.where(rng.random((300, 30)) < 0.2 + 0.5 * labels[:, None], 1, np.nan)
    else:
        values[:, 1, 0] += 5 * labels
        values[:, 1, 1:] = np.nan
    stage = EnsembleClassifier(n_checkpoints=1).fit(values[:200], labels[:200])
    assert accuracy(stage.predict_proba(values[200:])[:, 0], labels[200:]) > 0.95


def test_an_expert_without_weight_is_not_kept(monkeypatch):
    values, labels = rig(40, 0)
    monkeypatch.setattr("ecorev_env.classifiers.pooling.LEAST_WEIGHT", 0.35)
    stage = EnsembleClassifier(n_checkpoints=1).fit(values, labels)
    (panel,) = stage.panels_
    kept = [expert is not None for expert in (panel.linear, panel.shape, panel.detail)]
    assert kept == (stage.pool_.expert_weights[1:4] > 0).tolist() and not all(kept)
    assert accuracy(stage.predict_proba(values)[:, 0], labels) == 1


def test_summaries_pass_over_gaps():
    [[summaries]] = ReadingView(quantiles=(0, 1))(np.array([[[np.nan, 1, np.nan, 5, 3, np.nan, np.nan, np.nan]]]))
    first, last, mean, recent, low, high, spread, step, _, _, rise, share, length = summaries
    assert (first, last, mean, recent, low, high, step, rise, share, length) == (1, 3, 3, 3, 1, 5, 3, 2, 3 / 8, 8)
    assert spread == pytest.approx(np.std([1, 5, 3]))


def test_an_outage_that_is_over_mirrors_the_departure_from_the_usual_course():
    usual = 10.0 * np.arange(8)[None]
    departures = np.array([1, 2, 3, np.nan, np.nan, np.nan, 7, 8])
    found = mended(Sensors.unknown(1), usual, (usual + departures)[None])
    assert (found.values - usual).tolist() == [[[1, 2, 3, 3, 2, 1, 7, 8]]]
    assert not found.dead.any()


def test_a_belief_is_carried_on_by_what_the_others_have_shown_since():
    carried = Reserve([], None, None).carried
    sure, even, against = np.array([[[0.1, 0.9]], [[0.5, 0.5]], [[0.9, 0.1]]])
    assert carried(sure, against, against) == pytest.approx(sure)
    assert carried(even, even, against) == pytest.approx(against)
    assert carried(sure, even, against) == pytest.approx(even)


def test_only_trees_that_never_saw_a_dead_channel_vote():
    rng, truth = np.random.default_rng(0), np.arange(200) % 2
    table = (rng.normal(size=(200, 3, 2)) + np.multiply.outer(truth, [9, 0, 0])[..., None]).astype(np.float32)
    trees = ChannelForest.grow(table, Labels(truth, 2), np.ones((200, 60), dtype=bool), rng)
    assert trees.most_telling(1).tolist() == [0]
    dead = np.tile([True, False, False], (200, 1))
    blind = np.tile(~trees.sees[:, 0], (200, 1))
    assert np.array_equal(trees(-table * dead[..., None] + table, dead), trees(table, None, blind))


def test_boosting_finds_the_two_features_that_matter_together():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(1500, 20)).astype(np.float32)
    truth = (table[:, 3] > 0.5) * (1 + (table[:, 7] > 0))
    probas = Boosted.fit(table[:1000], Labels(truth[:1000], 3), rng)(table[1000:])
    assert accuracy(probas, truth[1000:]) > 0.96
