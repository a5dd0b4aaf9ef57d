"""`ecorev sweep`: agents on many data sets, seeds and costs."""

import dataclasses
import functools
import math
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    from ecorev_env import Costs
    from experiments.sweep.settings import Settings

_WHAT = "What to run (a flag overrides the suite)"
_what = functools.partial(typer.Option, rich_help_panel=_WHAT)
_where = functools.partial(typer.Option, rich_help_panel="Where to run")
_GRID = "the paper's 17"


@dataclasses.dataclass(frozen=True)
class SweepOptions:
    """The options that decide the results."""

    suite: Annotated[str | None, _what(help="paper, multiclass or ucr45: a benchmark's sets and settings.")] = None
    agents: Annotated[
        str | None,
        _what(
            help="Comma-separated, as for ecorev compare: [DISPLAY=]NAME[(key=value, ...)].",
            show_default=options.PAPER_AGENTS,
        ),
    ] = None
    alphas: Annotated[str | None, _what(help="Delay costs, comma-separated.", show_default=_GRID)] = None
    betas: Annotated[str | None, _what(help="Costs of a change of mind, comma-separated.", show_default=_GRID)] = None
    costs: Annotated[
        list[str] | None,
        _what(help="In place of α and β: TOML files of costs, comma-separated, a folder of them, or anomaly."),
    ] = None
    seeds: Annotated[str, _what(help="Comma-separated. Each gives another split.")] = "0"
    preset: Annotated[str | None, _what(help="The classifier stage: paper or strong.", show_default="paper")] = None
    binarize: Annotated[bool | None, _what(help="Play the largest class against the rest.", show_default=False)] = None
    irrevocable: Annotated[
        bool | None,
        typer.Option(
            "--irrevocable/--revocable",
            help="Whether the first decision is final. Agents are fitted to that.",
            show_default="revocable",
            rich_help_panel=_WHAT,
        ),
    ] = None

    def resolve(
        self,
        agent_options: dict[str, Any],
        split_options: options.SplitOptions | None = None,
        stage: dict[str, Any] | None = None,
    ) -> tuple["Settings", list["Costs"]]:
        """The checked settings, as yet without data sets, and the costs of each cell."""
        from agents.spec import split_specs
        from ecorev_env.errors import check_choice
        from experiments.sweep.plan import plan
        from experiments.sweep.suites import SUITES, Suite

        if self.suite is not None:
            check_choice("--suite", self.suite, SUITES)
        suite = SUITES.get(self.suite, Suite())
        return plan(
            suite,
            agents=None if self.agents is None else split_specs(self.agents),
            alphas=None if self.alphas is None else _numbers("--alphas", self.alphas),
            betas=None if self.betas is None else _numbers("--betas", self.betas),
            costs=[file for text in self.costs or () for file in _files(text)],
            seeds=_numbers("--seeds", self.seeds, int, 2**31),
            preset=self.preset,
            binarize=self.binarize,
            revocable=None if self.irrevocable is None else not self.irrevocable,
            split=(split_options or options.SplitOptions()).build(suite.split),
            agent_options=agent_options,
            stage=stage or {},
        )


@dataclasses.dataclass(frozen=True)
class Place:
    """The options that leave the results as they are."""

    jobs: Annotated[int | None, _where(min=1, help="How many local cores to use.", show_default="all")] = None
    scheduler: Annotated[str | None, _where(help="Run on this Dask scheduler.", metavar="ADDRESS")] = None
    cache: Annotated[
        Path | None, _where(help="Where probabilities are kept. Sweeps can share it.", show_default="OUT/cache")
    ] = None
    download: Annotated[bool, _where(help="Fetch archive sets that are not on this machine.")] = True


def sweep(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            help="Files, data sets' folders, archive names, saved episodes or tasks such as ecorev/Late.",
            show_default="the suite's, or a generated problem",
        ),
    ] = None,
    *,
    out: Annotated[Path, typer.Option(help="The folder for results.csv and report.html.", show_default=False)],
    plan: SweepOptions,
    split_options: options.SplitOptions,
    stage_options: options.StageOptions,
    place: Place,
    agent_options: options.AgentOptions,
    reading: Reading,
) -> None:
    """Run agents on data sets × seeds × costs, and write a report. The same command resumes a sweep that stopped."""
    from ecorev_env import InputError
    from ecorev_env.data.sources import archive
    from experiments.cli.report import report
    from experiments.cli.terminal import note, progress_bar
    from experiments.sweep.folder import locked
    from experiments.sweep.launch import Launch

    with redirect_stdout(sys.stderr):  # whatever a user's agent prints must not end up in the results
        settings, costs = plan.resolve(agent_options.given(), split_options, stage_options.given())
    read = reading.given()
    if split_options.test is not None:
        if len(data or ()) != 1:
            raise InputError("--test goes with one DATA. For several sets, give folders with a TRAIN and a TEST file")
        read["test"] = archive.locate(split_options.test, reading.data_dir, place.download)
    launch = Launch(out, note, functools.partial(progress_bar, "sweep"), **vars(place))
    with locked(out):
        with redirect_stdout(sys.stderr):
            failures = launch.complete(settings, costs, data or (), read)
        report(out)
    if failures:
        note(f"{len(failures)} failed, and the same command tries again:")
        for failure in failures:
            note(f"  {failure}")
        raise typer.Exit(1)


def _numbers(flag: str, text: str, kind: type = float, limit: float = math.inf) -> list[Any]:
    """The distinct numbers of a list, in rising order."""
    numbers = set()
    for item in options.split_list(flag, text):
        try:
            number = kind(item)
        except ValueError:
            number = math.nan
        if not 0 <= number < limit:
            wanted = f"a whole number from 0 to {limit - 1}" if kind is int else "a finite number, 0 or more"
            raise typer.BadParameter(f"{item!r} is not {wanted}", param_hint=flag)
        numbers.add(abs(number))  # -0.0 is 0.0
    return sorted(numbers)


def _files(text: str) -> list[str]:
    """The items of a list, unless the commas are part of one file's name."""
    return [text] if os.path.exists(text) else options.split_list("--costs", text)  # noqa: PTH110
