"""`ecorev fit`: train on labelled series, and save the model."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.reading import Reading


def fit(
    data: Annotated[str, typer.Argument(help="A file, a data set's folder or an archive name.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The model file to write.", show_default=False)],
    agent: Annotated[str, typer.Option(help="One of the built-in agents that compare lists.")] = "planner",
    preset: options.Preset = "strong",
    horizon: Annotated[
        int | None, typer.Option(min=1, help="The points within which to decide.", show_default="the longest series")
    ] = None,
    checkpoints: Annotated[int, typer.Option(min=1, help="How many times a decision can be made.")] = 20,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    *,
    cost_options: options.CostOptions,
    agent_options: options.AgentOptions,
    reading: Reading,
) -> None:
    """Train on all the series in DATA, and save a model for predict, stream and replay."""
    from agents import EarlyClassifier
    from agents.deploy.model_file import check_savable
    from agents.registry import make_agent
    from experiments.cli.outputs import check_output
    from experiments.cli.terminal import progress_bar, say

    check_output(out, data, cost_options.costs)
    with redirect_stdout(sys.stderr):
        unfitted = make_agent(agent, seed=seed, **agent_options.given())
    model = EarlyClassifier(
        cost_options.build(), agent=unfitted, preset=preset, n_checkpoints=checkpoints, horizon=horizon, seed=seed
    )
    check_savable(model)
    series = reading.load(data)
    with progress_bar("training") as advance:
        model.set_params(n_jobs=jobs or -1).fit(series, progress=advance)
    model.save(out)
    say(
        f"{out}: {agent}, {preset} preset, {cost_options.describe()}, "
        f"{len(model.classifier_.checkpoints_)} checkpoints over {model.horizon_} points"
    )
