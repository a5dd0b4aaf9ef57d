"""Writing a sweep's report: `report.html`, and its figures and tables as files."""

import base64
import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from ecorev_env.drawing import style
from ecorev_env.errors import warn
from experiments.report import drawing, findings, latex, measure_figures, published, rank_figures, tables
from experiments.report.analysis import Analysis
from experiments.sweep.folder import FIGURES, LEADERBOARD, PAIRWISE, REPORT, TABLES, write_beside_if_held

MAPS_SHOWN = 10  # with more pairs, those without the leader are folded away


class Picture(NamedTuple):
    source: str  # a data URI
    description: str


def write_report(analysis: Analysis, folder: Path) -> None:
    with style():
        pictures = {name: _saved(figure, text, folder / FIGURES, name) for name, text, figure in _figures(analysis)}
        maps = {pair: _saved(figure, text, folder / FIGURES, name) for pair, name, text, figure in _maps(analysis)}
    leader = analysis.leaderboard.index[0]
    folded = [pair for pair in maps if leader not in pair and len(maps) > MAPS_SHOWN]
    shown = _tables(analysis)
    page = drawing.template("report.html.jinja").render(
        analysis=analysis,
        settings=analysis.settings,
        scope=findings.scope(analysis),
        findings=list(findings.findings(analysis)),
        gaps=list(findings.gaps(analysis)),
        tables=shown,
        regime=findings.regime(analysis),
        pictures=pictures,
        maps=[picture for pair, picture in maps.items() if pair not in folded],
        folded_maps=[maps[pair] for pair in folded],
    )
    _write(folder / LEADERBOARD, tables.as_csv(analysis.leaderboard))
    _write(folder / PAIRWISE, tables.as_csv(analysis.pairwise.join(analysis.p_values)))
    for name, table in shown.items():
        _write_latex(folder / TABLES / f"{name}.tex", table)
    _write(folder / REPORT, page.encode())


def _tables(analysis: Analysis) -> dict[str, tables.ReportTable]:
    """By name, each table that these results allow."""
    suite = analysis.settings.suite
    methods = published.beside_other_methods(analysis) if suite == "ucr45" else None
    found = {
        "leaderboard": tables.leaderboard(analysis),
        "pairwise": None if analysis.untestable else tables.pairwise(analysis),
        "p-values": None if analysis.untestable else tables.p_values(analysis),
        "per-set": tables.per_set(analysis),
        "per-costs": tables.per_costs(analysis) if analysis.cost_names else None,
        "paper": published.beside_the_paper(analysis) if suite == "paper" else None,
        "supplement": published.beside_the_supplement(analysis) if suite == "multiclass" else None,
        "methods": methods and methods[0],
        "methods-per-set": methods and methods[1],
    }
    return {name: table for name, table in found.items() if table}


def _figures(analysis: Analysis) -> Iterator[tuple[str, str, Figure]]:
    """The name, description and drawing of each figure that these results allow."""
    yield "cost-parts", "Each agent's AvgCost in three parts", measure_figures.cost_parts(analysis)
    yield "kappa-earliness", "κ against earliness", measure_figures.kappa_against_earliness(analysis)
    if len(analysis.revocations):
        yield "useful-revocations", "Revocations, useful or not", measure_figures.useful_revocations(analysis)
    if len(analysis.alphas) > 1 and not analysis.cost_names:
        agent = "economy-gamma" if "economy-gamma" in analysis.agents else analysis.leaderboard.index[0]
        yield "improvable", "Improvable decisions by α", measure_figures.improvable_decisions(analysis, agent)
    if len(analysis.agents) > 1 and analysis.n_cells > 1:
        yield "friedman-ranks", "Mean ranks in each cost cell", rank_figures.friedman_ranks(analysis)
    if not analysis.untestable:
        yield "critical-difference", "Critical-difference diagram", rank_figures.critical_difference_diagram(analysis)


def _maps(analysis: Analysis) -> Iterator[tuple[tuple[str, str], str, str, Figure]]:
    """Likewise each pair's map, after the pair. With one cell, the table of pairs says it all."""
    if analysis.untestable or analysis.n_cells == 1:
        return
    slugs = _slugs(analysis.agents)
    for against, agent in sorted(combinations(analysis.agents, 2), key=lambda pair: analysis.agents.index(pair[1])):
        won, lost = analysis.pairwise.loc[(agent, against), ["won", "lost"]]
        name, text = (
            f"wilcoxon_{slugs[agent]}_vs_{slugs[against]}",
            f"{agent} against {against}: {won} won, {lost} lost",
        )
        yield (agent, against), name, text, rank_figures.wilcoxon_map(analysis, agent, against)


def _slugs(agents: list[str]) -> dict[str, str]:
    """For each agent, a part of a file name that any file system takes and no other agent has."""
    plain = [re.sub(r"[^a-z0-9]+", "-", agent.lower()).strip("-")[-60:] for agent in agents]
    return {
        agent: slug if slug and plain.count(slug) == 1 else f"{slug}.{position + 1}"
        for position, (agent, slug) in enumerate(zip(agents, plain, strict=True))
    }


def _saved(figure: Figure, description: str, folder: Path, name: str) -> Picture:
    for kind in ("png", "pdf"):
        _write(folder / f"{name}.{kind}", drawing.rendered(figure, kind))
    _write(folder / f"{name}.svg", svg := drawing.rendered(figure, "svg"))
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", description)


def _write_latex(path: Path, table: tables.ReportTable) -> None:
    if path.is_file() and not path.read_bytes().startswith(latex.HEADING.encode()):
        warn(f"{path} was not written by ecorev, so it is left as it is, without these results")
    else:
        _write(path, latex.tabular(table).encode())


def _write(path: Path, content: bytes) -> None:
    write_beside_if_held(path, lambda: [content])
