"""What `ecorev compare` found, as paired differences and as tables."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

Report = dict[str, Any]  # as `--json` prints it

HEADINGS = {"misclassification_cost": "error", "delay_cost": "delay", "change_cost": "change"}
ORACLE = "The oracle knows each true class: no policy that announces these classifiers' labels can cost less."


def differences(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each later agent against each earlier one, from their results by name."""
    return [
        {"agent": second, "against": first, "difference": results[second].avg_cost - results[first].avg_cost}
        | dict(zip(("ci_low", "ci_high"), results[second].interval(against=results[first]), strict=True))
        for first, second in combinations(results, 2)
    ]


def show_on_series(report: Report, costs: str) -> None:
    from experiments.cli.terminal import say

    name = report["dataset"] + (" (generated data)" if report["generated"] else "")
    stage = f"{report['preset']} preset" if report["preset"] else "given probabilities"
    say(f"{name}: {report['test_series']} test series, {costs}, {stage}, seed {report['seed']}")
    folds = f", {report['folds']} folds" if report["folds"] else ""
    groups = f"; intervals over {report['test_groups']} groups or blocks of time" if report["test_groups"] else ""
    say(f"{report['split']} split{folds}{', irrevocable' * (not report['revocable'])}{groups}")
    measures = [
        [agent, *(f"{each[key]:.3f}" for key in ("accuracy", "kappa", "earliness"))]
        + [str(each.get(key, "")) for key in ("revocations", "useful_revocations", "n_groups")]
        for agent, each in report["agents"].items()
    ]
    _show(
        report,
        _cost_table(report, [*HEADINGS, "regret"]),
        [["agent", "accuracy", "κ", "earliness", "revocations", "helped", "K"], *measures],
    )
    if report["optimum"] is not None:
        say(
            f"The optimum is {report['optimum']:.4f}: no policy can expect to pay less. The one that reaches it pays "
            f"{report['optimal_policy_cost']:.4f} on these test episodes."
        )


def show_on_recordings(report: Report, costs: str) -> None:
    from experiments.cli.terminal import say
    from experiments.report.quality_text import event_table

    split = "the given test set" if report["split"] == "given" else f"{report['folds']} folds by {report['split']}"
    ticks = f"{report['test_ticks']:,} labelled ticks at stride {report['stride']}"
    say(f"{report['dataset']}: {ticks}, {split}, {costs}, seed {report['seed']}")
    events = []
    for agent, each in report["agents"].items():
        headers, rows = event_table(each)
        events += [[agent, *row] for row in rows]
    _show(
        report,
        [
            *_cost_table(report, ["misclassification_cost", "change_cost", "accuracy"]),
            ["oracle", f"{each['oracle_cost']:.4f}"],
        ],
        [["agent", *headers], *events],
    )


def _show(report: Report, *tables: list[list[str]]) -> None:
    """The `tables`, each with its headers first, and then the paired differences."""
    from experiments.cli.terminal import say, show_table

    pairs = [["paired difference", "AvgCost", "95% interval", "verdict"], *map(_pair_row, report["differences"])]
    for headers, *rows in (*tables, pairs):
        if rows:
            say()
            show_table(headers, rows)
    say()
    say(ORACLE)


def _cost_table(report: Report, parts: list[str]) -> list[list[str]]:
    rows = [
        [agent, f"{each['avg_cost']:.4f}", f"{each['ci_low']:.4f} to {each['ci_high']:.4f}"]
        + [f"{each[part]:.4f}" for part in parts]
        for agent, each in report["agents"].items()
    ]
    return [["agent", "AvgCost", "95% interval", *(HEADINGS.get(part, part) for part in parts)], *rows]


def _pair_row(pair: dict[str, Any]) -> list[str]:
    low, high = pair["ci_low"], pair["ci_high"]
    verdict = "cheaper" if high < 0 else "dearer" if low > 0 else "equal" if low == high else "unclear"
    return [f"{pair['agent']} − {pair['against']}", f"{pair['difference']:+.4f}", f"{low:+.4f} to {high:+.4f}", verdict]
