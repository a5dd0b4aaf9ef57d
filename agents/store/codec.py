"""Fitted objects as JSON and binary members, and back. Only the classes listed here are ever constructed.

A value is a JSON number, string, boolean, null or list, or an object whose `type` says how to read the rest.
"""

import dataclasses
import hashlib
import io
import math
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from agents.registry import STORED as STORED_AGENTS
from agents.store import foreign
from ecorev_env import Costs, InputError, classifiers
from ecorev_env.flags import Ranges
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.delays import ExponentialDelay, LinearDelay, TabulatedDelay

CLASSES: dict[str, type] = {
    **classifiers.STORED,
    **STORED_AGENTS,
    "ranges": Ranges,
    "cost-table": CostTable,
    "linear-delay": LinearDelay,
    "exponential-delay": ExponentialDelay,
    "tabulated-delay": TabulatedDelay,
}
"""Stored name → class. Files hold these names and the classes' settings, fields and `fitted_` attributes: a class may
move or be renamed, but whatever renames one of those must translate it in `decode`."""

_NAMES = {kind: name for name, kind in CLASSES.items()}
_ARRAY_KINDS = "biufU"

Members = dict[str, bytes]
Kind = TypeVar("Kind", bound=type)


def stored_as(name: str) -> Callable[[Kind], Kind]:
    """Adds a class to `CLASSES`. It is for those that this module cannot import, because they import it."""

    def add(kind: Kind) -> Kind:
        CLASSES[name], _NAMES[kind] = kind, name
        return kind

    return add


def fingerprint(model: Any) -> str:
    """A digest of what `model` has learned, the same after saving and loading. A foreign part counts by its class.

    A field at its default does not count, so a release can add one and still resume the sessions of older models.
    """
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _ARRAY_KINDS:
            digest.update(value.tobytes())
        elif type(value) in (list, tuple):
            for item in value:
                add(item)
        elif type(value) is dict:
            add(sorted(value.items(), key=lambda pair: str(pair[0])))
        elif type(value) is Costs:
            add(vars(value))
        elif type(value) in _NAMES:
            settings, fitted = _state(value)
            for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
                if settings[field.name] is field.default:
                    del settings[field.name]
            add([_NAMES[type(value)], fitted or settings])
        else:
            plain = value is None or type(value) in (bool, int, float, str)
            digest.update((repr(value) if plain else type(value).__name__).encode())

    add(model)
    return digest.hexdigest()


def encode(value: Any, members: Members, place: str) -> Any:
    """`value` as JSON. What does not belong in JSON is added to `members`. `place` names the value in errors."""

    def each(items: dict[str, Any]) -> dict[str, Any]:
        return {name: encode(item, members, f"{place}.{name}") for name, item in items.items()}

    def member(suffix: str, content: bytes) -> str:
        name = f"{len(members)}.{suffix}"
        members[name] = content
        return name

    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else {"type": "float", "value": repr(value)}
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _ARRAY_KINDS:
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return {
            "type": "array" if isinstance(value, np.ndarray) else "scalar",
            "file": member("npy", buffer.getvalue()),
        }
    if type(value) in (list, tuple):
        items = [encode(item, members, place) for item in value]
        return items if type(value) is list else {"type": "tuple", "items": items}
    if type(value) is dict:
        return {"type": "dict", "items": [encode(list(pair), members, place) for pair in value.items()]}
    if type(value) is Costs:
        return {"type": "costs", "settings": each(vars(value))}
    if type(value) in _NAMES:
        settings, fitted = _state(value)
        return {"type": _NAMES[type(value)], "settings": each(settings), "fitted": each(fitted)}
    if foreign.is_xgboost(value):
        booster = foreign.dump_xgboost(value)
        return {"type": "xgboost", "settings": each(value.get_params()), "file": booster and member("ubj", booster)}
    if type(value).__module__.startswith("sklearn."):
        content, parts = foreign.dump_sklearn(value, lambda part: type(part) in _NAMES or foreign.is_xgboost(part))
        return {"type": "skops", "file": member("skops", content), "parts": encode(parts, members, place)}
    what = getattr(value, "__name__", f"of the class {type(value).__name__}")
    raise InputError(
        f"the model cannot be saved: {place} is {what}, and a model file holds no code. Use a built-in agent, a "
        "classifier from scikit-learn or XGBoost, labels that are text or numbers, and a delay that is a number, a "
        "list, or read from a TOML file"
    )


def _state(value: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of an object's constructor, and what it has learned since."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}, {}
    return value.get_params(deep=False), {name: item for name, item in vars(value).items() if _is_fitted(name)}


def _is_fitted(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def decode(node: Any, read: Callable[[str], bytes]) -> Any:
    """The inverse of `encode`. `read` gives a member's content. A malformed node may raise anything."""
    if isinstance(node, list):
        return [decode(item, read) for item in node]
    if not isinstance(node, dict):
        return node
    settings, fitted = ({k: decode(v, read) for k, v in node.get(part, {}).items()} for part in ("settings", "fitted"))
    match node["type"]:
        case "float":
            return float(node["value"])
        case "array":
            return _array(read(node["file"]))
        case "scalar":
            return _array(read(node["file"]))[()]
        case "tuple":
            return tuple(decode(node["items"], read))
        case "dict":
            return dict(decode(node["items"], read))
        case "costs":
            return _costs(**settings)
        case "xgboost":
            return foreign.load_xgboost(settings, node["file"] and read(node["file"]))
        case "skops":
            return foreign.load_sklearn(read(node["file"]), decode(node.get("parts", []), read))
        case name if name in CLASSES and all(map(_is_fitted, fitted)):
            value = CLASSES[name](**settings)
            vars(value).update(fitted)
            return value
    raise ValueError(f"it holds something that no model has, of the type {node['type']!r}")


def _array(content: bytes) -> np.ndarray:
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in _ARRAY_KINDS or max(array.size, *array.shape, 0) > max(len(content), 10**6):
        raise ValueError(f"it holds an array of {array.dtype} with the shape {array.shape}")
    return array


def _costs(misclassification: Any, delay: Any, change: Any) -> Costs:
    """`Costs` from its own attributes, checked again. A class may be called "default", so that key is set last."""
    by_name = {"misclassification": misclassification, "change": change}
    given = {name: value["rows"] if isinstance(value, dict) else value for name, value in by_name.items()}
    costs = Costs(delay=delay, **given)
    for name, value in by_name.items():
        if isinstance(value, dict):
            getattr(costs, name)["default"] = float(Costs(value["default"]).misclassification)  # type: ignore[arg-type]
    return costs
