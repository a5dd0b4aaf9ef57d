"""Training any scikit-learn classifier as its author meant, and getting probabilities from it."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from ecorev_env.classifiers.training import Labels, are_fractional
from ecorev_env.errors import InputError, import_xgboost


def template_of(classifier: Any, seed: int) -> Any:
    """An unfitted copy, with `seed` wherever a `random_state` is not set. XGBoost with its defaults for None."""
    if classifier is None:
        return import_xgboost().XGBClassifier(n_jobs=1, random_state=seed)
    if isinstance(classifier, type) or not hasattr(classifier, "get_params"):
        raise InputError(f"classifier must be an instance of a scikit-learn classifier; got {classifier!r}")
    template = clone(classifier)
    unseeded = [name for name, value in _settings(template, "random_state").items() if value is None]
    return template.set_params(**dict.fromkeys(unseeded, seed))


def trained(template: Any, table: np.ndarray, labels: Labels, classes: np.ndarray) -> Any:
    """A copy of `template`, fitted. Its columns of probabilities are the classes that `labels` holds, in order.

    It sees the user's own labels, so that settings which name them hold. Where it would refuse them, it sees
    0, 1, 2 …, and its `class_weight` is translated.
    """
    present, dense = np.unique(labels.truth, return_inverse=True)
    targets = np.arange(len(present)) if are_fractional(classes) or _needs_codes(template) else classes[present]
    shown, absent = dict(zip(classes[present].tolist(), targets.tolist(), strict=True)), np.delete(classes, present)
    class_weights = {
        name: {shown.get(label, label): weight for label, weight in weights.items() if label not in absent.tolist()}
        for name, weights in _settings(template, "class_weight").items()
        if isinstance(weights, dict)
    }
    weighting = {} if labels.weights is None else {weight_argument(template): labels.weights}
    return clone(template).set_params(**class_weights).fit(table, targets[dense], **weighting)


def weight_argument(model: Any) -> str:
    """The name under which the model's `fit` takes a weight for each row."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return f"{name}__{weight_argument(last)}"
    if hasattr(model, "param_grid") or hasattr(model, "param_distributions"):  # a search hands it on
        return weight_argument(model.estimator)
    parts = [part for _, part in getattr(model, "estimators", ()) if hasattr(part, "fit")]
    refusing = [part for part in parts or [model] if not has_fit_parameter(part, "sample_weight")]
    if refusing:
        raise InputError(
            f"{type(refusing[0]).__name__} takes no sample_weight: leave it out, or use another classifier"
        )
    return "sample_weight"


def probabilities(model: Any, table: np.ndarray) -> np.ndarray:
    """A classifier's probabilities, or the nearest thing that it offers."""
    if hasattr(model, "predict_proba"):
        probas = model.predict_proba(table)
        return np.where(np.isfinite(probas).all(axis=1, keepdims=True), probas, 1 / probas.shape[1])
    if hasattr(model, "decision_function"):
        margins = model.decision_function(table)
        return softmax(np.column_stack([0 * margins, margins]) if margins.ndim == 1 else margins, axis=1)
    return model.predict(table)[:, None] == model.classes_


def _needs_codes(model: Any) -> bool:
    """XGBoost takes no labels but 0, 1, 2 …, wherever in the model it stands."""
    parts = [model, *model.get_params().values()]
    return any(kind.__module__.startswith("xgboost.") for part in parts for kind in type(part).__mro__)


def _settings(model: Any, name: str) -> dict[str, Any]:
    """The settings of that name, the model's own and those of its parts."""
    return {path: value for path, value in model.get_params().items() if path.rpartition("__")[2] == name}
