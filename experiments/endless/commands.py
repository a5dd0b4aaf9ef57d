"""What `fit`, `predict` and `replay` do with a `Monitor`."""

import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from agents.endless import Monitor
from agents.endless.registry import make_agent
from agents.model.stream_play import StreamPlay
from ecorev_env import InputError
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.recordings import Recordings, load_recordings
from experiments.cli.options import CostOptions
from experiments.cli.reading import Reading
from experiments.cli.terminal import note, progress_bar, say, show_table
from experiments.endless.options import EndlessOptions, costs_of
from experiments.endless.tables import cost_line, event_table


def fit(
    data: str,
    out: Path,
    agent: str,
    seed: int,
    jobs: int | None,
    endless: EndlessOptions,
    cost_options: CostOptions,
    reading: Reading,
) -> None:
    """Train, save, and say how good the monitor is."""
    costs, described = costs_of(cost_options)
    with redirect_stdout(sys.stderr):
        unfitted = make_agent(agent, seed)
    model = Monitor(costs, stride=endless.stride, windows=endless.sizes(), agent=unfitted, seed=seed)
    model.check_savable()
    recordings = load_recordings(data, **reading.given(), **endless.reading())
    note(recordings.describe())
    with progress_bar("training") as advance:
        model.set_params(n_jobs=jobs or -1).fit(recordings, progress=advance)
    model.save(out)
    stage, quality = model.classifier_, model.quality_
    say(f"{out}: {agent}, {described}, a tick every {stage.stride_} points, windows of {listed(stage.windows_)}")
    say(f"out of sample: {cost_line(quality)}; the best single label costs {quality['constant_cost']:.4f}")
    show_table(*event_table({agent: quality}))


def predict(model: Monitor, data: str, reading: Reading) -> pd.DataFrame:
    """A row for every decision. With labels, the measures go to standard error."""
    recordings = _read_for(model, data, reading)
    played = StreamPlay.of(model, recordings)
    table = played.decisions()
    places = list(zip(table["recording"], table["points"] - 1, strict=True))
    table.insert(0, "id", recordings.ids[table.pop("recording")])
    if recordings.stamps:
        table.insert(4, "timestamp", pd.Series([recordings.stamps[row][point] for row, point in places]).astype(str))
    if (played.ticks.labels >= 0).any():
        names = [*recordings.classes.tolist(), ""]
        table["truth"] = pd.Series([names[recordings.labels[row][point]] for row, point in places], dtype=object)
        summary = played.result().summary()
        note(f"against the labels: {cost_line(summary)}")
        headers, rows = event_table({"": summary})
        show_table(headers[1:], [row[1:] for row in rows], stderr=True)
    return table.assign(flags=table.pop("flags").map(";".join)).round({"confidence": 6})


def replay(
    model: Monitor, data: str, id: str | None, points: str | None, image_format: str, reading: Reading
) -> tuple[bytes, str]:
    """A picture of a stretch of one recording, and a line about it."""
    from experiments.endless.replay import picture, usual_stretch

    recordings = _read_for(model, data, reading)
    ids = list(map(str, recordings.ids.tolist()))
    if id is not None and id not in ids:
        raise InputError(f"no recording has the id {shown(id)}; the ids are {listed(ids)}")
    id = ids[0] if id is None else id
    played = StreamPlay.of(model, recordings.take([ids.index(id)]))
    stretch = usual_stretch(played) if points is None else _stretch(points, len(played.data.labels[0]))
    where = f"recording {id}, points {stretch.start + 1} to {stretch.stop}"
    changes = int(np.count_nonzero(np.diff(played.by_point()[0][stretch])))
    story = f"{where}: {changes} change{'s' * (changes != 1)} of label"
    if (played.ticks.labels >= 0).any():
        story += f"; on the whole recording, {cost_line(played.result().summary())}"
    return picture(played, stretch, where, image_format), story


def _stretch(text: str, length: int) -> slice:
    found = re.fullmatch(r"(\d{1,18})[-:](\d{1,18})", text.strip())
    if not found or not 0 <= max(int(found[1]), 1) - 1 < min(int(found[2]), length):
        raise InputError(f"--points takes the first and the last point to draw, such as 1-{length}; got {shown(text)}")
    return slice(max(int(found[1]), 1) - 1, min(int(found[2]), length))


def _read_for(model: Monitor, source: str, reading: Reading) -> Recordings:
    """The recordings in `source`, read as the training data were, with their labels if the model knows them."""
    data = load_recordings(source, **(model.reading_ or {}) | reading.given(), roles=model.roles_, labelled=None)
    note(data.describe())
    try:
        model.classifier_.index_of(data)
    except InputError as error:
        note(f"not scored: {error}")
        return data.without_labels()
    return data
