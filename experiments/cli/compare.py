"""`ecorev compare`: agents side by side on one data set."""

import json
import sys
from contextlib import redirect_stdout
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    from ecorev_env import RolloutResult

FORMAT_VERSION = 1


def compare(
    data: Annotated[
        str | None,
        typer.Argument(help="A file, a data set's folder or an archive name.", show_default="a generated problem"),
    ] = None,
    agents: options.Agents = options.PAPER_AGENTS,
    preset: options.Preset = "paper",
    binarize: options.Binarize = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    *,
    cost_options: options.CostOptions,
    agent_options: options.AgentOptions,
    reading: Reading,
) -> None:
    """Compare agents on one data set: train on 70% of it, and score them on the rest."""
    import numpy as np

    from agents.registry import make_agent
    from experiments import protocol
    from experiments.cli.terminal import progress_bar

    costs, results, chosen = cost_options.build(), {}, {}
    with redirect_stdout(sys.stderr):  # whatever a user's agent prints must not end up in the results
        names = options.split_list("--agents", agents)
        unfitted = {name: make_agent(name, seed=seed, **agent_options.given()) for name in names}
        series = reading.load(data)
        costs.table(np.ones(1), np.unique(protocol.labels_of(series, binarize)))  # a wrong class name fails at once
        with progress_bar("classifiers") as advance:
            prepared = protocol.prepare(
                series, preset=preset, binarize=binarize, seed=seed, n_jobs=jobs or -1, progress=advance
            )
        with progress_bar("agents") as advance:
            for name, agent in unfitted.items():
                ((policy, results[name]),) = protocol.evaluate(agent, prepared, [costs])
                chosen[name] = {"n_groups": policy.n_groups_} if hasattr(policy, "n_groups_") else {}
                advance(len(results), len(unfitted))

    alpha, beta = (None, None) if cost_options.costs else cost_options.linear()
    report = {
        "format_version": FORMAT_VERSION,
        "dataset": series.name,
        "generated": series.generated,
        "classes": prepared.test.classes.tolist(),
        "test_series": len(prepared.test),
        "preset": preset,
        "seed": seed,
        "alpha": alpha,
        "beta": beta,
        "costs": cost_options.costs and str(cost_options.costs),
        "agents": {name: result.summary() | chosen[name] for name, result in results.items()}
        | {"oracle": results[names[0]].oracle().summary()},
        "differences": _differences(results),
    }
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        _show(report, cost_options.describe())


def _differences(results: dict[str, "RolloutResult"]) -> list[dict[str, Any]]:
    return [
        {"agent": second, "against": first, "difference": results[second].avg_cost - results[first].avg_cost}
        | dict(zip(("ci_low", "ci_high"), results[second].interval(against=results[first]), strict=True))
        for first, second in combinations(results, 2)
    ]


def _show(report: dict[str, Any], costs: str) -> None:
    from experiments.cli.terminal import say, show_table

    name = report["dataset"] + (" (generated data)" if report["generated"] else "")
    say(f"{name}: {report['test_series']} test series, {costs}, {report['preset']} preset, seed {report['seed']}")
    say()
    parts = ("misclassification_cost", "delay_cost", "change_cost", "regret")
    agents = report["agents"].items()
    show_table(
        ["agent", "AvgCost", "95% interval", "error", "delay", "change", "regret"],
        (
            [agent, f"{m['avg_cost']:.4f}", f"{m['ci_low']:.4f} to {m['ci_high']:.4f}", *(f"{m[p]:.4f}" for p in parts)]
            for agent, m in agents
        ),
    )
    say()
    show_table(
        ["agent", "accuracy", "κ", "earliness", "revocations", "helped", "K"],
        (
            [agent, *(f"{m[key]:.3f}" for key in ("accuracy", "kappa", "earliness"))]
            + [str(m.get(key, "")) for key in ("revocations", "useful_revocations", "n_groups")]
            for agent, m in agents
        ),
    )
    if report["differences"]:
        say()
        show_table(["paired difference", "AvgCost", "95% interval", "verdict"], map(_pair_row, report["differences"]))
    say()
    say("The oracle knows each true class: no policy can cost less with these classifiers.")


def _pair_row(pair: dict[str, Any]) -> list[str]:
    low, high = pair["ci_low"], pair["ci_high"]
    verdict = "cheaper" if high < 0 else "dearer" if low > 0 else "equal" if low == high else "unclear"
    return [f"{pair['agent']} − {pair['against']}", f"{pair['difference']:+.4f}", f"{low:+.4f} to {high:+.4f}", verdict]
