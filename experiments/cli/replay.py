"""`ecorev replay`: a picture of how a saved model decides on one series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.predict import Data, Model

if TYPE_CHECKING:
    from agents import EarlyClassifier
    from ecorev_env import SeriesSet

FORMATS = ("png", "svg", "pdf")
SEARCHED = 500  # series looked through for a revocation


def replay(
    model: Model,
    data: Data,
    series: Annotated[
        str | None, typer.Option(help="Its id, as predict prints it.", show_default="the first with a revocation")
    ] = None,
    out: Annotated[Path, typer.Option(help="The image to write: .png, .svg or .pdf.")] = Path("replay.png"),
    *,
    reading: options.Reading,
) -> None:
    """Draw one series of DATA with the probabilities, each decision, the agent's forecast and the cost paid."""
    from agents import EarlyClassifier
    from ecorev_env.errors import check_choice
    from ecorev_env.files import atomic_write
    from experiments.cli.terminal import say
    from experiments.live.inputs import check_output, read_for, truth_of
    from experiments.live.replay import Replay, picture

    image_format = out.suffix.lower().removeprefix(".")
    check_choice("the ending of --out", image_format, FORMATS)
    check_output(out, model, data)
    fitted = EarlyClassifier.load(model)
    found = read_for(fitted, data, reading)
    row = _revoked(fitted, found) if series is None else _row_of(series, found)
    truth = truth_of(fitted, None if found.labels is None else found.labels[[row]])
    played = Replay.of(fitted, found.values[row], truth)
    image = picture(played, f"{found.name}, series {found.ids[row]}", image_format)
    with atomic_write(out) as file:
        file.write(image)
    say(f"{out}: series {found.ids[row]}: {played.story()}")


def _revoked(model: "EarlyClassifier", data: "SeriesSet") -> int:
    decisions = model.decisions(data.values[:SEARCHED])
    return int(next(iter(decisions["series"][decisions["event"] == "revoke"]), 0))


def _row_of(id: str, data: "SeriesSet") -> int:
    from ecorev_env.data.messages import listed, shown
    from ecorev_env.errors import InputError

    ids = [str(each) for each in data.ids.tolist()]
    if id not in ids:
        raise InputError(f"no series has the id {shown(id)}; the ids are {listed(ids)}")
    return ids.index(id)
