"""What `fit` and `predict` share: a model's measures in the terminal, and the option and the warnings of its page."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from agents.model.base import Model
    from agents.model.quality import Quality

MOST_CLASSES = 12  # in a terminal
PAGE_MARK = b'<meta name="generator" content="ecorev quality report">'

Report = Annotated[Path | None, typer.Option(help="Write the measures as one HTML page, with figures.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an output file even if it is of another kind.")]


def check_report(path: Path | None, *inputs: str | Path | None, force: bool) -> None:
    from experiments.cli.outputs import check_output

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return PAGE_MARK in file.read(1000)

    if path is not None:
        check_output(path, *inputs, ours=is_ours, force=force, flag="--report")


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Our warnings, gathered for the page. Each is shown once, though folds and agents repeat it."""
    from ecorev_env.errors import InputWarning

    noted: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
        if str(message) in noted:
            return
        if issubclass(category, InputWarning):
            noted.append(str(message))
        usual(message, category, *place, **more)  # type: ignore[arg-type]

    warnings.showwarning = show
    try:
        yield noted
    finally:
        warnings.showwarning = usual


def show_quality(model: "Model", quality: "Quality", heading: str) -> None:
    from experiments.cli.terminal import say, show_table
    from experiments.report import quality_text

    first, *others = quality_text.findings(model, quality)
    for line in (f"{heading}: {first}", *others):
        say(line)
    for table in (quality_text.class_table, quality_text.confusion_table):
        say()
        show_table(*table(quality, MOST_CLASSES))
