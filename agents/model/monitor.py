"""`Monitor`: a classifier on trailing windows and an agent, joined as one estimator for endless streams."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from agents.endless.baselines import Constant
from agents.endless.registry import fitted, make_agent
from agents.live.stream_session import MonitorSession
from agents.model.settings import NotFitted, check_jobs, costs_from, sentinels_from
from agents.model.stream_fitted import fit_ranges
from agents.model.stream_play import StreamPlay, as_read_by
from agents.store.model_file import Saved
from ecorev_env import Costs
from ecorev_env.data.messages import shown
from ecorev_env.data.recordings import as_recordings
from ecorev_env.endless import StreamResult, Ticks, WindowClassifier
from ecorev_env.errors import warn
from ecorev_env.flags import Ranges
from ecorev_env.problem.stream_rules import DEFAULT_BETA, error_costs, table_for
from ecorev_env.scoring.stream_harness import rollout_ticks
from ecorev_env.stored import stored


@stored("monitor")
class Monitor(Saved, BaseEstimator):
    """Holds a label for a stream with no known start, and changes it when that is worth the cost.

    Recordings are a list of (channels, length) arrays or of DataFrames, or the `Recordings` that `load_recordings`
    gives. Labels are a (length,) array for each, with None or NaN where there is none.

    Args:
        costs: a `Costs`, or the path of a TOML file, in place of `beta`. Errors are paid at every tick.
        beta: what each change costs, where a wrong tick costs 1. 4 if None.
        stride: the points from one tick to the next. By default about a 32nd of a typical training event.
        windows: the trailing windows' lengths in points. By default chosen from the training events' durations.
        agent: an agent's name on the command line, an unfitted agent, or your own policy.
        gap_values: readings that mean "not measured", such as −9999.
        seed: for the classifier, and an agent given by name.
        n_jobs: threads for training. The result does not depend on it.

    Attributes:
        classes_, channels_: the labels, sorted, and the channels' names if the training data had them.
        classifier_, agent_, costs_: the fitted stage, the fitted policy, and the `Costs` it was fitted to.
        quality_: `StreamResult.summary` of the training recordings out of sample, and the `constant_cost` there.
    """

    classifier_: WindowClassifier
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
    quality_: dict[str, Any]
    ranges_: Ranges
    roles_: dict[str, Any] | None
    reading_: dict[str, Any] | None
    gap_values_: tuple[float, ...]

    def __init__(
        self,
        costs: Costs | str | os.PathLike[str] | None = None,
        *,
        beta: float | None = None,
        stride: int | None = None,
        windows: Sequence[int] | None = None,
        agent: Any = "planner",
        gap_values: Sequence[float] | None = None,
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.costs = costs
        self.beta = beta
        self.stride = stride
        self.windows = windows
        self.agent = agent
        self.gap_values = gap_values
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(
        self,
        recordings: Any,
        labels: Any = None,
        groups: Any = None,
        *,
        progress: Callable[[int, int], None] | None = None,
    ) -> Self:
        """Learn from labelled recordings. `groups` names the machine or subject of each, if some share one."""
        costs, agent = stream_costs(self.costs, self.beta), make_agent(self.agent, self.seed)
        check_jobs(self.n_jobs)
        data = as_recordings(recordings, labels, groups)
        gap_values = sentinels_from(self.gap_values) or tuple((data.roles or {}).get("gap_values", ()))
        data = data.with_gaps(gap_values)
        if len(data.classes):
            table_for(costs, data.classes)  # a wrong class name fails now, not after training
        classifier = WindowClassifier(self.stride, self.windows, seed=self.seed, n_jobs=self.n_jobs)
        ticks = classifier.fit_ticks(data, progress=progress)
        self.agent_ = fitted(agent, ticks, costs)
        self.classifier_, self.costs_, self.channels_ = classifier, costs, data.channels
        self.ranges_, self.gap_values_ = fit_ranges(data.values, classifier.windows_[-1]), gap_values
        self.roles_, self.reading_ = data.roles, data.reading
        self.quality_ = self._assess(ticks)
        return self

    @property
    def classes_(self) -> np.ndarray:
        return self._fitted().classifier_.classes_

    def predict(self, recordings: Any) -> list[np.ndarray]:
        """(length,) for each recording: the label held at every point. Points before the first tick take the first."""
        played = StreamPlay.of(self._fitted(), as_recordings(recordings).without_labels())
        return [self.classes_[held] for held in played.by_point()]

    def decisions(self, recordings: Any) -> pd.DataFrame:
        """Every decision, by recording and then by time.

        The columns are `recording` (its position), `event` (predict or revoke), `label`, `points` (how many had
        come), `confidence` (the label's probability) and `flags`.
        """
        return StreamPlay.of(self._fitted(), as_recordings(recordings).without_labels()).decisions()

    def ticks(self, recordings: Any, labels: Any = None, groups: Any = None) -> Ticks:
        """Recordings as the agent sees them, for `rollout` or an environment."""
        return self._fitted().classifier_.ticks(as_read_by(self, as_recordings(recordings, labels, groups)))

    def evaluate(self, recordings: Any, labels: Any = None, groups: Any = None) -> StreamResult:
        """AvgCost, the events caught and missed, their delays and the false alarms, on labelled recordings."""
        return StreamPlay.of(self._fitted(), as_recordings(recordings, labels, groups)).result()

    def score(self, recordings: Any, labels: Any = None) -> float:
        """−AvgCost, so that higher is better."""
        return -self.evaluate(recordings, labels).avg_cost

    def live(
        self,
        *,
        max_open: int | None = None,
        resume: str | os.PathLike[str] | None = None,
        idle_timeout: float | None = None,
        events: Iterable[str] = (),
    ) -> MonitorSession:
        """A session, to decide on points as they come. The arguments are those of `EarlyClassifier.live`."""
        return MonitorSession(
            self._fitted(), max_open=max_open, resume=resume, idle_timeout=idle_timeout, events=events
        )

    def _assess(self, ticks: Ticks) -> dict[str, Any]:
        result, table = rollout_ticks(self.agent_, ticks, self.costs_), table_for(self.costs_, ticks.classes)
        single = Constant().fit(ticks, self.costs_).label_
        constant_cost = float(error_costs(table, ticks.labels[ticks.labels >= 0], single).mean())
        if result.avg_cost >= constant_cost and not isinstance(self.agent_, Constant):
            warn(
                f"the monitor is no better than always saying {shown(ticks.classes[single])}: AvgCost "
                f"{result.avg_cost:.4f} out of sample, against {constant_cost:.4f}. If a missed event is worse than "
                "a false alarm, say so in the costs"
            )
        return result.summary() | {"constant_cost": constant_cost}

    def _fitted(self) -> Self:
        if not hasattr(self, "classifier_"):
            raise NotFitted("this Monitor is not fitted yet: call fit first")
        return self

    def _unfitted_agent(self) -> Any:
        return make_agent(self.agent, self.seed)

    def _verify(self) -> None:
        stage = self.classifier_
        stage.verify()
        if self.channels_ is not None and len(self.channels_) != len(stage.centre_):
            raise ValueError("its channels do not agree with their names")
        self.decisions([np.random.default_rng(0).normal(size=(len(stage.centre_), 2))])

    def _probe_shape(self) -> tuple[int, int]:
        return len(self.classifier_.centre_), self.classifier_.windows_[-1]

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.probas(series)


def stream_costs(costs: Any, beta: float | None) -> Costs:
    """The `Costs` that a monitor's settings stand for."""
    costs = Costs.linear(0, DEFAULT_BETA if beta is None else beta) if costs is None else costs_from(costs, None, beta)
    if np.any(costs.delay(1.0) if callable(costs.delay) else costs.delay):
        warn("the cost of delay is left out on a stream: a late label pays for an error at every tick that it is late")
    return costs
