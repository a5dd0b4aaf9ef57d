import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, EcoRevCA
from ecorev_env import Action, Costs, InputError, rollout

SMALL = {"n_checkpoints": 2, "n_jobs": 1}


def long_frame(data, columns):
    frames = {i: pd.DataFrame(series.T, columns=data.channels)[columns] for i, series in enumerate(data.values)}
    return pd.concat(frames)


def test_decisions_are_the_harness_s(fitted, make_series):
    model, data = fitted(), make_series(1)
    result, decisions = rollout(model.agent_, model.episodes(data), model.costs_), model.decisions(data)
    assert decisions[["series", "step"]].to_numpy().tolist() == result.decisions[["episode", "step"]].values.tolist()
    assert (decisions["event"] == "revoke").sum() == result.revocations > 0
    last = decisions.drop_duplicates("series", keep="last")
    assert model.predict(data).tolist() == last["label"].tolist() == model.classes_[result.labels].tolist()
    assert model.predict_proba(data)[np.arange(len(data)), result.labels].tolist() == last["confidence"].tolist()
    assert (decisions["points"] == decisions["time"] * 24).all()
    assert model.score(data.values, data.labels) == -result.avg_cost
    assert result.accuracy > 0.7


def test_every_layout_gives_the_same_decisions(fitted, make_series):
    model, data = fitted(), make_series(1, 12)
    unequal = [series[:, :length] for series, length in zip(data.values, data.lengths, strict=True)]
    swapped = [pd.DataFrame({"y": series[1], "x": series[0]}) for series in unequal]
    for layout in (data.values, unequal, swapped, long_frame(data, ["y", "x"])):
        assert model.decisions(layout).equals(model.decisions(data))
    with pytest.raises(InputError, match="needs the channels y"):
        model.predict(long_frame(data, ["x", "y"]).rename(columns={"y": "z"}))


def test_no_decision_depends_on_later_points(fitted, make_series):
    model, values = fitted(), make_series(1).values
    changed = values.copy()
    changed[..., 12:] = 50
    early, early_changed = (model.decisions(x).query("points <= 12").values.tolist() for x in (values, changed))
    assert early and early == early_changed


@pytest.mark.parametrize("classes", [(-1, 7), (False, True), (0.5, 2.5), ("正常", "=故障")])
def test_labels_come_back_as_they_were_given(make_series, classes):
    data = make_series(0, 20, classes)
    model = EarlyClassifier(classifier=GaussianNB(), **SMALL).fit(pd.DataFrame(data.values[:, 0]), list(data.labels))
    predicted = model.predict(data.values[:, 0])
    assert predicted.dtype == data.labels.dtype and set(predicted) == set(classes)


def test_a_grid_search_finds_the_cheaper_agent(make_series):
    data, model = make_series(0), EarlyClassifier(alpha=5, classifier=GaussianNB(), **SMALL)
    search = GridSearchCV(model, {"agent": ["last", "first"]}, cv=2, error_score="raise")
    assert search.fit(data.values, data.labels).best_params_ == {"agent": "first"}


def test_a_clone_is_unfitted_and_reaches_the_agent_s_settings(make_series):
    agent = EcoRevCA()
    model = EarlyClassifier(Costs.linear(0.2), agent=agent, classifier=GaussianNB(), **SMALL)
    model = clone(model).set_params(agent__n_groups=3).fit(make_series(0))
    assert model.agent_.n_groups_ == 3 and agent.n_groups is None
    for use in (lambda fresh: fresh.predict([[1.0]]), EarlyClassifier.live, lambda fresh: fresh.save("never")):
        with pytest.raises(NotFittedError):
            use(clone(model))


def test_a_plain_function_can_be_the_agent(make_series):
    model = EarlyClassifier(agent=lambda seen: Action.PREDICT, classifier=GaussianNB(), horizon=10, **SMALL)
    assert set(model.fit(make_series(0)).decisions(make_series(1))["points"]) == {5}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"costs": Costs({"hihg": {"ok": 3}})}, "names the class 'hihg'"),
        ({"costs": Costs(), "alpha": 1}, "one or the other"),
        ({"costs": 0.1}, "must be a Costs"),
        ({"agent": "planer"}, "no agent is called"),
        ({"agent": 3}, "agent must be"),
        ({"preset": "best"}, "preset must be"),
        ({"horizon": 10**9}, "the limit is 1,000,000"),
        ({"n_checkpoints": 201}, "the limit is 200"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_settings_are_refused_before_training(make_series, settings, message):
    with pytest.raises(InputError, match=message):
        EarlyClassifier(**settings).fit(make_series(0), progress=lambda *_: pytest.fail("training began"))


def test_too_many_classes_are_refused():
    with pytest.raises(InputError, match="1,001 classes"):
        EarlyClassifier().fit(np.zeros((1001, 4)), np.arange(1001))
