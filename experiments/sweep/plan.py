"""From what a user asks for, and a suite's defaults, to a sweep's checked settings and its costs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.model.presets import PRESETS
from agents.registry import warn_if_always_revocable
from agents.spec import AgentSpec
from ecorev_env import Costs, InputError, Split
from ecorev_env.errors import check_choice
from experiments.sweep.own_code import digests_of
from experiments.sweep.settings import Settings, agent_versions, installed_versions
from experiments.sweep.sources import names_of
from experiments.sweep.suites import Suite
from experiments.sweep.tasks import recipes_of

ANOMALY = "anomaly"
ANOMALY_WEIGHTS = [tenths / 10 for tenths in range(11)]

CostSources = Sequence[str | os.PathLike[str]] | Mapping[str, Costs]
"""Files of costs, folders of them or a family's name; or else costs by name."""


def plan(
    suite: Suite,
    *,
    agents: Sequence[str] | None,
    alphas: Sequence[float] | None,
    betas: Sequence[float] | None,
    costs: CostSources | None,
    seeds: Sequence[int],
    preset: str | None,
    binarize: bool | None,
    revocable: bool | None,
    split: Split,
    agent_options: dict[str, Any],
    stage: dict[str, Any],
) -> tuple[Settings, list[Costs]]:
    """The settings, as yet without data sets, and the costs of each cell. What is None is as the suite has it."""
    check_choice("--preset", preset or suite.preset, PRESETS)
    if costs and (alphas is not None or betas is not None):
        raise InputError("--costs takes the place of --alphas and --betas: give one or the other")
    if revocable is None:
        revocable = (suite.revocable or betas is not None) and not any(map(_is_family, costs or ()))
    if betas is None:
        betas = suite.betas if revocable else [0.0]
    if not revocable and len(betas) > 1:
        raise InputError("with --irrevocable nothing is revoked, so every β would give the same: leave out --betas")
    named = _named_costs(costs or {})
    descriptions = {name: repr(each) for name, each in named.items()}
    specs = {AgentSpec.parse(spec).display: spec for spec in agents or suite.agents}
    names = {display: AgentSpec.parse(spec).name for display, spec in specs.items()}
    settings = Settings(
        agents=list(specs),
        agent_specs={display: spec for display, spec in specs.items() if display != spec},
        agent_code={display: code for display, name in names.items() if (code := digests_of(name))},
        seeds=list(seeds),
        alphas=[] if named else list(alphas or suite.alphas),
        betas=[] if named else list(betas),
        costs=descriptions.popitem()[1] if len(named) == 1 else None,
        named_costs=descriptions,
        preset=preset or suite.preset,
        binarize=suite.binarize if binarize is None else binarize,
        agent_options=({"score": suite.score} if suite.score else {}) | agent_options,
        versions=installed_versions(),
        suite=suite.name,
        split=split.kind,
        folds=split.folds,
        revocable=revocable,
        stage=stage,
        agent_versions=agent_versions(names),
    )
    for (display, seed), recipe in recipes_of(settings).items():
        agent = recipe.make()  # a wrong name or setting fails now, before any training
        if not revocable and seed == seeds[0]:
            warn_if_always_revocable(display, agent)
    return settings, list(named.values()) or [Costs.linear(a, b) for a in settings.alphas for b in settings.betas]


def _is_family(source: str | os.PathLike[str]) -> bool:
    return os.fspath(source) == ANOMALY and not Path(source).is_file()


def _named_costs(sources: CostSources) -> dict[str, Costs]:
    """The costs of each cell by its name. That of a file is as much of its path as tells it from the others."""
    if isinstance(sources, Mapping):
        return dict(sources)
    files: list[Path] = []
    named: dict[str, Costs] = {}
    for path in map(Path, sources):
        if _is_family(path):
            named |= {f"a = {weight:g}": Costs.anomaly(weight) for weight in ANOMALY_WEIGHTS}
        else:
            files += sorted(path.glob("*.toml")) or [path]
    return named | {name: Costs.from_toml(file) for name, file in names_of(files).items()}
