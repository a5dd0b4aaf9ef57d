"""`ecorev peers`: cost and time end to end, beside other libraries."""

from typing import Annotated

import typer

from experiments.cli import options
from experiments.cli.reading import Reading


def peers(
    data: Annotated[list[str], typer.Argument(help="Files, data sets' folders or archive names. Small ones are best.")],
    methods: Annotated[
        str, typer.Option(help="Comma-separated. TEASER takes minutes on a thousand series.")
    ] = "planner-strong,eco-rev-ca-paper,tslearn-non-myopic,aeon-teaser",
    alpha: Annotated[float, typer.Option(help="Delay costs α·t/L; an error costs 1.")] = options.DEFAULT_ALPHA,
    beta: Annotated[float, typer.Option(help="What each change of mind costs.")] = options.DEFAULT_BETA,
    seed: options.Seed = 0,
    *,
    reading: Reading,
) -> None:
    """Set our cost and time beside aeon's TEASER and tslearn's NonMyopicEarlyClassifier (extra: peers)."""
    from ecorev_env import Costs
    from ecorev_env.errors import check_choice
    from experiments.cli.terminal import note, show_table
    from experiments.peers import METHODS, contest_of, run

    Costs.linear(alpha, beta)  # checks them
    names, rows = options.split_list("--methods", methods), []
    for name in names:
        check_choice("--methods", name, list(METHODS))
    try:
        for series in [reading.load(source) for source in data]:
            for name in names:
                note(f"{series.name}: {name}")
                score, seconds = run(name, contest_of(series, alpha, beta, seed))
                rows.append([series.name, name, *(f"{figure:.3f}" for figure in score), f"{seconds:.1f}"])
    finally:
        if rows:
            show_table(["data set", "method", "AvgCost", "accuracy", "earliness", "CPU seconds"], rows)
