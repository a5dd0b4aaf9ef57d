"""The agents for streams, by the names that the command line and the model file use."""

from copy import deepcopy
from typing import Any

from agents import registry
from agents.endless.baselines import Constant, Cusum, Debounce, Follow
from agents.endless.learners import StreamDQN, StreamPPO
from agents.endless.planner import StreamPlanner
from agents.rl import check_installed
from ecorev_env import Costs, InputError
from ecorev_env.endless import Ticks
from ecorev_env.scoring.harness import PolicyLike

AGENTS: dict[str, type] = {
    "constant": Constant,
    "follow": Follow,
    "debounce": Debounce,
    "cusum": Cusum,
    "planner": StreamPlanner,
    "dqn": StreamDQN,
    "ppo": StreamPPO,
}


def make_agent(agent: Any, seed: int = 0) -> Any:
    """The unfitted agent that a name stands for. A user's own `module:name`, object or function is allowed too."""
    if isinstance(agent, str) and ":" in agent:
        return registry.make_agent(agent, seed=seed)
    if agent in ("dqn", "ppo"):
        check_installed()  # now, not after the classifier has been trained
        return AGENTS[agent](seed=seed)
    if isinstance(agent, str) and agent in AGENTS:
        return AGENTS[agent]()
    if isinstance(agent, type) or not any(hasattr(agent, name) for name in ("act", "fit", "__call__")):
        raise InputError(f"no agent for streams is {agent!r}; use {', '.join(AGENTS)}, or module:name for your own")
    return agent


def fitted(agent: Any, ticks: Ticks, costs: Costs) -> PolicyLike:
    """A ready policy. `agent` is left as it is, and need not have a `fit`."""
    if not hasattr(agent, "fit"):
        return agent
    fresh = deepcopy(agent)
    return fresh.fit(ticks, costs) or fresh
