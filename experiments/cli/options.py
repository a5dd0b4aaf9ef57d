"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ecorev_env import Costs

DEFAULT_ALPHA, DEFAULT_BETA = 0.1, 0.01
PAPER_AGENTS = "economy-gamma,eco-rev-cu,eco-rev-ca"

Agents = Annotated[
    str,
    typer.Option(
        help="Comma-separated: economy-gamma, eco-rev-cu, eco-rev-ca, planner, first, last, threshold, stopping-rule, "
        "calimera, dqn, ppo, or module:name for your own."
    ),
]
Preset = Annotated[str, typer.Option(help="The classifier stage: paper or strong.")]
Binarize = Annotated[bool, typer.Option("--binarize", help="Play the largest class against the rest.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Seeds the splits, the classifiers and the learners.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="How many cores to use.", show_default="all")]


def in_panel(panel: str, text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **settings)


_costs = functools.partial(in_panel, "Costs")
_agents = functools.partial(in_panel, "Agents")


@dataclasses.dataclass(frozen=True)
class CostOptions:
    """α and β, or a file of costs."""

    alpha: Annotated[float | None, _costs("Delay costs α·t/L; an error costs 1.", show_default=str(DEFAULT_ALPHA))] = (
        None
    )
    beta: Annotated[float | None, _costs("What each change of mind costs.", show_default=str(DEFAULT_BETA))] = None
    costs: Annotated[Path | None, _costs("A TOML file of costs by class name, in place of α and β.")] = None

    def linear(self) -> tuple[float, float]:
        return DEFAULT_ALPHA if self.alpha is None else self.alpha, DEFAULT_BETA if self.beta is None else self.beta

    def build(self) -> "Costs":
        from ecorev_env import Costs, InputError

        if self.costs is None:
            return Costs.linear(*self.linear())
        if self.alpha is not None or self.beta is not None:
            raise InputError("--costs takes the place of --alpha and --beta: give one or the other")
        return Costs.from_toml(self.costs)

    def describe(self) -> str:
        return "α = {:g}, β = {:g}".format(*self.linear()) if self.costs is None else f"costs from {self.costs}"


@dataclasses.dataclass(frozen=True)
class AgentOptions:
    """Settings that go to each agent that takes them."""

    criterion: Annotated[str | None, _agents("ECO-REV's: engaged or reassessed.", show_default="engaged")] = None
    n_groups: Annotated[int | None, _agents("K, for the paper's agents.", min=1, show_default="chosen")] = None
    score: Annotated[
        str | None, _agents("What they group more than two classes by: max, entropy or gini.", show_default="max")
    ] = None

    def given(self) -> dict[str, Any]:
        """The checked settings that were set, as arguments of `make_agent`."""
        from agents.economy.groups import SCORES
        from agents.economy.rule import CRITERIA
        from ecorev_env.errors import check_choice

        check_choice("--criterion", self.criterion or CRITERIA[0], CRITERIA)
        check_choice("--score", self.score or SCORES[0], SCORES)
        return {name: value for name, value in vars(self).items() if value is not None}


def split_list(flag: str, text: str) -> list[str]:
    """The distinct items of a comma-separated list, in order."""
    items = list(dict.fromkeys(item.strip() for item in text.split(",") if item.strip()))
    if not items:
        raise typer.BadParameter("the list is empty", param_hint=flag)
    return items


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of `command` as its fields, which Typer cannot do by itself."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if dataclasses.is_dataclass(p.annotation)}
    flat = [parameter for name, parameter in own.items() if name not in groups]
    flat += [parameter for group in groups.values() for parameter in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {n: g(**{f.name: values.pop(f.name) for f in dataclasses.fields(g)}) for n, g in groups.items()}
        command(**values, **built)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
