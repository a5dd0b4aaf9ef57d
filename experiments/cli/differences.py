"""Paired differences between agents that played the same episodes."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any


def differences(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each later agent against each earlier one, from their results by name."""
    return [
        {"agent": second, "against": first, "difference": results[second].avg_cost - results[first].avg_cost}
        | dict(zip(("ci_low", "ci_high"), results[second].interval(against=results[first]), strict=True))
        for first, second in combinations(results, 2)
    ]


def show_differences(pairs: list[dict[str, Any]]) -> None:
    from experiments.cli.terminal import say, show_table

    if pairs:
        say()
        show_table(["paired difference", "AvgCost", "95% interval", "verdict"], map(_pair_row, pairs))


def _pair_row(pair: dict[str, Any]) -> list[str]:
    low, high = pair["ci_low"], pair["ci_high"]
    verdict = "cheaper" if high < 0 else "dearer" if low > 0 else "equal" if low == high else "unclear"
    return [f"{pair['agent']} − {pair['against']}", f"{pair['difference']:+.4f}", f"{low:+.4f} to {high:+.4f}", verdict]
