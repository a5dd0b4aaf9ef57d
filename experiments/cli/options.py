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
    from ecorev_env.classifiers.folds import Split

DEFAULT_ALPHA, DEFAULT_BETA = 0.1, 0.01
PAPER_AGENTS = "economy-gamma,eco-rev-cu,eco-rev-ca"

AGENTS_HELP = (
    "Comma-separated: economy-gamma, eco-rev-cu, eco-rev-ca, planner, first, last, fixed-time, threshold, "
    "stopping-rule, teaser, ecec, ecdire, calimera, economy-k, eco-rev-ca-k, dqn, ppo, ppo-raw, "
    "or FILE.py:NAME or module:name for your own. Each may have a display name and settings, as in "
    "'K5=eco-rev-ca(n_groups=5)'."
)

Agents = Annotated[str, typer.Option(help=AGENTS_HELP)]
Preset = Annotated[str, typer.Option(help="The classifier stage: paper or strong.")]
Binarize = Annotated[bool, typer.Option("--binarize", help="Play the largest class against the rest.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Seeds the splits, the classifiers and the learners.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="How many cores to use.", show_default="all")]


def in_panel(panel: str, text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **settings)


_costs = functools.partial(in_panel, "Costs")
_agents = functools.partial(in_panel, "Agents")
_split = functools.partial(in_panel, "What to test on")
_stage = functools.partial(in_panel, "Checkpoints and ends")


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


@dataclasses.dataclass(frozen=True)
class StageOptions:
    """When decisions can be made, and what the end of a series means."""

    ends: Annotated[
        str | None,
        _stage("A series' end is cut (the recording stopped) or complete (the thing is over).", show_default="cut"),
    ] = None
    horizon: Annotated[
        int | None, _stage("The points within which to decide.", min=1, show_default="the longest training series")
    ] = None
    checkpoints: Annotated[int | None, _stage("How many times a decision can be made.", min=1, show_default="20")] = (
        None
    )
    checkpoints_at: Annotated[str | None, _stage("Or the points at which it can, such as 5,10,20,50.")] = None
    spacing: Annotated[str | None, _stage("even, or early: denser at the start.", show_default="even")] = None

    def given(self) -> dict[str, Any]:
        """The checked settings that were set, as arguments of `fit_stage` and of `EarlyClassifier`."""
        from ecorev_env.classifiers.checkpoints import ENDS, SPACINGS
        from ecorev_env.errors import InputError, check_choice

        check_choice("--ends", self.ends or ENDS[0], ENDS)
        check_choice("--spacing", self.spacing or SPACINGS[0], SPACINGS)
        points = None
        if self.checkpoints_at is not None:
            if self.checkpoints or self.spacing:
                raise InputError("--checkpoints-at takes the place of --checkpoints and --spacing: give it or them")
            items = split_list("--checkpoints-at", self.checkpoints_at)
            if not all(item.isdecimal() for item in items):
                raise InputError(f"--checkpoints-at takes whole numbers of points; got {self.checkpoints_at!r}")
            points = [int(item) for item in items]
        settings = {"ends": self.ends, "horizon": self.horizon, "spacing": self.spacing}
        named = settings | {"n_checkpoints": self.checkpoints, "checkpoints": points}
        return {name: value for name, value in named.items() if value is not None}


@dataclasses.dataclass(frozen=True)
class SplitOptions:
    """Which series are held out."""

    split: Annotated[
        str | None,
        _split(
            "random, given (the data's own TRAIN and TEST), group (other groups) or time (later series).",
            show_default="random",
        ),
    ] = None
    test: Annotated[str | None, _split("Train on all of DATA, and test on this.", metavar="DATA")] = None
    folds: Annotated[int | None, _split("Train and test this many times, on other series each time.", min=2)] = None

    def build(self, default: str = "random") -> "Split":
        from ecorev_env.classifiers.folds import KINDS, Split
        from ecorev_env.errors import InputError, check_choice

        check_choice("--split", self.split or default, KINDS)
        if self.test is not None and (self.folds or self.split not in (None, "given")):
            raise InputError("--test names the test series, so it takes the place of --split and --folds")
        return Split("given" if self.test is not None else self.split or default, self.folds)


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
