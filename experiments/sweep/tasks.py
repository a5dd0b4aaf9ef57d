"""What a worker does. A task takes values and returns values: it needs no file that the sweep reads or writes."""

import pickle
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from agents.own import module_of
from agents.registry import make_agent
from agents.spec import AgentSpec
from ecorev_env import Costs, InputError, SeriesSet
from ecorev_env.errors import InputWarning
from ecorev_env.problem.turn import observes_prefix
from experiments import protocol
from experiments.protocol import Prepared
from experiments.sweep.results import MEASURES
from experiments.sweep.settings import Settings, installed_versions


class Failure(NamedTuple):
    """Why a task gave no result. It travels as text, since a user's exception may not survive pickling."""

    reason: str


class Warned(NamedTuple):
    """What a task gave, and our warnings on the way: in a worker's own log, nobody would see them."""

    outcome: Any
    warnings: list[str]


@dataclass(frozen=True)
class Recipe:
    """How a worker gets an unfitted agent: by name, or `packed` with its code for a machine that lacks the module."""

    spec: str
    options: dict[str, Any]
    packed: bytes | None = None

    def make(self) -> Any:
        return make_agent(self.spec, **self.options) if self.packed is None else pickle.loads(self.packed)

    def portable(self) -> Self:
        agent, module = self.make(), module_of(AgentSpec.parse(self.spec).name)
        if module is None:
            return self
        import cloudpickle

        cloudpickle.register_pickle_by_value(module)
        try:
            return replace(self, packed=cloudpickle.dumps(agent))
        except (pickle.PicklingError, TypeError):
            return self  # the workers may still have the module, and say so if they do not
        finally:
            cloudpickle.unregister_pickle_by_value(module)

    def reads_series(self) -> bool:
        return observes_prefix(self.make())


def recipes_of(settings: Settings, portable: bool = False) -> dict[tuple[str, int], Recipe]:
    """A recipe for each agent and seed."""
    recipes = {}
    for name, seed in product(settings.agents, settings.seeds):
        recipe = Recipe(settings.spec_of(name), settings.agent_options | {"seed": seed})
        recipes[name, seed] = recipe.portable() if portable else recipe
    return recipes


def attempt(versions: dict[str, str], task: Callable[..., Any], *arguments: Any) -> Any:
    """The task's result or its `Failure`, from a process that must have the sweep's `versions`."""
    for library, version in installed_versions().items():
        if version != versions[library]:
            return Failure(f"a worker has {library} {version}, but the sweep has {versions[library]}")
    try:
        return task(*arguments)
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:  # a user's agent may raise anything, and the other units must go on
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Failure(f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})")


def noting_warnings(task: Callable[..., Any], *arguments: Any) -> Warned:
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        outcome = task(*arguments)
    return Warned(outcome, [str(each.message) for each in caught])


def train(data: SeriesSet, settings: Settings, seed: int, threads: int, raw: bool) -> list[Prepared]:
    """The classifier stage of each fold. Its episodes keep their series only if `raw`."""
    given = {"preset": settings.preset, "binarize": settings.binarize, "split": settings.splitter, **settings.stage}
    folds = (protocol.prepare(data, seed=seed, fold=f, n_jobs=threads, **given) for f in range(len(settings.splitter)))
    return [fold if raw else without_series(fold) for fold in folds]


def without_series(prepared: Prepared) -> Prepared:
    """The series would be most of the cache, and of what travels to a worker."""
    return Prepared._make(
        part if part is None or part.series is None else part.replace(series=None) for part in prepared
    )


def score(recipe: Recipe, folds: Sequence[Prepared], costs: Sequence[Costs], revocable: bool) -> list[list[Any]]:
    """The agent's `MEASURES` under each of `costs`."""
    rows = []
    with threadpool_limits(1):  # the order of a threaded sum, and so its last digit, depends on the number of cores
        for latest in protocol.scores(recipe.make(), folds, costs, revocable=revocable):
            measures = latest.result.summary() | {"n_groups": latest.n_groups, "test_series": len(latest.result.costs)}
            rows.append([measures[name] for name in MEASURES])
        protocol.warn_of_hidden_state(recipe.spec, latest.policies[0], folds[0].test, costs[-1])
    return rows
