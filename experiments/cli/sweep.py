"""`ecorev sweep`: agents on many data sets, seeds and costs."""

import dataclasses
import functools
import math
import sys
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    from ecorev_env import Costs
    from experiments.sweep.folder import Folder
    from experiments.sweep.settings import Settings
    from experiments.sweep.sources import Survey
    from experiments.sweep.workers import Workers

_WHAT = "What to run (a flag overrides the suite)"
_what = functools.partial(typer.Option, rich_help_panel=_WHAT)
_where = functools.partial(typer.Option, rich_help_panel="Where to run")
_GRID = "the paper's 17"


@dataclasses.dataclass(frozen=True)
class Plan:
    """The options that decide the results."""

    suite: Annotated[str | None, _what(help="paper, multiclass or ucr45: a benchmark's sets and settings.")] = None
    agents: Annotated[
        str | None, _what(help="Comma-separated, as for ecorev compare.", show_default=options.PAPER_AGENTS)
    ] = None
    alphas: Annotated[str | None, _what(help="Delay costs, comma-separated.", show_default=_GRID)] = None
    betas: Annotated[str | None, _what(help="Costs of a change of mind, comma-separated.", show_default=_GRID)] = None
    costs: Annotated[Path | None, _what(help="A TOML file of costs by class name, in place of α and β.")] = None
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
        from agents.model.presets import PRESETS
        from ecorev_env import Costs, InputError
        from ecorev_env.errors import check_choice
        from experiments.sweep.settings import Settings, agent_versions, installed_versions
        from experiments.sweep.suites import SUITES, Suite

        if self.suite is not None:
            check_choice("--suite", self.suite, SUITES)
        if self.costs and (self.alphas is not None or self.betas is not None):
            raise InputError("--costs takes the place of --alphas and --betas: give one or the other")
        suite = SUITES.get(self.suite or "", Suite())
        check_choice("--preset", self.preset or suite.preset, PRESETS)
        own = Costs.from_toml(self.costs) if self.costs else None
        agents = list(suite.agents) if self.agents is None else options.split_list("--agents", self.agents)
        split = (split_options or options.SplitOptions()).build(suite.split)
        revocable = (suite.revocable or self.betas is not None) if self.irrevocable is None else not self.irrevocable
        betas = _numbers("--betas", self.betas) if self.betas is not None else list(suite.betas) if revocable else [0.0]
        if not revocable and len(betas) > 1:
            raise InputError("with --irrevocable nothing is revoked, so every β would give the same: leave out --betas")
        settings = Settings(
            agents=agents,
            seeds=_numbers("--seeds", self.seeds, int, 2**31),
            alphas=[] if own else list(suite.alphas) if self.alphas is None else _numbers("--alphas", self.alphas),
            betas=[] if own else betas,
            costs=repr(own) if own else None,
            preset=self.preset or suite.preset,
            binarize=suite.binarize if self.binarize is None else self.binarize,
            agent_options=({"score": suite.score} if suite.score else {}) | agent_options,
            versions=installed_versions(),
            suite=self.suite,
            split=split.kind,
            folds=split.folds,
            revocable=revocable,
            stage=stage or {},
            agent_versions=agent_versions(agents),
        )
        return settings, [own] if own else [Costs.linear(a, b) for a in settings.alphas for b in settings.betas]


@dataclasses.dataclass(frozen=True)
class Place:
    """The options that leave the results as they are."""

    jobs: Annotated[int | None, _where(min=1, help="How many local cores to use.", show_default="all")] = None
    scheduler: Annotated[str | None, _where(help="Run on this Dask scheduler.", metavar="ADDRESS")] = None
    cache: Annotated[
        Path | None, _where(help="Where probabilities are kept. Sweeps can share it.", show_default="OUT/cache")
    ] = None
    download: Annotated[bool, _where(help="Fetch archive sets that are not on this machine.")] = True

    def workers(self, n_units: int) -> tuple["Workers", int]:
        """Where tasks run, and the number of cores that they may share."""
        from joblib import cpu_count

        from experiments.cli.terminal import note
        from experiments.sweep.workers import DaskCluster, LocalProcesses, ThisProcess

        if self.scheduler is not None:
            return DaskCluster(self.scheduler, note), 1
        cores = self.jobs or cpu_count()
        return LocalProcesses(cores) if min(cores, n_units) > 1 else ThisProcess(), cores


def sweep(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            help="Files, data sets' folders or archive names.", show_default="the suite's, or a generated problem"
        ),
    ] = None,
    *,
    out: Annotated[Path, typer.Option(help="The folder for results.csv and report.html.", show_default=False)],
    plan: Plan,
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
    from experiments.cli.terminal import note
    from experiments.sweep.folder import SETTINGS, Folder, locked
    from experiments.sweep.tasks import code_digests

    settings, costs = plan.resolve(agent_options.given(), split_options, stage_options.given())
    read = reading.given()
    if split_options.test is not None:
        if len(data or ()) != 1:
            raise InputError("--test goes with one DATA. For several sets, give folders with a TRAIN and a TEST file")
        read["test"] = archive.locate(split_options.test, reading.data_dir, place.download)
    with redirect_stdout(sys.stderr):  # whatever a user's agent prints must not end up in the results
        settings = dataclasses.replace(settings, agent_code=code_digests(settings))
    with locked(out):
        Folder(out, settings).check_settings()  # before the data is read, which takes a while
        survey = _survey(data, settings, costs[0], read, place.download)
        facts = {name: source.facts for name, source in survey.sources.items()}
        settings = dataclasses.replace(settings, datasets=facts, missing=survey.missing, failures=survey.failures)
        folder = Folder(out, settings)
        if added := folder.claim():
            note(f"adding to the sweep in {out}: {', '.join(added)}")
        failures = survey.failures + _run(folder, survey, costs, place)
        dataclasses.replace(settings, failures=failures).save(out / SETTINGS)
        if not folder.collect():
            raise InputError("there are no results: every unit failed")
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


def _survey(
    data: list[str] | None, settings: "Settings", costs: "Costs", reading: dict[str, Any], download: bool
) -> "Survey":
    from ecorev_env import InputError
    from experiments.cli.terminal import note
    from experiments.sweep.sources import Survey
    from experiments.sweep.suites import SUITES

    survey = Survey(reading, note)
    names = data or (SUITES[settings.suite].datasets if settings.suite else ())
    survey.read(survey.locate(names, download, optional=not data) if names else None, settings, costs)
    if not survey.sources:
        raise InputError("none of the data sets can be used")
    return survey


def _run(folder: "Folder", survey: "Survey", costs: list["Costs"], place: Place) -> list[str]:
    from experiments.cli.terminal import note, progress_bar
    from experiments.sweep.folder import CACHE
    from experiments.sweep.run import Run
    from experiments.sweep.tasks import recipes_of

    units = folder.settings.units
    left = [unit for unit in units if not folder.has(unit)]
    if len(left) < len(units):
        note(f"resuming: {len(units) - len(left)} of {len(units)} units are done")
    if not left:
        return []
    workers, cores = place.workers(len(left))
    try:
        with closing(workers), redirect_stdout(sys.stderr), progress_bar("sweep") as advance:
            recipes = recipes_of(folder.settings, portable=place.scheduler is not None)
            run = Run(folder, place.cache or folder.path / CACHE, survey.sources, recipes, costs, workers, cores, note)
            return run.finish(left, advance)
    except KeyboardInterrupt:
        folder.collect()
        note("stopped. Finished units are saved: run the command again to resume")
        raise
