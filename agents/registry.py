"""Agents by the names that the command line uses, a user's own included."""

import copy
import inspect
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from agents.base import Agent, pooled, regime
from agents.baselines import First, FixedTime, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.economy import EconomyGamma, EconomyK, EcoRevCA, EcoRevCAK, EcoRevCU
from agents.endless.base import StreamAgent
from agents.endless.baselines import Constant, Cusum, Debounce, Follow
from agents.endless.learners import StreamDQN, StreamPPO
from agents.endless.planner import StreamPlanner
from agents.own import load
from agents.planner import Planner
from agents.reliability import Ecdire, Ecec
from agents.rl import DQNAgent, PPOAgent, RawPPOAgent, check_installed
from agents.spec import AgentSpec
from agents.teaser import Teaser
from ecorev_env import Costs, Episodes, InputError
from ecorev_env.endless import Ticks
from ecorev_env.errors import warn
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

STREAM_AGENTS: dict[str, tuple[type, dict[str, Any]]] = {
    "constant": (Constant, {}),
    "follow": (Follow, {}),
    "debounce": (Debounce, {}),
    "cusum": (Cusum, {}),
    "planner": (StreamPlanner, {}),
    "dqn": (StreamDQN, {}),
    "ppo": (StreamPPO, {}),
}
"""Likewise for endless streams."""

LEARNERS = ("dqn", "ppo", "ppo-raw")  # they need the `rl` extra


def make_agent(agent: Any, *, endless: bool = False, **shared: Any) -> Any:
    """The unfitted agent that a text stands for. An object or a function is only checked.

    Args:
        agent: `[DISPLAY=]NAME[(key=value, ...)]`, where NAME is built in, `FILE.py:NAME` or `module:name`.
        endless: whether it is to play endless streams, and not series.
        **shared: settings for whichever agent takes them. None is left out, and the agent's own come first.
    """
    found = _named(AgentSpec.parse(agent), endless, shared) if isinstance(agent, str) else agent
    if isinstance(found, Agent if endless else StreamAgent):
        raise _of_other_problem(type(found).__name__, endless)
    if isinstance(found, type) or not any(hasattr(found, method) for method in ("act", "fit", "__call__")):
        raise InputError(f"agent must be a name, a function, or an instance with an `act` method; got {agent!r}")
    return found


def fit_each(
    agent: Any,
    episodes: Episodes | Ticks,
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
            together = pooled(episodes, validation) if isinstance(episodes, Episodes) else episodes
            fitted = fresh.fit(together, each, **told(fresh.fit))
        yield fresh if fitted is None else fitted


def warn_if_always_revocable(name: str, agent: Any) -> None:
    """Warn if an agent that is to make final decisions cannot be told so when it is fitted."""
    method = getattr(agent, "fit_many", None) or getattr(agent, "fit", None)
    if method and not _takes(method, "revocable"):
        warn(
            f"{name} is not told that decisions are final, so it may be tuned for the wrong problem: under "
            f"--irrevocable, give its `{method.__name__}` the argument `revocable=True`, and pass that to `rollout`"
        )


def _named(spec: AgentSpec, endless: bool, shared: dict[str, Any]) -> Any:
    """What a name stands for, with its settings."""
    name, built_in = spec.name, STREAM_AGENTS if endless else AGENTS
    found: Any
    if name in built_in:
        found, fixed = built_in[name]
        if name in LEARNERS:
            check_installed()  # now, not after the classifiers have been trained
    elif ":" in name:
        found, fixed = load(name), {}
    elif name in AGENTS | STREAM_AGENTS:
        raise _of_other_problem(name, endless)
    else:
        raise InputError(f"no agent is called {name!r}; use {', '.join(built_in)}, or FILE.py:NAME for your own")
    if spec.settings:
        _check_settings(spec, found)
    if not inspect.isclass(found):
        return partial(found, **spec.settings) if spec.settings else found
    taken = {key: value for key, value in shared.items() if _takes(found, key) and value is not None}
    try:
        return found(**taken | fixed | spec.settings)
    except (TypeError, ValueError) as error:
        raise InputError(f"agent {name!r} cannot be made: {error}. Give settings as {name}(key=value)") from error


def _check_settings(spec: AgentSpec, found: Any) -> None:
    """Raise unless the class or function has an argument for each of the settings."""
    signature = inspect.signature(found) if callable(found) else inspect.Signature()
    try:
        signature.bind_partial(**spec.settings)
    except TypeError:
        odd = ", ".join(key for key in spec.settings if key not in signature.parameters)
        known = ", ".join(signature.parameters) or "none"
        raise InputError(f"agent {spec.name!r} has no setting {odd}; its settings are: {known}") from None


def _of_other_problem(name: str, endless: bool) -> InputError:
    if endless:
        return InputError(
            f"{name} is for series with a start, and doesn't play streams; use {', '.join(STREAM_AGENTS)}"
        )
    return InputError(f"{name} plays only endless streams (--endless, or a Monitor); use {', '.join(AGENTS)}")


def _takes(method: Callable[..., Any], argument: str) -> bool:
    return argument in inspect.signature(method).parameters
