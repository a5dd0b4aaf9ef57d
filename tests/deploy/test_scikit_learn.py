import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from agents import EarlyClassifier
from ecorev_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

ANY_LENGTH = "it wants an error for another number of columns, but a series may be shorter or longer than in training"
EXCEPTIONS = {
    "check_n_features_in_after_fitting": ANY_LENGTH,
    "check_classifiers_train": ANY_LENGTH,
    "check_sample_weight_equivalence_on_dense_data": "a repeated series would vouch for itself out of sample, and a "
    "weight must not; the trees' bootstrap differs too, as in scikit-learn's own forests",
    "check_supervised_y_2d": "it wants a warning for labels in a column, which are taken without one",
    "check_dtype_object": "it wants a TypeError for a cell that is no number; all bad input is an InputError here",
}


@parametrize_with_checks([EarlyClassifier(n_checkpoints=1, n_jobs=1)], expected_failed_checks=lambda _: EXCEPTIONS)
def test_scikit_learn_s_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips
    check(estimator)


def test_what_the_excepted_checks_would_have_held():
    rng, labels = np.random.default_rng(0), np.arange(60) % 3
    values = rng.normal(size=(60, 2, 5)) + 3 * labels[:, None, None]
    model = EarlyClassifier(n_checkpoints=1, n_jobs=1)
    assert model.fit(values[:, 0], labels[:, None]).n_features_in_ == 5
    assert model.fit(values, labels).n_features_in_ == 2
    assert (model.predict(values) == labels).all() and (model.predict_proba(values).argmax(axis=1) == labels).all()
    with pytest.raises(InputError, match="channel"):
        model.predict(values[:, :1])
    with pytest.raises(InputError, match="continuous"):
        model.fit(values, rng.normal(size=60))
