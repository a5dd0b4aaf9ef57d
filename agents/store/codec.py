"""Fitted objects as JSON and binary members, and back. Only classes that declare their state are ever constructed.

A value is a JSON number, string, boolean, null or list, or an object whose `type` says how to read the rest.
"""

import io
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.store import foreign
from agents.store.upgrades import upgraded
from ecorev_env import Costs, InputError
from ecorev_env.stored import BY_CLASS, BY_NAME, State

ARRAY_KINDS = "biufU"
Members = dict[str, bytes]


class StageError(InputError):
    """A user's own stage is missing, or is not the one that the model was saved with."""


class NewerVersion(InputError):
    """A file holds something that only a later release can read."""


@dataclass
class Encoder:
    """Turns values into JSON, and collects in `members` what does not belong there."""

    own_stage: object = None  # a user's model: the file only marks its place
    members: Members = field(default_factory=dict)

    def encode(self, value: Any, place: str) -> Any:
        """`place` names the value in errors."""
        if value is None or type(value) in (bool, int, str):
            return value
        if value is self.own_stage:
            return {"type": "own-stage"}
        if type(value) is float:
            return value if math.isfinite(value) else {"type": "float", "value": repr(value)}
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in ARRAY_KINDS:
            np.save(buffer := io.BytesIO(), value, allow_pickle=False)
            kind = "array" if isinstance(value, np.ndarray) else "scalar"
            return {"type": kind, "file": self._member("npy", buffer.getvalue())}
        if type(value) in (list, tuple):
            items = [self.encode(item, place) for item in value]
            return items if type(value) is list else {"type": "tuple", "items": items}
        if type(value) is dict:
            return {"type": "dict", "items": [self.encode(list(pair), place) for pair in value.items()]}
        if type(value) is Costs:
            return {"type": "costs", "settings": self._each(cost_state(value), place)}
        if declared := BY_CLASS.get(type(value)):
            settings, learned = (self._each(part, place) for part in declared.state_of(value))
            return {"type": declared.name, "version": declared.version, "settings": settings, "fitted": learned}
        return self._foreign(value, place)

    def _foreign(self, value: Any, place: str) -> dict[str, Any]:
        if foreign.is_xgboost(value):
            booster, settings = foreign.dump_xgboost(value), self._each(value.get_params(), place)
            return {"type": "xgboost", "settings": settings, "file": booster and self._member("ubj", booster)}
        if type(value).__module__.startswith("sklearn."):
            content, parts = foreign.dump_sklearn(
                value, lambda part: type(part) in BY_CLASS or foreign.is_xgboost(part)
            )
            return {"type": "skops", "file": self._member("skops", content), "parts": self.encode(parts, place)}
        what = getattr(value, "__name__", f"of the class {type(value).__name__}")
        raise InputError(
            f"the model cannot be saved: {place} is {what}, and a model file holds no code. Use a built-in agent, a "
            "classifier from scikit-learn or XGBoost, labels that are text or numbers, and a delay that is a number, "
            "a list, or read from a TOML file"
        )

    def _each(self, state: State, place: str) -> dict[str, Any]:
        return {name: self.encode(item, f"{place}.{name}") for name, item in state.items()}

    def _member(self, suffix: str, content: bytes) -> str:
        name = f"{len(self.members)}.{suffix}"
        self.members[name] = content
        return name


@dataclass
class Decoder:
    """The inverse of `Encoder`, which also brings old state up to date. A malformed node may raise anything."""

    read: Callable[[str], bytes]  # gives a member's content
    own_stage: object = None

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        stated = node.get("settings", {}) | node.get("fitted", {})
        state = {name: self.decode(item) for name, item in stated.items()}
        match node["type"]:
            case "own-stage" if self.own_stage is None:
                raise StageError("it was fitted with a stage of your own: open it in Python, by load(path, stage=own)")
            case "own-stage":
                return self.own_stage
            case "float":
                return float(node["value"])
            case "array":
                return _array(self.read(node["file"]))
            case "scalar":
                return _array(self.read(node["file"]))[()]
            case "tuple":
                return tuple(self.decode(node["items"]))
            case "dict":
                return dict(self.decode(node["items"]))
            case "costs":
                return _costs(**state)
            case "xgboost":
                return foreign.load_xgboost(state, node["file"] and self.read(node["file"]))
            case "skops":
                return foreign.load_sklearn(self.read(node["file"]), self.decode(node.get("parts", [])))
            case name if name in BY_NAME:
                return _built(node, state)
        raise ValueError(f"it holds something that no model has, of the type {node['type']!r}")


def cost_state(costs: Costs) -> State:
    return {"misclassification": costs.misclassification, "delay": costs.delay, "change": costs.change}


def _built(node: dict[str, Any], state: State) -> object:
    declared, version = BY_NAME[node["type"]], node.get("version", 1)
    if version > declared.version:
        raise NewerVersion(f"its {declared.name} has version {version}, newer than {declared.version}")
    if version < 1:
        raise ValueError(f"its {declared.name} has no proper version")
    if node["fitted"] or not declared.learned:  # an estimator's settings are public, and never need an upgrade
        state = upgraded(declared.name, state, version, declared.version)
    return declared.build(state)


def _array(content: bytes) -> np.ndarray:
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in ARRAY_KINDS or max(array.size, *array.shape, 0) > max(len(content), 10**6):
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
