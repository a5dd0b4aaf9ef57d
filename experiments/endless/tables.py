"""The measures of a stream, as an operator reads them."""

from collections.abc import Mapping
from typing import Any


def event_table(summaries: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The headers, and a row for each agent and class, from their `StreamResult.summary`."""
    rows = [(agent, name, each) for agent, summary in summaries.items() for name, each in summary["classes"].items()]
    timed = rows[0][2]["false_alarms_per_hour"] is not None
    delay, rate = (
        ("delay_seconds", "false_alarms_per_hour") if timed else ("delay_points", "false_alarms_per_1000_points")
    )
    headers = ["agent", "class", "caught", "missed", f"median delay, {'s' if timed else 'points'}", "false alarms"]
    return [*headers, "per hour" if timed else "per 1,000 points"], [
        [agent, str(name), *(_cell(each[key]) for key in ("caught", "missed", delay, "false_alarms", rate))]
        for agent, name, each in rows
    ]


def _cell(figure: float | None) -> str:
    return "" if figure is None else f"{figure:.0f}" if figure >= 100 else f"{figure:.3g}"


def cost_line(summary: Mapping[str, Any]) -> str:
    bounded = summary["ci_high"] < float("inf")
    interval = f" (95% interval {summary['ci_low']:.4f} to {summary['ci_high']:.4f})" * bounded
    return f"AvgCost {summary['avg_cost']:.4f}{interval}, accuracy {summary['accuracy']:.3f}"
