"""`ecorev compare`: agents side by side on one data set."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.differences import differences, show_differences
from experiments.cli.reading import Reading
from experiments.endless.options import EndlessOptions, refuse_series_options

if TYPE_CHECKING:
    from experiments.protocol import Score

FORMAT_VERSION = 2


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
    irrevocable: Annotated[
        bool, typer.Option("--irrevocable", help="The first decision is final, and agents are fitted to that.")
    ] = False,
    *,
    split_options: options.SplitOptions,
    cost_options: options.CostOptions,
    stage_options: options.StageOptions,
    agent_options: options.AgentOptions,
    endless: EndlessOptions,
    reading: Reading,
) -> None:
    """Compare agents on one data set: train on a part of it, and score them on the rest."""
    if endless.chosen():
        from experiments.endless.compare import compare as compare_recordings

        flags = {"preset": preset != "paper", "binarize": binarize, "irrevocable": irrevocable}
        refuse_series_options(stage_options, agent_options, **flags)
        return compare_recordings(data, agents, seed, jobs, as_json, endless, split_options, cost_options, reading)

    import numpy as np

    from agents.model.presets import share_of
    from agents.registry import make_agent
    from ecorev_env.errors import warn
    from experiments import protocol
    from experiments.cli.terminal import note, progress_bar

    costs, split, stage, scores = cost_options.build(), split_options.build(), stage_options.given(), {}
    with redirect_stdout(sys.stderr):  # whatever a user's agent prints must not end up in the results
        names = options.split_list("--agents", agents)
        unfitted = {name: make_agent(name, seed=seed, **agent_options.given()) for name in names}
        series = protocol.load(data, split_options.test, **reading.given())
        note(series.describe())
        costs.table(np.ones(1), np.unique(protocol.labels_of(series, binarize)))  # a wrong class name fails at once
        for doubt in protocol.doubts(series, split, binarize, [seed]):
            warn(doubt)
        settings = {"preset": preset, "binarize": binarize, "seed": seed, "n_jobs": jobs or -1, **stage}
        with _each_warning_once(), progress_bar("classifiers") as advance:
            shares = [share_of(advance, fold / len(split), (fold + 1) / len(split)) for fold in range(len(split))]
            folds = [
                protocol.prepare(series, split=split, fold=fold, progress=share, **settings)
                for fold, share in enumerate(shares)
            ]
        with progress_bar("agents") as advance:
            for name, agent in unfitted.items():
                (scores[name],) = protocol.scores(agent, folds, [costs], revocable=not irrevocable)
                protocol.warn_of_hidden_state(name, scores[name].policies[0], folds[0].test, costs)
                advance(len(scores), len(unfitted))

    results = {name: score.result for name, score in scores.items()}
    groups = [fold.test.groups for fold in folds if fold.test.groups is not None]
    bounded = max(results.values(), key=lambda result: result.oracle_cost)  # not by one that names its own labels
    alpha, beta = (None, None) if cost_options.costs else cost_options.linear()
    report = {
        "format_version": FORMAT_VERSION,
        "dataset": series.name,
        "generated": series.generated,
        "classes": folds[0].test.classes.tolist(),
        "test_series": sum(len(fold.test) for fold in folds),
        "preset": preset,
        "seed": seed,
        "alpha": alpha,
        "beta": beta,
        "costs": cost_options.costs and str(cost_options.costs),
        "split": split.kind,
        "folds": split.folds,
        "test": split_options.test,
        "test_groups": len(np.unique(np.concatenate(groups))) if groups else None,
        "revocable": not irrevocable,
        "stage": stage,
        "agents": {name: _measures(score) for name, score in scores.items()} | {"oracle": bounded.oracle().summary()},
        "differences": differences(results),
    }
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        _show(report, cost_options.describe())


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The folds give much the same warnings."""
    shown, usual = set(), warnings.showwarning

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            usual(message, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def _measures(score: "Score") -> dict[str, Any]:
    chosen = {} if score.n_groups is None else {"n_groups": score.n_groups}
    by_fold = {"fold_costs": [result.avg_cost for result in score.folds]} if len(score.folds) > 1 else {}
    return score.result.summary() | chosen | by_fold


def _show(report: dict[str, Any], costs: str) -> None:
    from experiments.cli.terminal import say, show_table

    name = report["dataset"] + (" (generated data)" if report["generated"] else "")
    say(f"{name}: {report['test_series']} test series, {costs}, {report['preset']} preset, seed {report['seed']}")
    folds = f", {report['folds']} folds" if report["folds"] else ""
    groups = f"; intervals over {report['test_groups']} groups or blocks of time" if report["test_groups"] else ""
    say(f"{report['split']} split{folds}{', irrevocable' * (not report['revocable'])}{groups}")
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
    show_differences(report["differences"])
    say()
    say("The oracle knows each true class: no policy that announces these classifiers' labels can cost less.")
