"""`ecorev predict`: a saved model's decisions on a file, as CSV."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options, quality
from experiments.cli.reading import Reading
from experiments.endless.options import refuse_series_options

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from agents import EarlyClassifier
    from ecorev_env import SeriesSet

Model = Annotated[Path, typer.Argument(help="A file written by ecorev fit.", show_default=False)]
Data = Annotated[
    str, typer.Argument(help="A file, a data set's folder or an archive name. Labels are optional.", show_default=False)
]


def predict(
    model: Model,
    data: Data,
    each: Annotated[bool, typer.Option("--decisions", help="A row for every decision, not for each series.")] = False,
    report: quality.Report = None,
    force: quality.Force = False,
    jobs: options.Jobs = None,
    *,
    reading: Reading,
) -> None:
    """Decide on each series in DATA as if it came point by point, and print CSV. With labels, report the quality."""
    from agents import EarlyClassifier
    from agents.model.play import Play
    from agents.model.quality import Quality
    from agents.store import model_file
    from ecorev_env import InputError

    quality.check_report(report, model, data, force=force)
    fitted = model_file.load(model)
    if not isinstance(fitted, EarlyClassifier):
        from experiments.endless import commands

        refuse_series_options(report=report)
        return _print(commands.predict(fitted, data, reading))
    fitted.classifier_.n_jobs = jobs or -1
    with quality.noted_warnings() as warned:
        series = read_for(fitted, data, reading)
        truth = truth_of(fitted, series.labels)
        if report is not None and truth is None:
            raise InputError("--report needs labels that the model knows. Name their column with --label-column")
        play = Play.of(fitted.classifier_, fitted.agent_, fitted.costs_, series.values, truth, series.groups)
        _print(_table(play.decisions(fitted, series), series, each))
    if truth is not None:
        measures = Quality.of(play.result, play.episodes, fitted.costs_, fitted.horizon_, fitted.baselines_)
        with redirect_stdout(sys.stderr):  # standard output is the CSV's
            quality.show_quality(fitted, measures, "against the file's labels")
        if report is not None:
            labelled = replace(series, labels=fitted.classes_[truth])
            quality.write_report(report, fitted, measures, labelled, f"{model.name} on {series.name}", warned)


def read_for(model: "EarlyClassifier", source: str, reading: Reading) -> "SeriesSet":
    """The series in `source`, with or without labels, read as the model's training data were."""
    from experiments.cli.terminal import note

    data = reading.load(source, labelled=None, roles=model.roles)
    if longer := int((data.lengths > model.horizon_).sum()):
        note(f"{longer:,} series longer than the model's horizon: only the first {model.horizon_} points count")
    return data


def truth_of(model: "EarlyClassifier", labels: "np.ndarray | None") -> "np.ndarray | None":
    """Each label's index among the model's classes, if it knows them all."""
    from agents.model.play import class_indices
    from ecorev_env.data.messages import listed
    from experiments.cli.terminal import note

    if labels is None:
        return None
    truth = class_indices(model.classes_, labels)
    if (truth < 0).any():
        note(f"not scored: the model does not know the labels {listed(dict.fromkeys(labels[truth < 0].tolist()))}")
        return None
    return truth


def _table(decisions: "pd.DataFrame", series: "SeriesSet", every: bool) -> "pd.DataFrame":
    """Every decision, or each series' last. That label stands until the series' end, so all its faults flag it."""
    rows = decisions["series"]
    table = decisions.assign(id=series.ids[rows], revocations=rows.groupby(rows).cumcount())
    columns = ["id", "label", "points", "time", "confidence"]
    columns = ["id", "event", *columns[1:]] if every else [*columns, "revocations"]
    if series.labels is not None:
        table["truth"] = series.labels[rows]
        columns.append("truth")
    if not every:
        table = table.drop_duplicates("series", keep="last")
        table = table.assign(flags=(table["flags"] + ";" + table["flags_after"]).str.strip(";"))
    return table[[*columns, "flags", "flags_after"]].round({"time": 6, "confidence": 6})


def _print(table: "pd.DataFrame") -> None:
    from ecorev_env.errors import printable
    from experiments.sweep.results import to_csv

    rows = ([printable(cell) if isinstance(cell, str) else cell for cell in row] for row in table.to_numpy(object))
    sys.stdout.buffer.write(to_csv([list(table), *rows]))
    sys.stdout.buffer.flush()
