"""`ecorev compare`: agents side by side on one data set."""

import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options
from experiments.cli.comparison import Report, differences, show_on_recordings, show_on_series
from experiments.cli.endless_options import EndlessOptions, costs_of, refuse_series_options
from experiments.cli.quality import noted_warnings
from experiments.cli.reading import Reading

if TYPE_CHECKING:
    from experiments.protocol import Score

FORMAT_VERSION, ENDLESS_FORMAT_VERSION = 2, 1
STREAM_AGENTS = "constant,follow,debounce,cusum,planner"


@dataclass(frozen=True)
class _Contest:
    """What was asked for, whichever the problem."""

    data: str | None
    reading: dict[str, Any]
    agents: dict[str, Any]  # unfitted, by their text on the command line
    split: options.SplitOptions
    costs: options.CostOptions
    seed: int
    n_jobs: int

    def each_agent(self, score: Callable[[str, Any], Any]) -> dict[str, Any]:
        """What `score` gives for each agent's text and the agent, by display name."""
        from agents.spec import AgentSpec
        from experiments.cli.terminal import progress_bar

        scores = {}
        with progress_bar("agents") as advance:
            for spec, agent in self.agents.items():
                scores[AgentSpec.parse(spec).display] = score(spec, agent)
                advance(len(scores), len(self.agents))
        return scores


def compare(
    data: Annotated[
        str | None,
        typer.Argument(
            help="A file, a data set's folder, an archive name, a task such as ecorev/Late, or saved episodes.",
            show_default="a generated problem",
        ),
    ] = None,
    agents: Annotated[
        str | None,
        typer.Option(
            help=options.AGENTS_HELP,
            show_default="the paper's three; see also --endless",
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(help="The classifier stage: paper or strong.", show_default="paper")
    ] = None,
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
    from agents.registry import make_agent
    from agents.spec import split_specs

    if endless.chosen():
        flags = {"preset": preset not in (None, "paper"), "binarize": binarize, "irrevocable": irrevocable}
        refuse_series_options(stage_options, agent_options, **flags)
        usual_agents, show, described = STREAM_AGENTS, show_on_recordings, costs_of(cost_options)[1]
    else:
        usual_agents, show, described = options.PAPER_AGENTS, show_on_series, cost_options.describe()
    with redirect_stdout(sys.stderr), noted_warnings():  # what a user's agent prints must not be in the results
        unfitted = {
            spec: make_agent(spec, endless=endless.endless, seed=seed, **agent_options.given())
            for spec in split_specs(usual_agents if agents is None else agents)
        }
        given = reading.given() | endless.reading()
        contest = _Contest(data, given, unfitted, split_options, cost_options, seed, jobs or -1)
        if endless.endless:
            report = _on_recordings(contest, endless)
        else:
            report = _on_series(contest, preset, binarize, stage_options.given(), revocable=not irrevocable)
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        show(report, described)


def _on_series(contest: _Contest, preset: str | None, binarize: bool, stage: dict[str, Any], revocable: bool) -> Report:
    import numpy as np

    from agents.model.presets import share_of
    from agents.registry import warn_if_always_revocable
    from ecorev_env import rollout
    from ecorev_env.errors import warn
    from experiments import episode_sets, protocol
    from experiments.cli.terminal import note, progress_bar

    costs, split, task = contest.costs.build(), contest.split.build(), None
    series = protocol.load(contest.data, contest.split.test, **contest.reading)
    note(series.describe())
    costs = protocol.costs_for(series, costs, binarize)
    if isinstance(series, episode_sets.EpisodeSet):
        episode_sets.refuse_unused(series.name, preset=preset, **stage, **contest.reading)
        split, task = series.split_for(split), series.solved(costs, revocable)
    else:
        preset = preset or "paper"
    for doubt in protocol.doubts(series, split, binarize, [contest.seed]):
        warn(doubt)
    settings: dict[str, Any] = {
        "preset": preset,
        "binarize": binarize,
        "seed": contest.seed,
        "n_jobs": contest.n_jobs,
        **stage,
    }
    with progress_bar("classifiers") as advance:
        shares = [share_of(advance, fold / len(split), (fold + 1) / len(split)) for fold in range(len(split))]
        folds = [
            protocol.prepare(series, split=split, fold=fold, progress=share, **settings)
            for fold, share in enumerate(shares)
        ]

    def score(spec: str, agent: Any) -> "Score":
        if not revocable:
            warn_if_always_revocable(spec, agent)
        (found,) = protocol.scores(agent, folds, [costs], revocable=revocable)
        protocol.warn_of_hidden_state(spec, found.policies[0], folds[0].test, costs)
        return found

    scores = contest.each_agent(score)
    results = {name: each.result for name, each in scores.items()}
    groups = [fold.test.groups for fold in folds if fold.test.groups is not None]
    bounded = max(results.values(), key=lambda result: result.oracle_cost)  # not by one that names its own labels
    optimal = task and task.optimal_policy and rollout(task.optimal_policy, task.test, costs, revocable=revocable)
    alpha, beta = (None, None) if contest.costs.costs else contest.costs.linear()
    return {
        "format_version": FORMAT_VERSION,
        "dataset": series.name,
        "generated": series.generated,
        "classes": folds[0].test.classes.tolist(),
        "test_series": sum(len(fold.test) for fold in folds),
        "preset": preset,
        "seed": contest.seed,
        "alpha": alpha,
        "beta": beta,
        "costs": contest.costs.costs and str(contest.costs.costs),
        "split": split.kind,
        "folds": split.folds,
        "test": contest.split.test,
        "test_groups": len(np.unique(np.concatenate(groups))) if groups else None,
        "revocable": revocable,
        "stage": stage,
        "agents": {name: _measures(each) for name, each in scores.items()} | {"oracle": bounded.oracle().summary()},
        "differences": differences(results),
        "optimum": task and task.optimum,
        "optimal_policy_cost": optimal and optimal.avg_cost,
    }


def _on_recordings(contest: _Contest, endless: EndlessOptions) -> Report:
    import numpy as np

    from agents.model.monitor import costs_for
    from ecorev_env import InputError, load_recordings
    from ecorev_env.classifiers.windows.trailing import default_stride
    from ecorev_env.endless import WindowClassifier
    from experiments import stream_protocol
    from experiments.cli.terminal import note, progress_bar

    if contest.data is None:
        raise InputError("--endless needs DATA: a file of recordings, or a folder of them")
    costs, asked = costs_of(contest.costs)[0], contest.split
    recordings = load_recordings(contest.data, **contest.reading)
    note(recordings.describe())
    costs = costs_for(costs, recordings)
    # One stride for all the folds: it is the unit of the costs, and so part of the problem.
    stride = endless.stride or default_stride(recordings.labels)
    if asked.test is None:
        split, folds = stream_protocol.folds_of(recordings, asked.split, asked.folds, stride)
    else:
        split = asked.build().kind
        test = load_recordings(asked.test, **contest.reading, roles=recordings.roles)
        note(test.describe())
        folds = [(recordings, test)]
    stage = WindowClassifier(stride, endless.sizes(), seed=contest.seed, n_jobs=contest.n_jobs)
    with progress_bar("classifiers") as advance:
        prepared = stream_protocol.prepare(folds, stage, advance)

    results = contest.each_agent(lambda _, agent: stream_protocol.evaluate(agent, prepared, costs))
    ticks = next(iter(results.values())).ticks
    return {
        "format": "ecorev-compare-endless",
        "format_version": ENDLESS_FORMAT_VERSION,
        "dataset": recordings.name,
        "classes": ticks.classes.tolist(),
        "test_ticks": int((ticks.labels >= 0).sum()),
        "test_groups": len(np.unique(ticks.groups)),
        "stride": ticks.stride,
        "seed": contest.seed,
        "beta": None if contest.costs.costs else costs.change,
        "costs": contest.costs.costs and str(contest.costs.costs),
        "split": split,
        "folds": len(folds),
        "agents": {name: result.summary() for name, result in results.items()},
        "differences": differences(results),
    }


def _measures(score: "Score") -> dict[str, Any]:
    chosen = {} if score.n_groups is None else {"n_groups": score.n_groups}
    by_fold = {"fold_costs": [result.avg_cost for result in score.folds]} if len(score.folds) > 1 else {}
    return score.result.summary() | chosen | by_fold
