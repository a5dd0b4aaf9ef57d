"""`ecorev fit`: train on labelled series or recordings, save the model, and say how good it is."""

import dataclasses
import functools
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options, quality
from experiments.cli.endless_options import EndlessOptions, costs_of, refuse_series_options
from experiments.cli.reading import Reading

_target = functools.partial(options.in_panel, "A target for false alarms")


@dataclasses.dataclass(frozen=True)
class TargetOptions:
    """Arguments of both models."""

    max_false_alarms: Annotated[
        float | None,
        _target(
            "The share of normal series that may ever get another label, such as 0.05. With --endless, the false "
            "alarms per hour of normal running, or per 1,000 points if there is no clock."
        ),
    ] = None
    normal_class: Annotated[str | None, _target("The label that is no alarm.")] = None
    confidence: Annotated[float, _target("How sure it must be that the target is met on new data.")] = 0.95


def fit(
    data: Annotated[str, typer.Argument(help="A file, a data set's folder or an archive name.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The model file to write.", show_default=False)],
    agent: Annotated[
        str, typer.Option(help="A built-in agent, as compare takes it: NAME or NAME(key=value, ...).")
    ] = "planner",
    preset: options.Preset = "strong",
    split: Annotated[
        str | None,
        typer.Option(
            help="What is left out together when the model judges itself: each group, or a block of time.",
            metavar="group|time",
            show_default="groups if given, else time if the series have start times",
        ),
    ] = None,
    report: quality.Report = None,
    force: quality.Force = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    *,
    stage_options: options.StageOptions,
    cost_options: options.CostOptions,
    target: TargetOptions,
    agent_options: options.AgentOptions,
    endless: EndlessOptions,
    reading: Reading,
) -> None:
    """Train on all of DATA, save a model for predict, stream and replay, and report its quality."""
    from agents import EarlyClassifier, Monitor
    from agents.registry import make_agent
    from agents.spec import AgentSpec
    from agents.store.model_file import is_model
    from ecorev_env import load_recordings, load_series
    from ecorev_env.errors import InputError, check_choice
    from experiments.cli.outputs import check_output
    from experiments.cli.terminal import note, progress_bar, say
    from experiments.report.quality_text import summary

    check_choice("--split", split or "group", ("group", "time"))
    check_output(out, data, cost_options.costs, ours=is_model, force=force)
    quality.check_report(report, data, cost_options.costs, force=force)
    if report is not None and report.resolve() == out.resolve():
        raise InputError(f"--out and --report are both {out}. Give two names")
    model: EarlyClassifier | Monitor
    if endless.chosen():
        refuse_series_options(stage_options, agent_options, preset=preset != "strong", split=split)
        costs, recipe = costs_of(cost_options)
        model = Monitor(costs, stride=endless.stride, windows=endless.sizes())
    else:
        recipe = f"{preset} preset, {cost_options.describe()}"
        model = EarlyClassifier(cost_options.build(), preset=preset, **stage_options.given())
    with redirect_stdout(sys.stderr):
        unfitted = make_agent(agent, endless=model.endless, seed=seed, **agent_options.given())
    model.set_params(agent=unfitted, seed=seed, n_jobs=jobs or -1, **vars(target)).check_savable()

    with quality.noted_warnings() as warned:
        training = (load_recordings if model.endless else load_series)(data, **reading.given(), **endless.reading())
        note(training.describe())
        if split == "group" and training.groups is None:
            raise InputError("--split group needs the groups: name their column with --group-column")
        with progress_bar("training") as advance:
            model.fit(training, groups=split if split == "time" else None, progress=advance)
    model.save(out)
    recipe = f"{AgentSpec.parse(agent).display}, {recipe}"
    say(f"{out}: {recipe}, {summary(model)}")
    if model.quality_ is None:
        if report is not None:
            raise InputError(f"{report} is not written: there are too few series to measure the model on")
        return
    quality.show_quality(model, model.quality_, "out of sample")
    if report is not None:
        from experiments.report.quality_page import write_page

        write_page(report, model, model.quality_, None, f"{out.name}: {recipe}", warned)
        note(f"{report}: the report")
