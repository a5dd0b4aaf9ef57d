"""Sweeps from Python."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.spec import split_specs
from ecorev_env import Costs, InputError, Split
from ecorev_env.classifiers.base import Progress
from ecorev_env.errors import check_count, warn
from ecorev_env.problem.episode_checks import numbers
from ecorev_env.scoring.frames import DrawnFrame
from experiments.episode_sets import Location
from experiments.report.analysis import Analysis
from experiments.sweep.folder import RESULTS, latest, locked
from experiments.sweep.launch import Launch
from experiments.sweep.plan import plan
from experiments.sweep.results import read_results
from experiments.sweep.settings import Settings
from experiments.sweep.suites import Suite

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SweepResults(DrawnFrame):
    """The rows of `results.csv`, as a DataFrame. `plot(ax=None)` draws each agent's AvgCost as the report does."""

    def _draw(self, ax: "Axes | None") -> "Axes":
        from ecorev_env import drawing

        analysis = Analysis(Settings(agents=[], seeds=[], alphas=[], betas=[]), self)
        return drawing.cost_parts(analysis.cost_parts, analysis.oracle_cost, ax)


def run_sweep(
    data: Location | Iterable[Location],
    agents: str | Iterable[str] | None = None,
    *,
    alphas: float | Iterable[float] | None = None,
    betas: float | Iterable[float] | None = None,
    costs: Location | Iterable[Location] | Costs | Mapping[str, Costs] | None = None,
    seeds: int | Iterable[int] = 0,
    preset: str = "paper",
    split: str | Split = "random",
    binarize: bool = False,
    revocable: bool | None = None,
    stage: Mapping[str, Any] | None = None,
    out: Location | None = None,
    cache: Location | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
    **reading: Any,
) -> SweepResults:
    """Run agents on data sets × seeds × costs, as `ecorev sweep` does. A set or agent that fails gives a warning.

    Args:
        data: one or more files, folders, archive names, saved episodes or tasks such as "ecorev/Late".
        agents: as on the command line, such as `["planner", "K5=eco-rev-ca(n_groups=5)", "mine.py:Agent"]`. By
            default, the paper's three. A class of the running script or notebook is "__main__:Agent", but only one
            in a file of its own lets a later call resume.
        alphas: the delay costs. By default, the paper's 17.
        betas: the costs of a change of mind, likewise.
        costs: in place of `alphas` and `betas`: files of costs, a folder of them, "anomaly", a `Costs`, or a mapping
            from names to `Costs`.
        seeds: each gives another split, and seeds the agents.
        preset: the classifier stage, "paper" or "strong".
        split: "random", "given", "group" or "time", or a `Split` with folds.
        binarize: play the largest class against the rest.
        revocable: if false, the first decision is final. It is true by default, except with the anomaly costs.
        stage: settings of the classifier stage, such as `{"n_checkpoints": 10, "ends": "complete"}`.
        out: a folder for the results and the report, in which a later call resumes. By default nothing is kept.
        cache: where the classifiers' probabilities are kept. By default, in `out`.
        jobs: how many processes to use. With more than one, call this under `if __name__ == "__main__":`.
        progress: called with the number of units done, and the number in all.
        **reading: options of `load_series`, for every set.

    Returns:
        A DataFrame with a row for each set, seed, agent and cost cell.

    Examples:
        >>> results = run_sweep("ecorev/OSULeaf", ["first", "last"], alphas=0.1, betas=0.01)
        >>> results[["agent", "earliness"]].round(2)
           agent  earliness
        0  first       0.05
        1   last       1.00
    """
    check_count("jobs", jobs)
    for seed in (seeds := _listed("seeds", seeds)):
        check_count("a seed", seed, least=0)
    if isinstance(costs, Costs):
        costs = {"costs": costs}
    if isinstance(costs, Mapping) and not all(isinstance(k, str) and isinstance(v, Costs) for k, v in costs.items()):
        raise InputError("a mapping of costs must map names to Costs")
    settings, cells = plan(
        Suite(),
        agents=None if agents is None else split_specs(",".join(_texts("agents", agents))),
        alphas=None if alphas is None else _rising("alphas", alphas),
        betas=None if betas is None else _rising("betas", betas),
        costs=costs if costs is None or isinstance(costs, Mapping) else _texts("costs", costs),
        seeds=sorted(set(map(int, seeds))),
        preset=preset,
        binarize=binarize,
        revocable=revocable,
        split=split if isinstance(split, Split) else Split(split),
        agent_options={},
        stage=dict(stage or {}),
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder))
        cache = None if cache is None else Path(cache)
        launch = Launch(folder, _silent, lambda: nullcontext(progress or _silent), jobs, cache=cache)
        for failure in launch.complete(settings, cells, _texts("data", data), reading):
            warn(f"failed: {failure}")
        if out is not None:
            from experiments.report.page import write_report

            write_report(Analysis.of(folder), folder)
        return SweepResults(read_results(latest(folder / RESULTS)).reset_index(drop=True))


def _silent(*_: Any) -> None:
    """Takes the place of the command's notes and progress bar."""


def _listed(name: str, value: Any) -> list[Any]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not items:
        raise InputError(f"{name} is empty")
    return items


def _texts(name: str, value: Any) -> list[str]:
    items = _listed(name, value)
    if strays := [item for item in items if not isinstance(item, str | os.PathLike)]:
        raise InputError(f"{name} takes names and paths, as on the command line; got a {type(strays[0]).__name__}")
    return list(map(os.fspath, items))


def _rising(name: str, value: Any) -> list[float]:
    return np.unique(numbers(name, _listed(name, value))).tolist()
