"""What a sweep is, as `sweep.json` records it beside the results."""

import json
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

from ecorev_env.errors import InputError
from ecorev_env.files import atomic_write

FORMAT_VERSION = 1
"""Of the whole folder: `sweep.json`, `results.csv` and `units/`."""

LIBRARIES = ("ecorev", "numpy", "scipy", "scikit-learn", "xgboost", "pywavelets")
"""Those whose version can change a result."""

Cell = tuple[float | None, float | None]
"""(α, β), or (None, None) for costs from a file."""


class Unit(NamedTuple):
    """What is saved at once, and never computed twice: one agent on one split of a set, in every cost cell."""

    dataset: str
    seed: int
    agent: str


@dataclass(frozen=True)
class Settings:
    """Everything that decides a sweep's results.

    Attributes:
        costs: a description of the costs from a file. `alphas` and `betas` are then empty.
        agent_code: for each `module:name` agent, a digest of its module's file.
        datasets: for each set that was read, its `digest`, size and whether it is `generated`.
        missing: the suite's sets that were not found.
        failures: what went wrong in the last run, a line each.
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

    @property
    def cells(self) -> list[Cell]:
        return [(None, None)] if self.costs else list(product(self.alphas, self.betas))

    @property
    def units(self) -> list[Unit]:
        """Every unit, in the order of `results.csv`."""
        return [Unit(*parts) for parts in product(self.datasets, self.seeds, self.agents)]

    def differences(self, earlier: "Settings") -> list[str]:
        """Why the results of `earlier` could not stand among those of these settings, the data aside."""
        names = ("agents", "seeds", "alphas", "betas", "costs", "preset", "binarize")
        pairs = {name: (getattr(earlier, name), getattr(self, name)) for name in names}
        for old, new, label in (
            (earlier.agent_options, self.agent_options, "{}"),
            (earlier.versions, self.versions, "the version of {}"),
        ):
            pairs |= {label.format(key): (old.get(key), new.get(key)) for key in old | new}
        found = [
            f"{name} was {_shown(old)} and is now {_shown(new)}" for name, (old, new) in pairs.items() if old != new
        ]
        edited = [name for name, code in self.agent_code.items() if earlier.agent_code.get(name, code) != code]
        return found + [f"the code of {name} has changed" for name in edited]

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
        return self


@cache
def installed_versions() -> dict[str, str]:
    """The versions of `LIBRARIES` in this process, found without importing them."""
    versions = {}
    for library in LIBRARIES:
        found = [*metadata.distributions(name=library)] or [*metadata.distributions(name=f"{library}-cpu")]
        versions[library] = found[0].version if found else "unknown"
    return versions


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
