"""`ecorev predict`: a saved model's decisions on a file, as CSV."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from ecorev_env import SeriesSet

Model = Annotated[Path, typer.Argument(help="A file written by ecorev fit.", show_default=False)]
Data = Annotated[
    str, typer.Argument(help="A file, a data set's folder or an archive name. Labels are optional.", show_default=False)
]


def predict(
    model: Model,
    data: Data,
    every: Annotated[bool, typer.Option("--decisions", help="A row for every decision, not for each series.")] = False,
    jobs: options.Jobs = None,
    *,
    reading: Reading,
) -> None:
    """Decide on each series in DATA as if it came point by point, and print CSV."""
    from agents import EarlyClassifier
    from agents.deploy.play import Play
    from ecorev_env.errors import printable
    from experiments.cli.inputs import read_for, truth_of
    from experiments.cli.terminal import note
    from experiments.sweep.results import to_csv

    fitted = EarlyClassifier.load(model)
    fitted.classifier_.n_jobs = jobs or -1
    series = read_for(fitted, data, reading)
    truth = truth_of(fitted, series.labels)
    play = Play.of(fitted.classifier_, fitted.agent_, fitted.costs_, series.values, truth)
    table = _table(play.decisions(), series, every)
    rows = ([printable(cell) if isinstance(cell, str) else cell for cell in row] for row in table.to_numpy(object))
    sys.stdout.buffer.write(to_csv([list(table), *rows]))
    sys.stdout.buffer.flush()
    if truth is not None:
        result = play.result
        note(
            f"against the file's labels: AvgCost {result.avg_cost:.4f}, accuracy {result.accuracy:.3f}, "
            f"earliness {result.earliness:.3f}, revocations {result.revocations}"
        )


def _table(decisions: "pd.DataFrame", series: "SeriesSet", every: bool) -> "pd.DataFrame":
    """Every decision, or each series' last."""
    rows = decisions["series"]
    table = decisions.assign(id=series.ids[rows], revocations=rows.groupby(rows).cumcount())
    columns = ["id", "label", "points", "time", "confidence"]
    columns = ["id", "event", *columns[1:]] if every else [*columns, "revocations"]
    if series.labels is not None:
        table["truth"] = series.labels[rows]
        columns.append("truth")
    table = table if every else table.drop_duplicates("series", keep="last")
    return table[columns].round({"time": 6, "confidence": 6})
