"""Other libraries' classifiers in a model file: XGBoost's in its own format, scikit-learn's through skops."""

import io
import sys
import zipfile
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from ecorev_env import InputError
from ecorev_env.data import limits
from ecorev_env.errors import import_xgboost

_TREE = "sklearn.tree._tree.Tree"
_HISTOGRAM_TREE = "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"
_SEARCH_TREES = {"kd_tree": "KDTree", "ball_tree": "BallTree"}
_PLACEHOLDER = "ecorev part {}"
_HARMLESS = {
    "numpy": "abs clip dtype max mean median nan_to_num",
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "sklearn.feature_selection._mutual_info": "mutual_info_classif",
    "sklearn.feature_selection._univariate_selection": "chi2 f_classif",
    "sklearn.gaussian_process._gpc": "_BinaryGaussianProcessClassifierLaplace",
    "sklearn.gaussian_process.kernels": "ConstantKernel DotProduct Matern Product RBF Sum WhiteKernel",
    "sklearn.compose._column_transformer": "_RemainderColsList",
    "sklearn.metrics._classification": "accuracy_score balanced_accuracy_score brier_score_loss cohen_kappa_score "
    "f1_score log_loss matthews_corrcoef precision_score recall_score",
    "sklearn.metrics._ranking": "average_precision_score roc_auc_score",
    "sklearn.metrics._scorer": "_PassthroughScorer _Scorer",
    "sklearn.model_selection._split": "KFold RepeatedKFold RepeatedStratifiedKFold ShuffleSplit StratifiedKFold "
    "StratifiedShuffleSplit TimeSeriesSplit",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.utils._bunch": "Bunch",
}
TRUSTED = [_TREE, _HISTOGRAM_TREE, *(f"{module}.{name}" for module in _HARMLESS for name in _HARMLESS[module].split())]
"""Trusted beyond skops' own list: records, and functions that only compute. skops leaves trees out because compiled
code follows their indices, and we check those."""


def is_xgboost(value: Any) -> bool:
    return "xgboost" in sys.modules and type(value) is sys.modules["xgboost"].XGBClassifier


def dump_xgboost(model: Any) -> bytes | None:
    """The trees, or None if it is not fitted."""
    return bytes(model.get_booster().save_raw("ubj")) if model.__sklearn_is_fitted__() else None


def load_xgboost(settings: dict[str, Any], content: bytes | None) -> Any:
    model = import_xgboost().XGBClassifier(**settings)
    if content is not None:
        if not content.startswith(b"{"):  # XGBoost aborts the process on an empty buffer
            raise ValueError("an XGBoost model is in no known format")
        model.load_model(bytearray(content))
        model.get_booster().set_param("nthread", "1")
    return model


def dump_sklearn(model: Any, has_own_format: Callable[[Any], bool]) -> tuple[bytes, list[Any]]:
    """The model without its parts that have a format of their own, and those parts.

    It refuses what `load_sklearn` would refuse, so that no file is written that cannot be read.
    """
    import skops.io

    problem = f"the model cannot be saved: its {type(model).__name__}"
    try:
        within = [value for value, _ in _within(model)]
        parts = list(filter(has_own_format, within))
        swaps: dict[int, Any] = {id(part): _PLACEHOLDER.format(number) for number, part in enumerate(parts)}
        swaps |= {id(value._tree): None for value in within if _search_tree_of(value)}  # loading grows them again
        content = skops.io.dumps(deepcopy(model, swaps) if swaps else model)
        unknown = [name for name in skops.io.get_untrusted_types(data=content) if name not in TRUSTED]
        _check_trees(model)
    except Exception as error:  # skops runs the objects' own methods
        raise InputError(f"{problem} cannot be stored: {error}") from error
    if unknown:
        raise InputError(
            f"{problem} holds {', '.join(unknown)}, which cannot be loaded safely. "
            "Build it from scikit-learn's and XGBoost's own parts"
        )
    return content, parts


def load_sklearn(content: bytes, parts: list[Any]) -> Any:
    import skops.io
    from sklearn import neighbors

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(content))
    model = skops.io.loads(content, trusted=TRUSTED)
    _check_trees(model)
    within = [value for value, _ in _within(model)]
    for value in within:
        if name := _search_tree_of(value):
            metric = {"metric": value.effective_metric_, **value.effective_metric_params_}
            value._tree = getattr(neighbors, name)(value._fit_X, value.leaf_size, **metric)
    by_placeholder = {_PLACEHOLDER.format(number): part for number, part in enumerate(parts)}
    swaps = {id(text): by_placeholder[text] for text in within if type(text) is str and text in by_placeholder}
    return deepcopy(model, swaps) if swaps else model


def _search_tree_of(value: Any) -> str | None:
    """The kind of tree in which a fitted nearest-neighbour model looks its neighbours up, if it has one."""
    return _SEARCH_TREES.get(getattr(value, "__dict__", {}).get("_fit_method", ""))


def _within(model: Any) -> Iterator[tuple[Any, int | None]]:
    """Every value in a scikit-learn model, once, with the number of features of the estimator that it belongs to."""
    seen, waiting = set(), [(model, None)]
    while waiting:
        value, n_features = waiting.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        yield value, n_features
        if isinstance(value, np.ndarray):
            parts = list(value.flat) if value.dtype == object else []
        elif isinstance(value, list | tuple | dict):
            parts = list(value.values() if isinstance(value, dict) else value)
        else:
            state = getattr(value, "__dict__", {}) if type(value).__module__.startswith("sklearn.") else {}
            parts, n_features = list(state.values()), state.get("n_features_in_", n_features)
        waiting += [(part, n_features) for part in parts]


def _check_trees(model: Any) -> None:
    """Raise unless every tree within `model` stays inside its nodes and its owner's features, and has no loop."""
    for value, n_features in _within(model):
        name = f"{type(value).__module__}.{type(value).__name__}"
        if name == _TREE:
            if value.node_count != value.capacity:
                raise ValueError("a tree has another number of nodes than it says")
            left, right = value.children_left, value.children_right
            _check_nodes(left != -1, left, right, value.feature, n_features)
        elif name == _HISTOGRAM_TREE:
            nodes = value.nodes
            if nodes["is_categorical"].any():
                raise ValueError("a tree has categorical splits")
            _check_nodes(nodes["is_leaf"] == 0, nodes["left"], nodes["right"], nodes["feature_idx"], n_features)


def _check_nodes(
    splits: np.ndarray, left: np.ndarray, right: np.ndarray, feature: np.ndarray, n_features: int | None
) -> None:
    children, feature = np.stack([left, right])[:, splits], feature[splits]
    inside = len(splits) and ((children > splits.nonzero()[0]) & (children < len(splits))).all()
    if not (inside and ((feature >= 0) & (feature < (n_features or 0))).all()):
        raise ValueError("a tree points outside itself")
