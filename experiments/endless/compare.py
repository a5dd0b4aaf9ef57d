"""`ecorev compare --endless`: agents side by side on recordings."""

import json
import sys
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from agents.endless.registry import make_agent
from ecorev_env import InputError
from ecorev_env.classifiers.windows.trailing import default_stride
from ecorev_env.data.recordings import Recordings, load_recordings
from ecorev_env.endless import WindowClassifier
from ecorev_env.errors import check_choice
from ecorev_env.problem.stream_rules import table_for
from experiments.cli import options
from experiments.cli.differences import differences, show_differences
from experiments.cli.reading import Reading
from experiments.cli.terminal import note, progress_bar, say, show_table
from experiments.endless import protocol
from experiments.endless.options import EndlessOptions, costs_of
from experiments.endless.tables import event_table

FORMAT_VERSION = 1
USUAL_AGENTS = "constant,follow,debounce,cusum,planner"


def compare(
    data: str | None,
    agents: str,
    seed: int,
    jobs: int | None,
    as_json: bool,
    endless: EndlessOptions,
    split_options: options.SplitOptions,
    cost_options: options.CostOptions,
    reading: Reading,
) -> None:
    if data is None:
        raise InputError("--endless needs DATA: a file of recordings, or a folder of them")
    (costs, described), results = costs_of(cost_options), {}
    with redirect_stdout(sys.stderr):  # whatever a user's agent prints must not end up in the results
        names = options.split_list("--agents", USUAL_AGENTS if agents == options.PAPER_AGENTS else agents)
        unfitted = {name: make_agent(name, seed) for name in names}
        given = reading.given() | endless.reading()
        recordings = load_recordings(data, **given)
        note(recordings.describe())
        table_for(costs, recordings.classes)  # a wrong class name fails at once
        # One stride for all the folds: it is the unit of the costs, and so part of the problem.
        stage = WindowClassifier(
            endless.stride or default_stride(recordings.labels), endless.sizes(), seed=seed, n_jobs=jobs or -1
        )
        split, folds = _folds(recordings, split_options, stage.stride, given)
        with progress_bar("classifiers") as advance:
            prepared = protocol.prepare(folds, stage, advance)
        with progress_bar("agents") as advance:
            for name, agent in unfitted.items():
                results[name] = protocol.evaluate(agent, prepared, costs)
                advance(len(results), len(unfitted))

    ticks = results[names[0]].ticks
    report = {
        "format": "ecorev-compare-endless",
        "format_version": FORMAT_VERSION,
        "dataset": recordings.name,
        "classes": ticks.classes.tolist(),
        "test_ticks": int((ticks.labels >= 0).sum()),
        "test_groups": len(np.unique(ticks.groups)),
        "stride": ticks.stride,
        "seed": seed,
        "beta": None if cost_options.costs else costs.change,
        "costs": cost_options.costs and str(cost_options.costs),
        "split": split,
        "folds": len(folds),
        "agents": {name: result.summary() for name, result in results.items()},
        "differences": differences(results),
    }
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        _show(report, described)


def _folds(
    data: Recordings, asked: options.SplitOptions, stride: Any, reading: dict[str, Any]
) -> tuple[str, list[protocol.Fold]]:
    if asked.test is not None:
        asked.build()
        test = load_recordings(asked.test, **reading, roles=data.roles)
        note(test.describe())
        return "given", [(data, test)]
    split = asked.split or ("group" if len(np.unique(data.units)) > 1 else "time")
    check_choice("on a stream, where neighbouring ticks are near copies, --split", split, ["group", "time"])
    return split, protocol.by_group(data, asked.folds) if split == "group" else protocol.by_time(
        data, asked.folds, stride
    )


def _show(report: dict[str, Any], costs: str) -> None:
    split = "the given test set" if report["split"] == "given" else f"{report['folds']} folds by {report['split']}"
    ticks = f"{report['test_ticks']:,} labelled ticks at stride {report['stride']}"
    say(f"{report['dataset']}: {ticks}, {split}, {costs}, seed {report['seed']}")
    say()
    agents, parts = report["agents"], ("misclassification_cost", "change_cost", "accuracy")
    rows = [
        [agent, f"{m['avg_cost']:.4f}", f"{m['ci_low']:.4f} to {m['ci_high']:.4f}", *(f"{m[p]:.4f}" for p in parts)]
        for agent, m in agents.items()
    ]
    oracle = ["oracle", f"{next(iter(agents.values()))['oracle_cost']:.4f}"]
    show_table(["agent", "AvgCost", "95% interval", "error", "change", "accuracy"], [*rows, oracle])
    say()
    show_table(*event_table(agents))
    show_differences(report["differences"])
    say()
    say("The oracle knows each true class: no policy that announces the classifier's labels can cost less.")
