import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, EcoRevCA
from ecorev_env import Action, Costs, InputError, InputWarning, rollout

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


@pytest.mark.parametrize("ends", ["cut", "complete"])
def test_no_decision_lies_past_a_series_last_point(make_series, ends):
    model = EarlyClassifier(agent="last", checkpoints=[4, 12, 24], ends=ends, n_jobs=1).fit(make_series(0))
    full = np.nan_to_num(make_series(1).values[0])
    decisions = model.decisions([full, full[:, :20], full[:, :2]])
    assert decisions["points"].tolist() == [24, 20, 2] and decisions["step"].tolist() == [2, 1 + (ends != "cut"), 0]
    assert decisions["flags"].tolist() == (["", "forced", "forced;short"] if ends == "cut" else ["", "", "short"])


def test_a_faulty_sensor_is_flagged_and_warned_of_once_even_after_the_last_decision(fitted, make_series):
    model, data = fitted(agent="first"), make_series(1, 3)
    data.values[1, 0, 2:5], data.values[2, 1, 10] = 500, -9999
    with pytest.warns(InputWarning) as caught:
        decisions = model.decisions(data, flags_after=True)
    assert decisions[["flags", "flags_after"]].to_numpy().tolist() == [["", ""], ["range:x", ""], ["", "range:y"]]
    assert [str(warning.message) for warning in caught] == [
        "in 1 of 3 series, channel x is far outside its training range, or far too calm (series 's1' from point 6 on)",
        "in 1 of 3 series, channel y is far outside its training range, or far too calm (series 's2' from point 12 on)",
    ]


def test_many_faulty_series_are_counted_and_not_listed(fitted, make_series):
    model, values = fitted(), make_series(1, 300).values
    values[:, 1] = np.nan
    with pytest.warns(InputWarning) as caught:
        model.predict(values)
    assert len(caught) <= 3 and "in 300 of 300 series, channel y is missing" in str(caught[0].message)


def test_sentinels_are_gaps_in_training_and_after_loading(make_series, tmp_path):
    train, new = make_series(0), make_series(1).values
    plain = EarlyClassifier(**SMALL).fit(train.values, train.labels)
    model = EarlyClassifier(gap_values=-9999, **SMALL).fit(np.nan_to_num(train.values, nan=-9999), train.labels)
    model.save(tmp_path / "model")
    loaded = EarlyClassifier.load(tmp_path / "model")
    assert loaded.decisions(np.nan_to_num(new, nan=-9999)).equals(plain.decisions(new))


def test_channels_may_come_last(make_series):
    train, new = make_series(0), make_series(1).values
    model = EarlyClassifier(axes="channels-last", **SMALL).fit(train.values.transpose(0, 2, 1), train.labels)
    plain = EarlyClassifier(**SMALL).fit(train.values, train.labels)
    assert model.decisions(new.transpose(0, 2, 1)).equals(plain.decisions(new))


def test_weights_lean_the_labels_and_a_weight_of_zero_leaves_a_series_out():
    values, labels = np.random.default_rng(0).normal(size=(80, 6)), np.arange(80) % 2
    model = EarlyClassifier(**SMALL)
    assert model.fit(values, labels, sample_weight=1 + 30 * labels).predict(-values).mean() > 0.9
    without = model.fit(values[:60], labels[:60]).predict_proba(-values)
    assert np.allclose(model.fit(values, labels, sample_weight=np.arange(80) < 60).predict_proba(-values), without)


def test_a_classifier_that_cannot_be_saved_is_pointed_out_before_training(make_series):
    class Own(GaussianNB):
        pass

    def started(*_):
        assert "cannot be saved" in "".join(str(warning.message) for warning in caught)

    with pytest.warns(InputWarning) as caught:
        model = EarlyClassifier(classifier=Own(), **SMALL).fit(make_series(0), progress=started)
    assert len(model.predict(make_series(1))) == 60


def two_levels(seed):
    labels = np.arange(60) % 2
    return np.random.default_rng(seed).normal(size=(60, 30)) + 2 * labels[:, None], labels


def test_labels_that_are_bytes_can_be_saved(tmp_path):
    values, labels = two_levels(0)
    EarlyClassifier(**SMALL).fit(values, np.array([b"a", b"b"])[labels]).save(tmp_path / "model")
    assert EarlyClassifier.load(tmp_path / "model").predict(values[:2]).tolist() == ["a", "b"]


def test_labels_groups_and_weights_follow_their_index():
    (values, labels), ids = two_levels(0), [f"s{number:02d}" for number in range(60)]
    frame = pd.DataFrame({"v": values.ravel()}, index=pd.MultiIndex.from_product([ids, range(30)]))
    columns = {"y": labels, "groups": np.arange(60) // 6, "sample_weight": np.arange(60) % 5}
    shuffled = {name: pd.Series(column, ids).sample(frac=1, random_state=0) for name, column in columns.items()}
    by_index = EarlyClassifier(**SMALL).fit(frame, **shuffled)
    by_position = EarlyClassifier(**SMALL).fit(values, **columns)
    assert by_index.decisions(-values).equals(by_position.decisions(-values))


def test_a_frame_s_columns_may_be_sorted_as_text_and_a_column_is_not_many_series():
    values, labels = two_levels(0)
    frame = pd.DataFrame(values * (np.arange(30) % 9 < 4), columns=[f"t{point}" for point in range(30)])
    model = EarlyClassifier(**SMALL).fit(frame, labels)
    assert model.decisions(frame[sorted(frame)]).equals(model.decisions(frame))
    assert model.predict(pd.DataFrame({"flow": frame.loc[1].to_numpy()})).tolist() == [1]
    with pytest.raises(InputError, match="30 series of one point"):
        model.predict(values[1][:, None])


def test_a_series_with_no_values_gets_the_prior_and_a_warning(fitted):
    with pytest.warns(InputWarning) as caught:
        (decision,) = fitted().decisions(np.full((1, 2, 24), np.nan)).itertuples()
    assert "too little data" in str(caught[-1].message) and "short" in decision.flags
    assert (decision.points, decision.confidence) == (0, pytest.approx(1 / 3))


def test_classes_of_one_series_give_no_flattering_quality():
    values = np.random.default_rng(0).normal(size=(8, 16))
    with pytest.warns(InputWarning, match="quality is unknown.*needs two series"):
        model = EarlyClassifier(n_checkpoints=2, n_jobs=1).fit(values, np.arange(8))
    assert model.quality_ is None


def test_a_clone_keeps_the_training_of_a_user_s_stage():
    trained = DummyClassifier().fit([[0], [1]], ["a", "b"])
    twin = clone(EarlyClassifier(stage=trained, alpha=0.3))
    assert twin.stage is trained and twin.alpha == 0.3
