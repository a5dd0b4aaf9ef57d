"""The tasks in Gymnasium's registry, as `ecorev/NAME-v0`."""

from typing import Any

import gymnasium

from ecorev_env.envs import EcoRevEnv, EcoRevVectorEnv
from ecorev_env.errors import check_choice
from ecorev_env.problem.costs import Costs
from ecorev_env.tasks.catalogue import NAMES, NAMESPACE, load


def register() -> None:
    for name in NAMES:
        entry = f"{__name__}:make"
        gymnasium.register(f"{NAMESPACE}{name}-v0", entry, vector_entry_point=entry, kwargs={"task": name})


def make(
    task: str,
    split: str = "train",
    costs: Costs | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    **settings: Any,
) -> EcoRevEnv | EcoRevVectorEnv:
    """`EcoRev-v0` on one part of a task. `settings` are that environment's, and `make_vec` adds `num_envs`."""
    check_choice("split", split, ("train", "test"))
    loaded = load(task, costs, alpha=alpha, beta=beta)
    kind = EcoRevVectorEnv if "num_envs" in settings else EcoRevEnv
    return kind(episodes=getattr(loaded, split), costs=loaded.costs, **settings)


make.metadata = EcoRevEnv.metadata  # type: ignore[attr-defined]  # where Gymnasium looks for the render modes
