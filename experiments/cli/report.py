"""`ecorev report`: draw a sweep's report again."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(help="A sweep's --out folder.", show_default=False)]) -> None:
    """Draw a sweep's report again from its results.csv, and print the leaderboard. The sweep need not be finished."""
    from experiments.cli.terminal import note, say, show_table
    from experiments.report import findings, published, tables
    from experiments.report.analysis import Analysis
    from experiments.report.page import write_report
    from experiments.sweep.folder import REPORT, latest

    analysis = Analysis.of(folder)
    write_report(analysis, folder)
    board = tables.leaderboard(analysis)
    say(findings.scope(analysis))
    say()
    show_table(board.headers, board.rows)
    say()
    say(analysis.untestable or "Won and lost: cost cells with a significant Wilcoxon test, against all other agents.")
    if analysis.settings.suite == "ucr45" and (methods := published.beside_other_methods(analysis)):
        say()
        show_table(methods[0].headers, methods[0].rows)
        say()
        say(findings.regime(analysis))
    for gap in findings.gaps(analysis):
        note(gap)
    note(f"wrote {latest(folder / REPORT)}")
