"""Other libraries' classifiers in a model file: XGBoost's in its own format, scikit-learn's through skops."""

import io
import sys
import zipfile
from typing import Any

import numpy as np

from ecorev_env import InputError
from ecorev_env.data import limits

_TREE = "sklearn.tree._tree.Tree"
_HISTOGRAM_TREE = "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"
# Trusted beyond skops' own list. It leaves trees out because compiled code follows their indices: we check those.
TRUSTED = (
    _TREE,
    _HISTOGRAM_TREE,
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
)


def is_xgboost(value: Any) -> bool:
    return "xgboost" in sys.modules and type(value) is sys.modules["xgboost"].XGBClassifier


def dump_xgboost(model: Any) -> bytes | None:
    """The trees, or None if it is not fitted."""
    return bytes(model.get_booster().save_raw("ubj")) if model.__sklearn_is_fitted__() else None


def load_xgboost(settings: dict[str, Any], content: bytes | None) -> Any:
    from xgboost import XGBClassifier

    model = XGBClassifier(**settings)
    if content is not None:
        if not content.startswith(b"{"):  # XGBoost aborts the process on an empty buffer
            raise ValueError("an XGBoost model is in no known format")
        model.load_model(bytearray(content))
        model.get_booster().set_param("nthread", "1")
    return model


def dump_sklearn(model: Any) -> bytes:
    """Refuses what `load_sklearn` would refuse, so that no file is written that cannot be read."""
    import skops.io

    problem = f"the model cannot be saved: its {type(model).__name__}"
    try:
        content = skops.io.dumps(model)
        unknown = [name for name in skops.io.get_untrusted_types(data=content) if name not in TRUSTED]
        _check_trees(model, None, set())
    except Exception as error:  # skops runs the objects' own methods
        raise InputError(f"{problem} cannot be stored: {error}") from error
    if unknown:
        fix = 'Give it algorithm="brute"' if "neighbors" in "".join(unknown) else "Use another classifier"
        raise InputError(f"{problem} holds {', '.join(unknown)}, which cannot be loaded safely. {fix}")
    return content


def load_sklearn(content: bytes) -> Any:
    import skops.io

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(content))
    model = skops.io.loads(content, trusted=list(TRUSTED))
    _check_trees(model, None, set())
    return model


def _check_trees(value: Any, n_features: int | None, seen: set[int]) -> None:
    """Raise unless every tree within `value` stays inside its nodes and its owner's features, and has no loop."""
    if id(value) in seen:
        return
    name = f"{type(value).__module__}.{type(value).__name__}"
    if name == _TREE:
        if value.node_count != value.capacity:
            raise ValueError("a tree has another number of nodes than it says")
        return _check_nodes(
            value.children_left != -1, value.children_left, value.children_right, value.feature, n_features
        )
    if name == _HISTOGRAM_TREE:
        nodes = value.nodes
        if nodes["is_categorical"].any():
            raise ValueError("a tree has categorical splits")
        return _check_nodes(nodes["is_leaf"] == 0, nodes["left"], nodes["right"], nodes["feature_idx"], n_features)
    if isinstance(value, np.ndarray):
        parts = list(value.flat) if value.dtype == object else []
    elif isinstance(value, list | tuple | dict):
        parts = list(value.values() if isinstance(value, dict) else value)
    else:
        state = vars(value) if name.startswith("sklearn.") and hasattr(value, "__dict__") else {}
        parts, n_features = list(state.values()), state.get("n_features_in_", n_features)
    seen.add(id(value))
    for part in parts:
        _check_trees(part, n_features, seen)


def _check_nodes(
    splits: np.ndarray, left: np.ndarray, right: np.ndarray, feature: np.ndarray, n_features: int | None
) -> None:
    children, feature = np.stack([left, right])[:, splits], feature[splits]
    inside = len(splits) and ((children > splits.nonzero()[0]) & (children < len(splits))).all()
    if not (inside and ((feature >= 0) & (feature < (n_features or 0))).all()):
        raise ValueError("a tree points outside itself")
