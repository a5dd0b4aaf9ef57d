"""The options of `--endless`, for `inspect`, `compare` and `fit`."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.options import CostOptions, in_panel, split_list

if TYPE_CHECKING:
    from ecorev_env import Costs

_endless = functools.partial(in_panel, "Endless streams")


@dataclasses.dataclass(frozen=True)
class RecordingOptions:
    """How to read recordings, beyond the options for any table."""

    unlabelled: Annotated[str | None, _endless("Labels that stand for no label, comma-separated.")] = None
    background: Annotated[str | None, _endless("The label of points in no interval, or with an empty label.")] = None
    interval_columns: Annotated[
        str | None, _endless("The columns of --labels: start,end and, if it has them, label,recording.")
    ] = None
    interval_unit: Annotated[str | None, _endless("What their plain numbers count: rows, or s, ms and so on.")] = None
    interval: Annotated[float | None, _endless("The seconds between points, if no dates tell.")] = None

    def reading(self) -> dict[str, Any]:
        """The options that were set, as arguments of `load_recordings`."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(RecordingOptions)}
        return {name: value for name, value in given.items() if value is not None}


@dataclasses.dataclass(frozen=True)
class EndlessOptions(RecordingOptions):
    """Whether DATA holds recordings, and when to decide on them."""

    endless: Annotated[
        bool,
        typer.Option(
            "--endless",
            help="DATA holds recordings whose class changes as they go on. Each wrong tick costs 1, and --beta is 4 "
            "unless given. The agents are constant, follow, debounce, cusum, planner, dqn and ppo.",
            rich_help_panel="Endless streams",
        ),
    ] = False
    stride: Annotated[int | None, _endless("The points from one tick to the next.", min=1, show_default="chosen")] = (
        None
    )
    windows: Annotated[str | None, _endless("Their lengths in points, such as 8,32,128.", show_default="chosen")] = None

    def chosen(self) -> bool:
        """Whether `--endless` was given. Raises if only the options that go with it were."""
        from ecorev_env import InputError

        if not self.endless and (given := _changed(self)):
            raise InputError(f"{_flag(given[0])} goes with --endless")
        return self.endless

    def sizes(self) -> list[int] | None:
        from ecorev_env import InputError

        if self.windows is None:
            return None
        items = split_list("--windows", self.windows)
        if not all(item.isdecimal() for item in items):
            raise InputError(f"--windows takes whole numbers of points; got {self.windows!r}")
        return list(map(int, items))


def refuse_series_options(*groups: Any, **given: Any) -> None:
    """Raise if any option in `groups` was set, or any of `given` is true: they mean nothing on a stream."""
    from ecorev_env import InputError

    if names := [name for group in groups for name in _changed(group)] + [name for name in given if given[name]]:
        raise InputError(f"{_flag(names[0])} is for series with a start, and does not apply to endless streams")


def costs_of(options: CostOptions) -> tuple["Costs", str]:
    """The costs of a stream, and a few words for them."""
    from agents.model.monitor import stream_costs

    refuse_series_options(alpha=options.alpha is not None)
    costs = stream_costs(options.costs and options.build(), options.beta)
    return costs, options.describe() if options.costs else f"β = {costs.change:g}"


def _changed(group: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(group) if getattr(group, field.name) != field.default]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
