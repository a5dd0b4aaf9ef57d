"""What a sweep is, as `sweep.json` records it beside the results."""

import json
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

from agents.spec import AgentSpec
from ecorev_env.classifiers.folds import Split
from ecorev_env.errors import InputError
from ecorev_env.files import atomic_write
from ecorev_env.version import __version__
from experiments.sweep.own_code import is_same

FORMAT_VERSION = 3
"""Of the whole folder: `sweep.json`, `results.csv` and `units/`."""

LIBRARIES = ("numpy", "scipy", "scikit-learn", "xgboost", "pywavelets")
"""Those whose version can change a result."""

AGENT_VERSION = 6
"""Raise it with any change to an agent's decisions. It also stands for users' agents, which may build on ours."""

FIRST_VERSION_AGENTS = (
    *("economy-gamma", "eco-rev-cu", "eco-rev-ca", "eco-rev-cu-reassessed", "eco-rev-ca-reassessed"),
    *("first", "last", "threshold", "stopping-rule", "calimera"),
)
"""Those that still decide as they did at version 1."""

Cell = tuple[float | str | None, ...]
"""(α, β); (None, None) for costs from one file; or (None, None, name) for one of several named costs."""


class Unit(NamedTuple):
    """What is saved at once, and never computed twice: one agent on one split of a set, in every cost cell."""

    dataset: str
    seed: int
    agent: str


@dataclass(frozen=True)
class Settings:
    """Everything that decides a sweep's results.

    Attributes:
        agents: their display names.
        agent_specs: how each was written, where that is more than its display name.
        costs: a description of the costs from a file. `alphas` and `betas` are then empty.
        named_costs: likewise by name, where there are several.
        agent_code: for each agent of the user's own, the digests of its code.
        datasets: for each set that was read, its `digest`, size, whether it is `generated`, the `stage_version` of
            its probabilities, and a `split_digest` of the groups, parts and times that its split uses. A set of
            `episodes` says so, and a `task` has its `optimum` over the cells, if that is known.
        missing: the suite's sets that were not found.
        failures: what went wrong in the last run, a line each.
        stage: the settings of the checkpoints and ends that were given.
        agent_versions: those that are above 1.

    What a folder of an earlier format version lacks has the default that gives its results.
    """

    agents: list[str]
    seeds: list[int]
    alphas: list[float]
    betas: list[float]
    costs: str | None = None
    preset: str = "paper"
    binarize: bool = False
    agent_options: dict[str, Any] = field(default_factory=dict)
    agent_code: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    suite: str | None = None
    datasets: dict[str, dict[str, Any]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    split: str = "random"
    folds: int | None = None
    revocable: bool = True
    stage: dict[str, Any] = field(default_factory=dict)
    agent_versions: dict[str, int] = field(default_factory=dict)
    agent_specs: dict[str, str] = field(default_factory=dict)
    named_costs: dict[str, str] = field(default_factory=dict)

    @property
    def splitter(self) -> Split:
        return Split(self.split, self.folds)

    @property
    def cells(self) -> list[Cell]:
        if self.named_costs:
            return [(None, None, name) for name in self.named_costs]
        return [(None, None)] if self.costs else list(product(self.alphas, self.betas))

    @property
    def units(self) -> list[Unit]:
        """Every unit, in the order of `results.csv`."""
        return [Unit(*parts) for parts in product(self.datasets, self.seeds, self.agents)]

    def spec_of(self, agent: str) -> str:
        return self.agent_specs.get(agent, agent)

    def versions_of(self, unit: Unit) -> tuple[int, int]:
        """Which classifier stage and which agent give this unit's results."""
        return self.datasets[unit.dataset].get("stage_version", 1), self.agent_versions.get(unit.agent, 1)

    def differences(self, earlier: "Settings") -> list[str]:
        """Why the results of `earlier` could not stand among those of these settings, the data aside.

        Agents and seeds may be added. ecorev's own version is no reason either: `versions_of` tells which units an
        upgrade has outdated.
        """
        names = [name for name in ("agents", "seeds") if set(getattr(earlier, name)) - set(getattr(self, name))]
        names += ["alphas", "betas", "costs", "preset", "binarize", "split", "folds", "revocable"]
        pairs = {name: (getattr(earlier, name), getattr(self, name)) for name in names}
        pairs["the grid of costs"] = list(earlier.named_costs), list(self.named_costs)
        for name in earlier.named_costs.keys() & self.named_costs.keys():
            pairs[f"the cell {name}"] = earlier.named_costs[name], self.named_costs[name]
        for old, new, label in (
            (earlier.agent_options, self.agent_options, "{}"),
            (earlier.stage, self.stage, "{}"),
            (earlier.versions, self.versions, "the version of {}"),
        ):
            pairs |= {label.format(key): (old.get(key), new.get(key)) for key in old | new if key != "ecorev"}
        found = [
            f"{name} was {_shown(old)} and is now {_shown(new)}" for name, (old, new) in pairs.items() if old != new
        ]
        for agent in (agent for agent in earlier.agents if agent in self.agents):
            before, now = earlier.spec_of(agent), self.spec_of(agent)
            if AgentSpec.parse(before) != AgentSpec.parse(now):
                found.append(f"{before} is now {now}")
            elif agent in earlier.agent_code and not is_same(earlier.agent_code[agent], self.agent_code[agent]):
                found.append(f"the code of {agent} has changed, or is in no file")
        return found

    def save(self, path: Path) -> None:
        with atomic_write(path) as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION} | asdict(self), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        if not path.is_file():
            raise InputError(f"{path.parent} is not a sweep's folder: it has no {path.name}")
        try:
            stored = json.loads(path.read_bytes())
            version = stored.pop("format_version")
            if version <= FORMAT_VERSION:
                return cls(**stored)._checked()
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{path} is damaged, or is not a sweep's settings: {error}") from error
        raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade ecorev")

    def _checked(self) -> Self:
        for name, kind in (("agents", str), ("seeds", int), ("alphas", int | float), ("betas", int | float)):
            items = getattr(self, name)
            if not isinstance(items, list) or not all(isinstance(item, kind) for item in items):
                raise ValueError(f"{name} is {items!r}")
        if not all(facts.keys() >= {"digest", "series", "length", "classes"} for facts in self.datasets.values()):
            raise ValueError("a data set lacks its digest or size")
        for name in ("stage", "agent_versions", "agent_specs", "named_costs"):
            if not isinstance(getattr(self, name), dict):
                raise ValueError(f"{name} must be a mapping")
        return self


def agent_versions(names: dict[str, str]) -> dict[str, int]:
    """By display name, for the agents that are above version 1."""
    return {display: AGENT_VERSION for display, name in names.items() if name not in FIRST_VERSION_AGENTS}


@cache
def installed_versions() -> dict[str, str]:
    """The versions of ecorev and of `LIBRARIES` in this process, found without importing them."""
    versions = {"ecorev": __version__}
    for library in LIBRARIES:
        found = [*metadata.distributions(name=library)] or [*metadata.distributions(name=f"{library}-cpu")]
        versions[library] = found[0].version if found else "unknown"
    return versions


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
