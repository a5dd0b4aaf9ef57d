"""`ecorev bench`: speed and memory, against yardsticks measured in the same run."""

import json
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import options

FORMAT_VERSION = 1


def bench(
    only: Annotated[
        str | None,
        typer.Option(
            help="Comma-separated: features, environments, rollout, grid, presets, fitting, scaling, tables, "
            "reading, start, live, endless."
        ),
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="Where ECG5000, FiftyWords and MoteStrain are. Without them, generated sets stand in.",
            file_okay=False,
            exists=True,
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Tiny sizes, to see that it runs.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Measure speed and memory, each beside its yardstick. It takes a few minutes."""
    from ecorev_env.errors import check_choice
    from experiments.bench.suite import PARTS, Setup
    from experiments.cli.terminal import note, show_table

    names, figures = list(PARTS) if only is None else options.split_list("--only", only), []
    for name in names:
        check_choice("--only", name, list(PARTS))
    for name in names:
        note(f"measuring {name}")  # no progress bar: drawing it would count as work
        for figure in PARTS[name](Setup(data_dir, quick)):
            figures.append(figure._replace(floor=None, aim=None) if quick else figure)
    if as_json:
        rows = [figure._asdict() | {"unit": figure.unit.strip(), "verdict": figure.verdict()} for figure in figures]
        print(json.dumps({"format_version": FORMAT_VERSION, "figures": rows}, indent=2))
        return
    show_table(
        ["what", "measured", "detail"], ([each.what, _shown(each.value, each.unit), each.detail] for each in figures)
    )


def _shown(value: float, unit: str) -> str:
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit
