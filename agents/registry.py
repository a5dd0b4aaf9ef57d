"""Agents by the names that the command line uses, a user's own `module:name` included."""

import copy
import importlib
import inspect
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.base import pooled
from agents.baselines import First, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.economy import EconomyGamma, EcoRevCA, EcoRevCU
from agents.economy.groups import ChangeForecast, Groups
from agents.economy.rule import Rule
from agents.planner import Planner
from agents.rl import DQNAgent, PPOAgent, check_installed
from ecorev_env import Costs, Episodes, InputError
from ecorev_env.harness import PolicyLike

AGENTS: dict[str, tuple[type, dict[str, Any]]] = {
    "economy-gamma": (EconomyGamma, {}),
    "eco-rev-cu": (EcoRevCU, {}),
    "eco-rev-ca": (EcoRevCA, {}),
    "eco-rev-cu-reassessed": (EcoRevCU, {"criterion": "reassessed"}),
    "eco-rev-ca-reassessed": (EcoRevCA, {"criterion": "reassessed"}),
    "planner": (Planner, {}),
    "first": (First, {}),
    "last": (Last, {}),
    "threshold": (Threshold, {}),
    "stopping-rule": (StoppingRule, {}),
    "calimera": (Calimera, {}),
    "dqn": (DQNAgent, {}),
    "ppo": (PPOAgent, {}),
}
"""Name → a class, and the settings that the name fixes."""

STORED: dict[str, type] = {
    "economy-gamma": EconomyGamma,
    "eco-rev-cu": EcoRevCU,
    "eco-rev-ca": EcoRevCA,
    "economy-rule": Rule,
    "economy-groups": Groups,
    "economy-change-forecast": ChangeForecast,
    "planner": Planner,
    "first": First,
    "last": Last,
    "threshold": Threshold,
    "stopping-rule": StoppingRule,
    "calimera": Calimera,
    "dqn": DQNAgent,
    "ppo": PPOAgent,
}
"""The names under which a model file stores these classes."""


def make_agent(name: str, **settings: Any) -> Any:
    """The unfitted agent called `name`, given those of `settings` that it takes and that are not None."""
    found: Any
    if name in AGENTS:
        found, fixed = AGENTS[name]
        settings |= fixed
        if name in ("dqn", "ppo"):
            check_installed()  # now, not after the classifiers have been trained
    elif ":" in name:
        found = _import(name)
    else:
        raise InputError(f"no agent is called {name!r}; use {', '.join(AGENTS)}, or module:name for your own")
    if inspect.isclass(found):
        accepted = inspect.signature(found).parameters
        try:
            found = found(**{key: value for key, value in settings.items() if key in accepted and value is not None})
        except TypeError as error:
            raise InputError(f"agent {name!r} must be constructible without arguments: {error}") from error
    if not (hasattr(found, "act") or hasattr(found, "fit") or callable(found)):
        raise InputError(f"agent {name!r} is neither a function nor a class or object with an `act` method")
    return found


def fit_each(
    agent: Any, episodes: Episodes, costs: Sequence[Costs], validation: Episodes | None = None
) -> Iterator[PolicyLike]:
    """A ready policy for each of `costs`. `agent` is left as it is, and need not have a `fit`."""
    if hasattr(agent, "fit_many"):
        yield from agent.fit_many(episodes, costs, validation)
        return
    for each in costs:
        if not hasattr(agent, "fit"):
            yield agent
            continue
        fresh = copy.deepcopy(agent)
        if "validation" in inspect.signature(fresh.fit).parameters:
            fitted = fresh.fit(episodes, each, validation=validation)
        else:
            fitted = fresh.fit(pooled(episodes, validation), each)
        yield fresh if fitted is None else fitted


def _import(name: str) -> Any:
    module, _, attribute = name.rpartition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that a folder called `agents` there shadows nothing
    try:
        return getattr(importlib.import_module(module.removesuffix(".py").replace("/", ".")), attribute)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"cannot load agent {name!r}: {type(error).__name__}: {error}") from error
