"""`ecorev predict`: a saved model's decisions on a file, as CSV."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from experiments.cli import options, quality
from experiments.cli.endless_options import RecordingOptions
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from agents import EarlyClassifier, Monitor
    from agents.model.quality import Quality
    from ecorev_env import Recordings, SeriesSet

Model = Annotated[Path, typer.Argument(help="A file written by ecorev fit.", show_default=False)]
Data = Annotated[
    str, typer.Argument(help="A file, a data set's folder or an archive name. Labels are optional.", show_default=False)
]


class _Outcome(NamedTuple):
    """What a model made of DATA."""

    table: "pd.DataFrame"
    data: "SeriesSet | Recordings"  # with the labels as the model spells them
    quality: "Quality | None"  # None without labels that the model knows


def predict(
    model: Model,
    data: Data,
    decisions: Annotated[
        bool, typer.Option("--decisions", help="A row for every decision, as a monitor always gives.")
    ] = False,
    report: quality.Report = None,
    force: quality.Force = False,
    jobs: options.Jobs = None,
    *,
    recording_options: RecordingOptions,
    reading: Reading,
) -> None:
    """Decide on DATA as if it came point by point, and print CSV. With labels, report the quality."""
    from agents.store import model_file
    from ecorev_env import InputError
    from experiments.cli.terminal import note

    quality.check_report(report, model, data, force=force)
    fitted = model_file.load(model)
    fitted.classifier_.n_jobs = jobs or -1
    with quality.noted_warnings() as warned:
        new = read_for(fitted, data, reading, recording_options)
        outcome = _on_recordings(fitted, new) if fitted.endless else _on_series(fitted, new, decisions)
    if report is not None and outcome.quality is None:
        raise InputError("--report needs labels that the model knows. Name their column with --label-column")
    _print(outcome.table)
    if outcome.quality is not None:
        with redirect_stdout(sys.stderr):  # standard output is the CSV's
            quality.show_quality(fitted, outcome.quality, "against the file's labels")
        if report is not None:
            from experiments.report.quality_page import write_page

            write_page(report, fitted, outcome.quality, outcome.data, f"{model.name} on {outcome.data.name}", warned)
            note(f"{report}: the report")


def read_for(model: Any, source: str, reading: Reading, recording_options: RecordingOptions) -> Any:
    """The series or recordings in `source`, with or without labels, read as the model's training data were."""
    from ecorev_env import InputError, load_recordings
    from experiments.cli.terminal import note

    if not model.endless:
        refuse_stream_options(**recording_options.reading())
        series = reading.load(source, labelled=None, roles=model.roles)
        if longer := int((series.lengths > model.horizon_).sum()):
            note(f"{longer:,} series longer than the model's horizon: only the first {model.horizon_} points count")
        return series
    data = load_recordings(source, **reading.given(), **recording_options.reading(), roles=model.roles, labelled=None)
    note(data.describe())
    try:
        model.classifier_.index_of(data)
    except InputError as error:
        note(f"not scored: {error}")
        return data.without_labels()
    return data


def refuse_stream_options(**given: Any) -> None:
    from ecorev_env import InputError

    if names := [name for name, value in given.items() if value is not None]:
        raise InputError(f"--{names[0].replace('_', '-')} is for a model that was fitted with --endless")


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


def _on_series(model: "EarlyClassifier", series: "SeriesSet", every_decision: bool) -> _Outcome:
    from agents.model.play import Play
    from agents.model.quality import Quality

    truth = truth_of(model, series.labels)
    play = Play.of(model.classifier_, model.agent_, model.costs_, series.values, truth, series.groups)
    table = _series_table(play.decisions(model, series), series, every_decision)
    if truth is None:
        return _Outcome(table, series, None)
    measures = Quality.of(play.result, play.episodes, model.costs_, model.horizon_, model.baselines_)
    return _Outcome(table, replace(series, labels=model.classes_[truth]), measures)


def _series_table(decisions: "pd.DataFrame", series: "SeriesSet", every_decision: bool) -> "pd.DataFrame":
    """Every decision, or each series' last. That label stands until the series' end, so all its faults flag it."""
    rows = decisions["series"]
    table = decisions.assign(id=series.ids[rows], revocations=rows.groupby(rows).cumcount())
    columns = ["id", "label", "points", "time", "confidence"]
    columns = ["id", "event", *columns[1:]] if every_decision else [*columns, "revocations"]
    if series.labels is not None:
        table["truth"] = series.labels[rows]
        columns.append("truth")
    if not every_decision:
        table = table.drop_duplicates("series", keep="last")
        table = table.assign(flags=(table["flags"] + ";" + table["flags_after"]).str.strip(";"))
    return table[[*columns, "flags", "flags_after"]].round({"time": 6, "confidence": 6})


def _on_recordings(model: "Monitor", recordings: "Recordings") -> _Outcome:
    import pandas as pd

    from agents.model.quality import Quality
    from agents.model.stream_play import StreamPlay

    played, measures = StreamPlay.of(model, recordings), None
    table = played.decisions()
    places = list(zip(table["recording"], table["points"] - 1, strict=True))
    table.insert(0, "id", recordings.ids[table.pop("recording")])
    if recordings.stamps:
        table.insert(4, "timestamp", [recordings.stamp(row, point) for row, point in places])
    if (played.ticks.labels >= 0).any():
        names = [*recordings.classes.tolist(), ""]
        table["truth"] = pd.Series([names[recordings.labels[row][point]] for row, point in places], dtype=object)
        measures = Quality.of_stream(played.result(), model.costs_, model.baselines_)
    table = table.assign(flags=table.pop("flags"))  # as the last column
    return _Outcome(table.round({"confidence": 6}), recordings, measures)


def _print(table: "pd.DataFrame") -> None:
    from ecorev_env.errors import printable
    from experiments.sweep.results import to_csv

    rows = ([printable(cell) if isinstance(cell, str) else cell for cell in row] for row in table.to_numpy(object))
    sys.stdout.buffer.write(to_csv([list(table), *rows]))
    sys.stdout.buffer.flush()
