"""Agents by the names that the command line uses, a user's own included."""

import copy
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from agents.base import pooled, regime
from agents.baselines import First, FixedTime, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.economy import EconomyGamma, EconomyK, EcoRevCA, EcoRevCAK, EcoRevCU
from agents.own import load
from agents.planner import Planner
from agents.reliability import Ecdire, Ecec
from agents.rl import DQNAgent, PPOAgent, RawPPOAgent, check_installed
from agents.teaser import Teaser
from ecorev_env import Costs, Episodes, InputError
from ecorev_env.scoring.harness import PolicyLike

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
    "fixed-time": (FixedTime, {}),
    "teaser": (Teaser, {}),
    "ecec": (Ecec, {}),
    "ecdire": (Ecdire, {}),
    "economy-k": (EconomyK, {}),
    "eco-rev-ca-k": (EcoRevCAK, {}),
    "dqn": (DQNAgent, {}),
    "ppo": (PPOAgent, {}),
    "ppo-raw": (RawPPOAgent, {}),
}
"""Name → a class, and the settings that the name fixes."""


def make_agent(name: str, **settings: Any) -> Any:
    """The unfitted agent called `name`, given those of `settings` that it takes and that are not None."""
    found: Any
    if name in AGENTS:
        found, fixed = AGENTS[name]
        settings |= fixed
        if name in ("dqn", "ppo", "ppo-raw"):
            check_installed()  # now, not after the classifiers have been trained
    elif ":" in name:
        found = load(name)
    else:
        raise InputError(f"no agent is called {name!r}; use {', '.join(AGENTS)}, or FILE.py:NAME for your own")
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
    agent: Any,
    episodes: Episodes,
    costs: Sequence[Costs],
    validation: Episodes | None = None,
    *,
    revocable: bool = True,
) -> Iterator[PolicyLike]:
    """A ready policy for each of `costs`. `agent` is left as it is, and need not have a `fit`.

    It is told that decisions are final if it has an argument `revocable`.
    """

    def told(method: Callable[..., Any]) -> dict[str, bool]:
        return regime(revocable) if _takes(method, "revocable") else {}

    if hasattr(agent, "fit_many"):
        yield from agent.fit_many(episodes, costs, validation, **told(agent.fit_many))
        return
    for each in costs:
        if not hasattr(agent, "fit"):
            yield agent
            continue
        fresh = copy.deepcopy(agent)
        if _takes(fresh.fit, "validation"):
            fitted = fresh.fit(episodes, each, validation=validation, **told(fresh.fit))
        else:
            fitted = fresh.fit(pooled(episodes, validation), each, **told(fresh.fit))
        yield fresh if fitted is None else fitted


def _takes(method: Callable[..., Any], argument: str) -> bool:
    return argument in inspect.signature(method).parameters
