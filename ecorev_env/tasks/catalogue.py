"""The tasks by name."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from ecorev_env.errors import InputError, check_choice
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.scoring.harness import check_problem
from ecorev_env.tasks.gaussian import PROBLEMS
from ecorev_env.tasks.optimum import OptimalPolicy

NAMESPACE = "ecorev/"
REAL = ("ItalyPowerDemand", "JapaneseVowels", "OSULeaf")
NAMES = (*PROBLEMS, *REAL)
"""The name of every task."""

FROZEN = Path(__file__).with_name("frozen")
ALPHA, BETA = 0.1, 0.01


@dataclass(frozen=True)
class Task:
    """A problem on which any two people get comparable scores. Made by `load`.

    Args:
        name: such as "Late".
        costs: what its decisions cost.
        revocable: whether `optimum` and `optimal_policy` may revoke.
    """

    name: str
    costs: Costs
    revocable: bool = True

    @property
    def train(self) -> Episodes:
        """The episodes to learn and to choose settings on."""
        return _episodes(self.name, "train")

    @property
    def test(self) -> Episodes:
        """The episodes to score on."""
        return _episodes(self.name, "test")

    @property
    def optimum(self) -> float | None:
        """The least expected cost of any policy, or None for a real task.

        A score on `test` is a mean over a sample, and can fall below it by chance. For an exact comparison, play
        `optimal_policy` on the same episodes.
        """
        return None if self.optimal_policy is None else self.optimal_policy.expected_cost

    @cached_property
    def optimal_policy(self) -> OptimalPolicy | None:
        """The policy whose expected cost is `optimum`, or None for a real task."""
        if self.name not in PROBLEMS:
            return None
        return OptimalPolicy(
            PROBLEMS[self.name], self.costs.table(self.train.times, self.train.classes), self.revocable
        )


def load(
    name: str,
    costs: Costs | None = None,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    revocable: bool = True,
) -> Task:
    """A named task. Nothing is downloaded.

    Args:
        name: one of `NAMES`, such as "Late", or its id, "ecorev/Late-v0".
        costs: any costs, in place of `alpha` and `beta`.
        alpha: delay costs `alpha`·t/L, where an error costs 1. It is 0.1 by default.
        beta: what each change of mind costs. It is 0.01 by default.
        revocable: if false, the optimum is that of policies whose first decision is final.

    Examples:
        >>> from ecorev_env import tasks
        >>> task = tasks.load("Late")
        >>> task.train
        Episodes(2000 episodes, 20 steps, 2 classes)
        >>> round(task.optimum, 3)
        0.064
    """
    name = str(name).removeprefix("ecorev_env:").removeprefix(NAMESPACE).removesuffix("-v0")
    check_choice("a task's name", name, NAMES)
    if costs is None:
        costs = Costs.linear(ALPHA if alpha is None else alpha, BETA if beta is None else beta)
    elif alpha is not None or beta is not None:
        raise InputError("costs takes the place of alpha and beta: give one or the other")
    check_problem(_episodes(name, "train"), costs)
    return Task(name, costs, revocable)


def frozen_file(folder: Path, name: str, split: str) -> Path:
    return folder / f"{name}-v0-{split}.npz"


@cache
def _episodes(name: str, split: str) -> Episodes:
    return PROBLEMS[name].episodes(split) if name in PROBLEMS else Episodes.load(frozen_file(FROZEN, name, split))
