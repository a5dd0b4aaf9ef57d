"""`ecorev replay`: a picture of how a model decides on one series."""

import re
import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.endless_options import RecordingOptions
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    from agents import EarlyClassifier, Monitor
    from ecorev_env import Recordings, SeriesSet

SEARCHED = 500  # series looked through for a revocation

_training = partial(typer.Option, rich_help_panel="Without MODEL")


@dataclass(frozen=True)
class Training:
    """What to train when there is no saved model. The defaults give the paper's best agent, which has a forecast."""

    agent: Annotated[str, _training(help="One of the agents that compare lists.")] = "eco-rev-ca"
    preset: Annotated[str, _training(help="The classifier stage: paper or strong.")] = "paper"
    seed: Annotated[int, _training(min=0, max=2**31 - 1, help="Seeds the split and the training.")] = 0


def replay(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MODEL] [DATA]",
            help="A model saved by fit, and series. Without MODEL, one is trained on 70% of DATA to replay the rest.",
            show_default="a generated problem",
        ),
    ] = None,
    series: Annotated[
        str | None, typer.Option(help="Its id, as predict prints it.", show_default="the first with a revocation")
    ] = None,
    out: Annotated[Path, typer.Option(help="The image to write: .png, .svg or .pdf.")] = Path("replay.png"),
    points: Annotated[
        str | None,
        typer.Option(
            help="For a model fitted with --endless: the stretch to draw, such as 2000-6000.",
            show_default="around the first change",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --out even if ecorev did not draw it.")] = False,
    *,
    training: Training,
    cost_options: options.CostOptions,
    recording_options: RecordingOptions,
    reading: Reading,
) -> None:
    """Draw one series of DATA with the probabilities, each decision, the agent's forecast and the cost paid."""
    from agents.store.model_file import is_model, load
    from ecorev_env.errors import InputError, check_choice
    from ecorev_env.files import atomic_write
    from experiments.cli.outputs import check_output
    from experiments.cli.predict import read_for, refuse_stream_options
    from experiments.cli.terminal import say
    from experiments.report.images import FORMATS, is_ours

    image_format = out.suffix.lower().removeprefix(".")
    check_choice("the ending of --out", image_format, FORMATS)
    inputs = inputs or []
    check_output(out, *inputs, ours=is_ours, force=force)
    if len(inputs) > 2 or (len(inputs) == 1 and is_model(inputs[0])):
        raise InputError("give a model and the data to replay, or the data alone: ecorev replay [MODEL] DATA")
    if len(inputs) == 2 and (training, cost_options) != (Training(), options.CostOptions()):
        raise InputError("a saved model keeps its own agent and costs: leave out those options, or leave out MODEL")
    data: Any
    model: Any = load(inputs[0]) if len(inputs) == 2 else None
    if model is None or not model.endless:
        refuse_stream_options(points=points, **recording_options.reading())
    if model is None:
        model, data = _trained(reading.load(inputs[0] if inputs else None), training, cost_options)
    else:
        data = read_for(model, inputs[1], reading, recording_options)
    if model.endless:
        image, story = _stretch_drawn(model, data, series, points, image_format)
    else:
        image, story = _drawn(model, data, series, image_format)
    with atomic_write(out) as file:
        file.write(image)
    say(f"{out}: {story}")


def _drawn(model: "EarlyClassifier", data: "SeriesSet", id: str | None, image_format: str) -> tuple[bytes, str]:
    """The picture of one series, and a line about it."""
    from experiments.cli.predict import truth_of
    from experiments.live.replay import Replay
    from experiments.report.replay import picture

    series = data.take([_revoked(model, data) if id is None else _row_of(id, data)])
    played, name = Replay.of(model, series, truth_of(model, series.labels)), f"series {series.ids[0]}"
    return picture(played, f"{data.name}, {name}", image_format), f"{name}: {played.story()}"


def _stretch_drawn(
    model: "Monitor", data: "Recordings", id: str | None, points: str | None, image_format: str
) -> tuple[bytes, str]:
    """The picture of a stretch of one recording, and a line about it."""
    from agents.model.stream_play import StreamPlay
    from experiments.report.stream_replay import picture, usual_stretch

    recording = data.take([0 if id is None else _row_of(id, data)])
    played = StreamPlay.of(model, recording)
    stretch = usual_stretch(played) if points is None else _stretch(points, len(recording.labels[0]))
    where = f"recording {recording.ids[0]}, points {stretch.start + 1} to {stretch.stop}"
    held = played.by_point()[0][stretch]
    changes = (held[1:] != held[:-1]).sum()
    story = f"{where}: {changes} change{'' if changes == 1 else 's'} of label"
    if (played.ticks.labels >= 0).any():
        result = played.result()
        story += f"; on the whole recording, AvgCost {result.avg_cost:.4f}, accuracy {result.accuracy:.3f}"
    return picture(played, stretch, where, image_format), story


def _stretch(text: str, length: int) -> slice:
    from ecorev_env.data.messages import shown
    from ecorev_env.errors import InputError

    found = re.fullmatch(r"(\d{1,18})[-:](\d{1,18})", text.strip())
    stretch = slice(max(int(found[1]), 1) - 1, min(int(found[2]), length)) if found else slice(0, 0)
    if stretch.start >= stretch.stop:
        raise InputError(f"--points takes the first and the last point to draw, such as 1-{length}; got {shown(text)}")
    return stretch


def _trained(
    data: "SeriesSet", training: Training, cost_options: options.CostOptions
) -> tuple["EarlyClassifier", "SeriesSet"]:
    """A model trained as `ecorev compare` would train it, and the test series."""
    from agents import EarlyClassifier
    from experiments.cli.terminal import progress_bar
    from experiments.protocol import labels_of, train_test_split

    labels, model = labels_of(data, binarize=False), EarlyClassifier(cost_options.build(), **vars(training))
    train, test = train_test_split(labels, training.seed)
    with redirect_stdout(sys.stderr), progress_bar("training") as advance:
        model.fit(data.take(train), labels[train], progress=advance)
    return model, data.take(sorted(test))


def _revoked(model: "EarlyClassifier", data: "SeriesSet") -> int:
    from ecorev_env import InputWarning

    with warnings.catch_warnings(action="ignore", category=InputWarning):  # only the series that is drawn matters
        decisions = model.decisions(data.values[:SEARCHED])
    return int(next(iter(decisions["series"][decisions["event"] == "revoke"]), 0))


def _row_of(id: str, data: "SeriesSet | Recordings") -> int:
    from ecorev_env.data.messages import listed, shown
    from ecorev_env.errors import InputError

    ids = [str(each) for each in data.ids.tolist()]
    if id not in ids:
        raise InputError(f"no series or recording has the id {shown(id)}; the ids are {listed(ids)}")
    return ids.index(id)
