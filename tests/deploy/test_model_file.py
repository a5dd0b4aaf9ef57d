import io
import json
import pickle
import stat
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from agents import EarlyClassifier, Monitor
from agents.registry import AGENTS, make_agent
from agents.store.identity import fingerprints
from ecorev_env import Costs, InputError, InputWarning, load_series
from ecorev_env.problem.delays import ExponentialDelay, TabulatedDelay

FROZEN = Path(__file__).parent / "frozen"
TREES = XGBClassifier(n_estimators=3, max_depth=2, n_jobs=1)


@pytest.fixture
def small(make_series):
    def fit(classes=("high", "low", "ok"), **settings):
        settings = {"classifier": GaussianNB(), "n_checkpoints": 2, "n_jobs": 1} | settings
        return EarlyClassifier(**settings).fit(make_series(0, 45, classes))

    return fit


@pytest.fixture
def round_trip(make_series, tmp_path):
    def check(model):
        model.save(tmp_path / "model")
        loaded, data = EarlyClassifier.load(tmp_path / "model"), make_series(1, 30)
        assert loaded.decisions(data).equals(model.decisions(data))
        for part in ("classifier_", "agent_"):
            assert learned_names(getattr(loaded, part)) == learned_names(getattr(model, part))
        assert repr(loaded.costs_) == repr(model.costs_) and loaded.channels_ == ("x", "y")
        return loaded

    return check


def learned_names(value):
    return {name for name in vars(value) if name.endswith("_")}


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", AGENTS)
def test_every_built_in_agent_is_saved(small, round_trip, name):
    if name in ("dqn", "ppo", "ppo-raw"):
        pytest.importorskip("sb3_contrib")
    round_trip(small(agent=make_agent(name, total_steps=64, n_groups=3)))


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_loaded_preset_has_the_same_settings_and_saves_the_same_bytes(fitted, round_trip, tmp_path, preset):
    model = fitted(preset, "planner" if preset == "strong" else "eco-rev-ca-reassessed")
    loaded = round_trip(model)
    assert clone(loaded).get_params() == model.get_params()
    model.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()


@pytest.mark.parametrize(
    "classifier",
    [
        RandomForestClassifier(3),
        HistGradientBoostingClassifier(max_iter=2, min_samples_leaf=2),
        make_pipeline(StandardScaler(), CalibratedClassifierCV(RidgeClassifier(), cv=2)),
        TREES,
        make_pipeline(SimpleImputer(), SelectKBest(k=5), KNeighborsClassifier()),
        make_pipeline(StandardScaler(), TREES),
        VotingClassifier([("bayes", GaussianNB()), ("trees", TREES)], voting="soft"),
        StackingClassifier([("tree", DecisionTreeClassifier()), ("trees", TREES)], cv=2),
        GridSearchCV(DecisionTreeClassifier(), {"max_depth": [1, 2]}, cv=2, scoring="f1_macro"),
    ],
    ids=lambda classifier: type(classifier).__name__,
)
@pytest.mark.filterwarnings("ignore:Features", "ignore:invalid value")
def test_a_user_s_classifier_is_saved(small, round_trip, classifier):
    assert type(round_trip(small(classifier=classifier)).classifier) is type(classifier)


@pytest.mark.parametrize(
    "costs",
    [
        Costs({"default": {"ok": 4}}, ExponentialDelay(0.3, 2), {"low": {"ok": 0.1}, "default": 0.02}),
        Costs(2 - 2 * np.eye(3), TabulatedDelay((0.0, 1.0), (0.1, 0.4))),
        Costs(delay=[0.1, 0.3]),
    ],
)
def test_costs_are_saved(small, round_trip, costs):
    round_trip(small(("default", "low", "ok"), costs=costs))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"costs": Costs(delay=lambda time: time)}, "costs.delay is <lambda>"),
        ({"agent": lambda seen: 1}, "agent is <lambda>"),
        ({"classifier": make_pipeline(FunctionTransformer(lambda x: x), GaussianNB())}, "cannot be loaded safely"),
    ],
)
def test_what_cannot_be_saved_is_named_and_the_old_file_kept(small, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        EarlyClassifier(**settings).check_savable()
    (tmp_path / "model").write_text("old")
    with pytest.raises(InputError, match=message):
        small(**settings).save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_newer_file_says_to_upgrade(tmp_path):
    manifest = {"format": "ecorev-model", "format_version": 4, "model": "unknown to this release"}
    with pytest.raises(InputError, match="version 4, newer than 3: upgrade"):
        EarlyClassifier.load(write(tmp_path / "model", {"model.json": json.dumps(manifest)}))


def saved_with(path, library, version):
    members = members_of(path)
    manifest = json.loads(members["model.json"])
    assert library in manifest["libraries"]
    manifest["libraries"][library] = version
    return write(path, members | {"model.json": json.dumps(manifest)})


def test_another_library_version_is_refused_only_if_the_probabilities_move(small, tmp_path, monkeypatch):
    small(classifier=TREES).save(tmp_path / "same")
    small(classifier=TREES).save(tmp_path / "other")
    EarlyClassifier.load(saved_with(tmp_path / "other", "xgboost", "9.1.0"))

    usual = XGBClassifier.predict_proba
    monkeypatch.setattr(XGBClassifier, "predict_proba", lambda *given: 0.97 * usual(*given) + 0.01)
    with pytest.raises(InputError, match=r"probabilities differ.*intact.*pip install xgboost==9\.1\.0"):
        EarlyClassifier.load(tmp_path / "other")
    with pytest.warns(InputWarning, match="probabilities differ.*same libraries"):
        EarlyClassifier.load(tmp_path / "same")


def test_a_model_that_another_scikit_learn_cannot_run_is_not_called_damaged(small, tmp_path, monkeypatch):
    small(classifier=RandomForestClassifier(3)).save(tmp_path / "model")
    monkeypatch.setattr(RandomForestClassifier, "predict_proba", lambda model, table: model.added_later_)
    with pytest.raises(InputError, match=r"intact, but was saved with scikit-learn 0\.9\.0") as refusal:
        EarlyClassifier.load(saved_with(tmp_path / "model", "scikit-learn", "0.9.0"))
    assert "damaged" not in str(refusal.value)


def test_a_file_of_version_1_is_judged_by_the_version_that_xgboost_left_in_it(monkeypatch):
    monkeypatch.setattr("xgboost.__version__", "3.0.5")
    with pytest.raises(InputError, match=r"would misread it.*xgboost==3\.2\.0"):
        EarlyClassifier.load(FROZEN / "paper-1.ecorev")
    monkeypatch.setattr("xgboost.__version__", "9.0.0")
    with pytest.warns(InputWarning, match="cannot show whether it still decides"):
        EarlyClassifier.load(FROZEN / "paper-1.ecorev")


def test_a_file_of_version_1_is_judged_by_the_version_that_scikit_learn_left_in_it(monkeypatch):
    monkeypatch.setattr("sklearn.__version__", "9.0.0")
    with pytest.warns(InputWarning, match=r"cannot show whether it still decides.*scikit-learn==1\."):
        EarlyClassifier.load(FROZEN / "logistic-1.ecorev")


def test_missing_openmp_is_named(tmp_path, monkeypatch):
    (tmp_path / "xgboost.py").write_text("raise ValueError('XGBoost Library (libxgboost.dylib) could not be loaded.')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "xgboost")
    with pytest.raises(InputError, match="brew install libomp") as refusal:
        EarlyClassifier.load(FROZEN / "paper-1.ecorev")
    assert "damaged" not in str(refusal.value)
    EarlyClassifier.load(FROZEN / "strong-1.ecorev")


def test_a_replaced_file_keeps_its_permissions_and_a_link_stays_one(fitted, tmp_path):
    (tmp_path / "model").touch(mode=0o600)
    (tmp_path / "link").symlink_to("model")
    fitted().save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and zipfile.is_zipfile(tmp_path / "model")
    assert stat.S_IMODE((tmp_path / "model").stat().st_mode) == 0o600


def test_a_fingerprint_survives_saving_and_fitting_again_and_tells_models_apart(small, round_trip):
    model = small()
    assert fingerprints(round_trip(model)) == fingerprints(model) == fingerprints(small())
    assert fingerprints(model) != fingerprints(small(alpha=0.3))


def test_a_fingerprint_tells_two_classifiers_of_one_foreign_class_apart(small):
    one, other = (small(classifier=LogisticRegression(C=c), agent="first") for c in (1.0, 0.9))
    assert fingerprints(one) != fingerprints(other)


def test_a_loaded_model_that_is_fitted_again_has_a_new_fingerprint(small, round_trip, make_series):
    model = round_trip(small())
    before = fingerprints(model)
    assert fingerprints(model.fit(make_series(5, 45))) != before


def test_loading_notices_an_agent_that_decides_otherwise(small, tmp_path, monkeypatch):
    small().save(tmp_path / "model")
    monkeypatch.setattr("agents.planner.agent.next_delay", lambda costs: costs.delay * 0)
    with pytest.warns(InputWarning, match="trials it decides otherwise"):
        EarlyClassifier.load(tmp_path / "model")


def test_an_agent_named_in_a_file_is_known_to_be_unsavable_before_fitting(tmp_path):
    (tmp_path / "unsavable.py").write_text("class Own:\n    def act(self, seen):\n        return seen.label * 0\n")
    for kind in (EarlyClassifier, Monitor):
        with pytest.raises(InputError, match="agent is of the class Own"):
            kind(agent=f"{tmp_path}/unsavable.py:Own").check_savable()
        kind(agent="planner").check_savable()


def test_a_class_of_a_later_version_says_to_upgrade(small, tmp_path):
    small().save(tmp_path / "model")
    members = members_of(tmp_path / "model")
    manifest = json.loads(members["model.json"])
    manifest["model"]["fitted"]["agent_"]["version"] += 1
    with pytest.raises(InputError, match=r"its planner has version .* upgrade ecorev"):
        EarlyClassifier.load(write(tmp_path / "model", members | {"model.json": json.dumps(manifest)}))


def test_no_pickle_is_opened_and_no_unlisted_class_made(model_path, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    members = members_of(model_path)
    np.save(buffer := io.BytesIO(), np.array([Marker()]), allow_pickle=True)
    (tmp_path / "pickled").write_bytes(pickle.dumps(Marker()))
    renamed = members["model.json"].replace(b'"type": "planner"', b'"type": "pathlib.Path"')
    for path in (
        tmp_path / "pickled",
        write(tmp_path / "array", members | {"0.npy": buffer.getvalue()}),
        write(tmp_path / "class", members | {"model.json": renamed}),
    ):
        with pytest.raises(InputError, match="damaged, or is not an ecorev model"):
            EarlyClassifier.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_tree_that_points_outside_itself_is_refused(small, tmp_path):
    import skops.io

    model = small(classifier=DecisionTreeClassifier())
    model.save(tmp_path / "model")
    members, tree = members_of(tmp_path / "model"), model.classifier_.models_[0]
    tree.tree_.children_left[0] = 10**6
    members[[name for name in members if name.endswith(".skops")][1]] = skops.io.dumps(tree)
    with pytest.raises(InputError, match="points outside itself"):
        EarlyClassifier.load(write(tmp_path / "model", members))


def test_a_file_that_unpacks_to_far_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", bytes(65_000_000))
    with pytest.raises(InputError, match="unpacks to more than"):
        EarlyClassifier.load(tmp_path / "model")


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_damaged_file_gives_the_same_decisions_or_an_error(tmp_path, preset):
    content, data = (FROZEN / f"{preset}-1.ecorev").read_bytes(), load_series(FROZEN / "series.csv")
    expected, rng, refused = (
        EarlyClassifier.load(FROZEN / f"{preset}-1.ecorev").decisions(data),
        np.random.default_rng(0),
        0,
    )
    for _ in range(40):
        at = rng.integers(len(content)) if rng.random() < 0.5 else len(content) - rng.integers(1, 2000)
        rest = [b"", content[at + 1 :], content[at + 9 :]][rng.integers(3)]
        (tmp_path / "model").write_bytes(content[:at] + rng.bytes(1) + rest)
        try:
            assert EarlyClassifier.load(tmp_path / "model").decisions(data).equals(expected)
        except InputError as error:
            refused += "damaged" in str(error)
    assert refused > 25


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_an_edited_file_works_or_gives_an_error(tmp_path, preset):
    members, data = members_of(FROZEN / f"{preset}-1.ecorev"), load_series(FROZEN / "series.csv")
    rng, refused = np.random.default_rng(0), 0
    for _ in range(60):
        manifest = node = json.loads(members["model.json"])
        key = "model"
        while isinstance(node[key], dict | list) and node[key] and rng.random() < 0.9:
            node = node[key]
            key = (list(node) if isinstance(node, dict) else range(len(node)))[rng.integers(len(node))]
        node[key] = [None, -1, 10**12, "0.npy", [], {}, 0.5][rng.integers(7)]
        edit = {"model.json": json.dumps(manifest)}
        if rng.random() < 0.4:
            name = rng.choice([name for name in members if name.endswith(".npy")])
            np.save(buffer := io.BytesIO(), np.atleast_1d(np.load(io.BytesIO(members[name])))[:-1])
            edit = {name: buffer.getvalue()}
        try:
            model = EarlyClassifier.load(write(tmp_path / "model", members | edit))
            assert set(model.predict(data)) <= set(data.labels)
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("name", ["paper-1", "strong-1", "shapelets-2"])
def test_frozen_files_still_give_their_decisions(name):
    """These files stand for users' own. If this fails, mend the loader; never write them again."""
    decisions = EarlyClassifier.load(FROZEN / f"{name}.ecorev").decisions(load_series(FROZEN / "series.csv"))
    recorded = json.loads((FROZEN / "decisions.json").read_text())[name]
    assert decisions[["series", "event", "label", "points"]].to_numpy().tolist() == [row[:-1] for row in recorded]
    assert decisions["confidence"].tolist() == pytest.approx([row[-1] for row in recorded], abs=0.01)


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_files_of_version_2_still_give_their_decisions_and_flags(preset):
    """The same holds for these. Some series end early, and one has a wild value."""
    values = load_series(FROZEN / "series.csv").values
    values[::4, :, 12:], values[1, :, 3] = np.nan, 500
    model = EarlyClassifier.load(FROZEN / f"{preset}-2.ecorev")
    with pytest.warns(InputWarning, match="outside its training range"):
        decisions = model.decisions(values)
    recorded = json.loads((FROZEN / "decisions.json").read_text())[f"{preset}-2"]
    columns = ["series", "event", "label", "points", "flags"]
    assert decisions[columns].to_numpy().tolist() == [row[:-1] for row in recorded]
    assert decisions["confidence"].tolist() == pytest.approx([row[-1] for row in recorded], abs=0.001)
    assert 0 < model.quality_.avg_cost < 1
