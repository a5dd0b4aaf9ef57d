"""What a worker does. A task takes values and returns values: it needs no file that the sweep reads or writes."""

import hashlib
import pickle
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from agents.registry import make_agent
from ecorev_env import Costs, Episodes, InputError, SeriesSet
from experiments import protocol
from experiments.protocol import Prepared
from experiments.sweep.results import MEASURES
from experiments.sweep.settings import Settings, installed_versions


class Failure(NamedTuple):
    """Why a task gave no result. It travels as text, since a user's exception may not survive pickling."""

    reason: str


@dataclass(frozen=True)
class Recipe:
    """How a worker gets an unfitted agent: by name, or `packed` with its code for a machine that lacks the module."""

    name: str
    options: dict[str, Any]
    packed: bytes | None = None

    def make(self) -> Any:
        return make_agent(self.name, **self.options) if self.packed is None else pickle.loads(self.packed)

    def code_digest(self) -> str | None:
        """For a user's agent, a digest of its module's file. Raises if the agent cannot be made."""
        self.make()
        file = Path(getattr(self._module(), "__file__", None) or "")
        return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None

    def portable(self) -> Self:
        agent, module = self.make(), self._module()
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

    def _module(self) -> ModuleType | None:
        return sys.modules.get(self.name.rpartition(":")[0].removesuffix(".py").replace("/", "."))


def recipes_of(settings: Settings, portable: bool = False) -> dict[tuple[str, int], Recipe]:
    """A recipe for each agent and seed."""
    recipes = {}
    for name, seed in product(settings.agents, settings.seeds):
        recipe = Recipe(name, settings.agent_options | {"seed": seed})
        recipes[name, seed] = recipe.portable() if portable else recipe
    return recipes


def code_digests(settings: Settings) -> dict[str, str]:
    """The digest of each user's agent. Raises if any agent cannot be made."""
    return {name: digest for (name, _), recipe in recipes_of(settings).items() if (digest := recipe.code_digest())}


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


def train(data: SeriesSet, preset: str, binarize: bool, seed: int, threads: int) -> Prepared:
    """The classifier stage. The raw series are left out of its episodes: they would be most of the cache."""
    parts: Any = protocol.prepare(data, preset=preset, binarize=binarize, seed=seed, n_jobs=threads)
    return Prepared._make(e if e is None else Episodes(e.probas, e.labels, e.times, classes=e.classes) for e in parts)


def score(recipe: Recipe, prepared: Prepared, costs: Sequence[Costs]) -> list[list[Any]]:
    """The agent's `MEASURES` under each of `costs`."""
    rows = []
    with threadpool_limits(1):  # the order of a threaded sum, and so its last digit, depends on the number of cores
        for policy, result in protocol.evaluate(recipe.make(), prepared, costs):
            measures = result.summary() | {
                "n_groups": getattr(policy, "n_groups_", None),
                "test_series": len(prepared.test),
            }
            rows.append([measures[name] for name in MEASURES])
    return rows
