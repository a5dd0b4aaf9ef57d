import html
import warnings

import numpy as np
import pytest

from agents import EarlyClassifier
from agents.model.assessment import Trial
from agents.model.quality import Baselines, Quality
from ecorev_env import Costs, Episodes, InputWarning, RolloutResult, rollout
from experiments.report import quality_text

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

SMALL = {"n_checkpoints": 2, "n_jobs": 1}
COSTS = Costs.linear(0.2, 0.01)


def follow(seen):
    return int(seen.action_mask[1:].dot([1, 2]))


def fit_warnings(X, y, groups=None, **settings):
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        model = EarlyClassifier(**SMALL | settings).fit(X, y, groups=groups)
    return model, "\n".join(str(warning.message) for warning in caught)


def machines(seed, count=20, runs=10):
    """Each machine has a level of its own and one label, and nothing else tells the classes apart."""
    rng = np.random.default_rng(seed)
    machine = rng.permutation(np.repeat(np.arange(count), runs))
    return 5 * rng.normal(size=(count, 8))[machine] + rng.normal(size=(len(machine), 8)), machine % 2, machine


def test_measures_of_hand_worked_episodes():
    fault = np.array([[0.1, 0.1], [0.65, 0.1], [0.3, 0.85], [0.3, 0.3], [0.1, 0.1]])
    episodes = Episodes(np.stack([1 - fault, fault], axis=-1), [0, 0, 1, 1, 0], classes=["ok", "fault"])
    baselines = Baselines.best_on(episodes, COSTS)
    quality = Quality.of(rollout(follow, episodes, COSTS), episodes, COSTS, 10, baselines)
    assert quality.avg_cost == pytest.approx((0.1 + 0.21 + 0.21 + 1.1 + 0.1) / 5)
    assert quality.confusion.to_numpy().tolist() == [[3, 0], [1, 1]]
    assert quality.per_class.loc["ok"].tolist() == pytest.approx([3, 1, 1 / 2, 1, 20 / 3])
    assert quality.per_class.loc["fault"].tolist() == pytest.approx([2, 1 / 2, 0, 1 / 3, 7.5])
    assert quality.misled.tolist() == [1, 2]
    for gain, (choice, cost) in ((quality.over_constant, ("ok", 0.5)), (quality.over_fixed_time, (10, 0.4))):
        assert (gain.choice, gain.baseline_cost, gain.gain) == (
            choice,
            pytest.approx(cost),
            pytest.approx(cost - 0.344),
        )
    bins = quality.reliability
    assert bins["decisions"].sum() == 7
    assert bins["decisions"] @ bins["accuracy"] == pytest.approx(4)
    assert bins["decisions"] @ bins["confidence"] == pytest.approx(3 * 0.9 + 0.65 + 2 * 0.7 + 0.85)


def test_the_baselines_are_those_of_the_training_series(make_series):
    train, new = make_series(0), make_series(1)
    model = EarlyClassifier(**SMALL).fit(train.take((train.labels == "low") | (np.arange(60) < 36)))
    result = model.evaluate(new.take(new.labels != "low"))
    assert isinstance(result, RolloutResult) and result.quality.avg_cost == result.avg_cost
    assert result.quality.over_constant.choice == "low" and result.quality.over_constant.baseline_cost == 1.05


class Memoriser:
    """Announces when the classifier is right, on the episodes that it was fitted on."""

    def fit(self, episodes, costs):
        right = episodes.probas.argmax(axis=2) == episodes.labels[:, None]
        self.known = set(episodes.probas[right][:, 0].tolist())

    def act(self, seen):
        return np.isin(seen.probas[:, 0], list(self.known)) & ~seen.holding


def test_an_agent_is_not_judged_on_the_episodes_that_it_learned_from():
    rng = np.random.default_rng(0)
    model, _ = fit_warnings(rng.normal(size=(500, 8)), np.arange(500) % 2, agent=Memoriser(), n_checkpoints=8)
    in_sample = rollout(model.agent_, Episodes(**model.kept_episodes_), model.costs_)
    assert model.quality_.accuracy < 0.55 and in_sample.accuracy > 0.6


def test_a_slow_agent_is_fitted_only_once_more_and_never_on_the_groups_that_it_plays(random_episodes):
    taught = []

    class Slow:
        def fit(self, episodes, costs):
            taught.append(set(episodes.groups))

        def act(self, seen):
            return 0

    episodes = random_episodes(0).replace(groups=np.arange(60) // 6)
    played, (result,) = Trial(Slow(), None, False, 0).cross_fit(episodes, [COSTS])
    assert len(taught) == 1 and taught[0] == set(range(10)) - set(played.groups)
    assert result.truth.tolist() == played.labels.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_no_gain(seed):
    rng = np.random.default_rng(seed)
    model, said = fit_warnings(rng.normal(size=(120, 12)), rng.integers(2, size=120))
    assert "no gain can be shown over always announcing" in said
    assert model.quality_.interval[1] > 0.5


def test_sound_data_bring_no_warning_and_an_estimate_that_holds():
    rng, labels = np.random.default_rng(0), np.arange(1200) % 2
    values = rng.normal(size=(1200, 8)) + 0.8 * labels[:, None]
    model, said = fit_warnings(values[:200], labels[:200])
    low, high = model.quality_.interval
    assert not said and low < model.evaluate(values[200:], labels[200:]).avg_cost < high < low + 0.15


def test_with_groups_machines_that_show_no_fault_are_no_gain():
    values, labels, machine = machines(0)
    assert fit_warnings(values, labels)[0].quality_.accuracy > 0.95
    model, said = fit_warnings(values, labels, [f"machine {number}" for number in machine])
    assert "no gain" in said and model.quality_.accuracy < 0.7 and model.quality_.n_groups == 20


def test_a_class_of_one_group_is_not_measured_unless_only_one_other_would_be():
    values, labels, machine = machines(0)
    model, said = fit_warnings(values, np.where(machine == 0, 2, labels), machine)
    assert "only one group" in said and model.quality_.per_class["series"].tolist() == [90, 100, 0]
    assert "not measured: no series of 2 count here" in quality_text.findings(model, model.quality_)
    model, said = fit_warnings(values, machine == 0, machine)
    assert "no gain" in said and model.quality_.per_class["recall"].tolist()[1] == 0


def test_labels_in_long_runs_are_pointed_out_until_time_order_is_given():
    values, labels, machine = machines(0, count=40)
    order = np.argsort(machine)
    assert "long runs" in fit_warnings(values[order], labels[order])[1]
    model, said = fit_warnings(values[order], labels[order], "time")
    assert "long runs" not in said and model.quality_.accuracy < 0.7


def test_a_small_class_and_a_poor_agent_are_pointed_out():
    rng, labels = np.random.default_rng(0), np.r_[np.arange(60) % 2, 2, 2, 2]
    _, said = fit_warnings(rng.normal(size=(63, 8)) + 9 * labels[:, None], labels, agent="last", alpha=0.3)
    assert "too small to learn or to judge: 2 (3)" in said and "no gain over always deciding at point 4" in said


@pytest.mark.parametrize("agent", ["planner", "eco-rev-ca"])
@pytest.mark.parametrize(("count", "n_groups"), [(5, None), (8, 1), (8, 2), (8, 3)])
@pytest.mark.parametrize("preset", ["strong", "paper"])
def test_the_least_data_that_trains_is_judged_too(agent, count, n_groups, preset):
    values, groups = np.random.default_rng(0).normal(size=(count, 4)), n_groups and np.arange(count) // 2 % n_groups
    model, said = fit_warnings(values, np.arange(count) % 2, groups, agent=agent, preset=preset, n_checkpoints=1)
    assert model.quality_.n_series > 1 and "too small" in said


def test_an_agent_that_needs_all_of_a_few_series_trains_without_a_quality():
    values, labels = np.random.default_rng(0).normal(size=(5, 4)), np.arange(5) % 2
    model, said = fit_warnings(values, labels, agent="economy-k", preset="paper")
    assert model.quality_ is None and "quality is unknown" in said and len(model.predict(values)) == 5


def test_dearer_delay_buys_earlier_decisions_also_after_loading(fitted, model_path, make_series):
    loaded = EarlyClassifier.load(model_path)
    assert loaded.quality_.per_class.equals(fitted().quality_.per_class)
    assert loaded.trade_off().equals(fitted().trade_off())
    curve = loaded.trade_off(make_series(1))
    patient, hasty = curve.iloc[0], curve.iloc[-1]
    assert hasty["points"] == 6 < patient["points"] and hasty["accuracy"] < patient["accuracy"]


def test_many_classes_are_told_by_the_worst(random_episodes):
    episodes = random_episodes(0, 200, n_classes=20)
    quality = Quality.of(rollout(follow, episodes, COSTS), episodes, COSTS, 12, None)
    headers, rows = quality_text.class_table(quality, 5)
    assert headers[0] == "the 5 worst of 20 classes" and len(rows) == 5
    assert float(rows[0][2]) == round(quality.per_class["recall"].min(), 3)
    truth, label, count = quality_text.confusion_table(quality, 5)[1][0]
    assert truth != label and int(count) == (quality.counts * (1 - np.eye(20))).max()


def test_fit_and_predict_report_in_the_terminal_and_on_a_page(ecorev, long_table, make_series, tmp_path):
    nasty = "<script>alert(1)</script>"
    data, path, model = make_series(0, 60, (nasty, "b & c", "ok")), tmp_path / "<b>data.csv", tmp_path / "model"
    long_table(data).assign(machine=lambda table: table["id"].str[-1]).to_csv(path, index=False)
    reading = ["--group-column", "machine", "--jobs", 1, "--report", tmp_path / "page.html"]
    _, out, _ = ecorev("fit", path, "--out", model, "--checkpoints", 2, *reading)
    fit_page, fitted = (tmp_path / "page.html").read_text(encoding="utf-8"), EarlyClassifier.load(model)
    _, _, err = ecorev("predict", model, path, *reading)
    predict_page = (tmp_path / "page.html").read_text(encoding="utf-8")
    evaluated = fitted.evaluate(data, groups=[id[-1] for id in data.ids]).quality
    for text, page, quality in ((out, fit_page, fitted.quality_), (err, predict_page, evaluated)):
        low, high = quality.interval
        for said in (text, html.unescape(page)):
            assert f"AvgCost {quality.avg_cost:.4f}" in said
            assert f"{low:.4f} to {high:.4f}, from 60 series in 10 groups" in said
            assert f"{quality.over_fixed_time.gain:.4f} of its" in said and nasty in said
        assert page.count("<img") == page.count('<img src="data:image/svg+xml') == 2
        assert "<script" not in page and "<b>" not in page
