"""`Monitor`: a classifier on trailing windows and an agent, joined as one estimator for endless streams."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from agents.endless.baselines import Constant
from agents.live.stream_session import MonitorSession
from agents.model import alarm_rate
from agents.model.assessment import Trial, ticks_to_keep
from agents.model.base import Model
from agents.model.presets import stage_asked
from agents.model.quality import Baselines, Quality, StreamEvaluation
from agents.model.settings import costs_from
from agents.model.stream_play import StreamPlay, as_read_by
from agents.model.trade_off import TradeOff, over_beta
from agents.registry import fit_each
from agents.store.probes import made_up_series
from ecorev_env import Costs, Recordings, rollout
from ecorev_env.classifiers.own import OwnWindows, Trained
from ecorev_env.classifiers.windows.stage import WindowStage
from ecorev_env.data import Roles
from ecorev_env.data.messages import shown
from ecorev_env.data.recordings import as_recordings
from ecorev_env.endless import Ticks, WindowClassifier
from ecorev_env.errors import warn
from ecorev_env.problem.stream_rules import DEFAULT_BETA, table_for
from ecorev_env.stored import stored


@stored("monitor", version=2)
class Monitor(Model[MonitorSession]):
    """Holds a label for a stream with no known start, and changes it when that is worth the cost.

    Recordings are a list of (channels, length) arrays or of DataFrames, or the `Recordings` that `load_recordings`
    gives. Labels are a (length,) array for each, with None or NaN where there is none. On a regular clock
    (`every`), a point is a cell of that clock, and no longer a reading.

    Args:
        costs: a `Costs`, or the path of a TOML file, in place of `beta`. Errors are paid at every tick.
        beta: what each change costs, where a wrong tick costs 1. 4 if None.
        stride: the points from one tick to the next. By default it is chosen from the training events' durations.
        windows: the trailing windows' lengths in points. By default they are chosen from the training data.
        agent: an agent as the command line names it, such as `"cusum"`, an unfitted agent, or your own policy.
        classifier: a scikit-learn classifier, which learns from the windows' summaries in place of the built-in trees.
        features: what `classifier` reads of the windows, as in `WindowClassifier`.
        stage: a classifier that you have trained, with `classes_` and a `predict_proba` of trailing windows. `fit` then
            learns only the agent, so give it recordings that the stage has not seen.
        every: puts the readings of DataFrames on a regular clock, such as `"1min"`. `Recordings` bring their own.
        gap_values: readings that mean "not measured", such as −9999.
        max_false_alarms: at most this many false alarms per hour of the normal class, or per 1,000 points of it if
            the training data have no clock. It holds on average over new groups like those in training.
        normal_class: the label that is no alarm. It goes with `max_false_alarms`.
        confidence: about how sure it must be that `max_false_alarms` is kept.
        seed: for the classifier, and an agent given by name.
        n_jobs: threads for training. The result does not depend on it.

    Attributes:
        channels_: the channels' names, if the training data had them.
        classifier_: the fitted `WindowClassifier`.
        agent_: the fitted policy.
        costs_: the `Costs` that it was fitted to.
        quality_: the `Quality` on the training recordings, with the classifier's probabilities out of sample.

    Examples:
        >>> import numpy as np
        >>> from agents import Monitor
        >>> rng = np.random.default_rng(0)
        >>> state = np.tile(np.repeat(["ok", "leak"], 60), 3)
        >>> flows = [rng.normal(5, 0.2, 360) - (state == "leak") for _ in range(3)]
        >>> monitor = Monitor(stride=6, windows=[6], n_jobs=1).fit(flows[:2], [state, state])
        >>> monitor.decisions(flows[2:])["label"].tolist()
        ['ok', 'leak', 'ok', 'leak', 'ok', 'leak']
    """

    endless = True
    _session = MonitorSession

    classifier_: WindowStage
    kept_ticks_: dict[str, Any] | None

    def __init__(
        self,
        costs: Costs | str | os.PathLike[str] | None = None,
        *,
        beta: float | None = None,
        stride: int | None = None,
        windows: Sequence[int] | None = None,
        agent: Any = "planner",
        classifier: Any = None,
        features: str | None = None,
        stage: Trained | None = None,
        every: str | float | None = None,
        gap_values: Sequence[float] | None = None,
        max_false_alarms: float | None = None,
        normal_class: Any = None,
        confidence: float = 0.95,
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.costs = costs
        self.beta = beta
        self.stride = stride
        self.windows = windows
        self.agent = agent
        self.classifier = classifier
        self.features = features
        self.stage = stage
        self.every = every
        self.gap_values = gap_values
        self.max_false_alarms = max_false_alarms
        self.normal_class = normal_class
        self.confidence = confidence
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
        """Learn from labelled recordings.

        Args:
            recordings: what to learn from. `Recordings` bring their own labels and groups.
            labels: the class at each point of each recording.
            groups: the machine or subject of each recording, if some share one.
            progress: called with (done, total).
        """
        costs = stream_costs(self.costs, self.beta)
        agent, target = self._plan()
        data = as_recordings(recordings, labels, groups, **self._reading())
        if len(data.classes):  # what does not suit these data fails now, not after training
            costs = costs_for(costs, data)
            if target is not None:
                alarm_rate.check_enough(target, data)

        classifier = self._unfitted_stage()
        ticks = classifier.fit_ticks(data, progress=progress)
        policy = next(fit_each(agent, ticks, [costs]))
        self.agent_ = policy if target is None else alarm_rate.guard(target, policy, ticks, costs)
        self.classifier_ = classifier
        self.costs_ = costs
        self._learn_roles(Roles.from_dict(data.roles or {}), data.channels)
        self.baselines_ = Baselines(Constant().fit(ticks, costs).label_)
        self.kept_ticks_ = ticks_to_keep(ticks, self.seed)
        self.quality_ = Quality.of_stream(rollout(self.agent_, ticks, costs), costs, self.baselines_)
        if not isinstance(policy, Constant):
            _warn_of_no_gain(self.quality_)
        return self

    @property
    def reading_(self) -> dict[str, Any]:
        """Those of the `roles` that are options of `load_recordings` alone, where they were given."""
        given = {name: self.roles_.get(name) for name in ("background", "unlabelled", "interval")}
        return {name: value for name, value in given.items() if value is not None}

    def predict(self, recordings: Any) -> list[np.ndarray]:
        """(length,) for each recording: the label held at every point. Points before the first tick take the first.

        Args:
            recordings: what to decide on. Labels are ignored.
        """
        return [self.classes_[held] for held in self._play(recordings).by_point()]

    def predict_proba(self, recordings: Any) -> list[np.ndarray]:
        """(length, classes) for each recording: at every point, the probabilities of the tick that `predict` shows.

        Args:
            recordings: what to classify. Labels are ignored.
        """
        played = self._play(recordings)
        return played.by_point(played.ticks.probas)

    def decisions(self, recordings: Any) -> pd.DataFrame:
        """Every decision, by recording and then by time.

        The columns are `recording` (its position), `event` (predict or revoke), `label`, `points` (how many had
        come), `confidence` (the label's probability) and `flags`.

        Args:
            recordings: what to decide on. Labels are ignored.
        """
        return self._play(recordings).decisions()

    def ticks(self, recordings: Any, labels: Any = None, groups: Any = None) -> Ticks:
        """Recordings as the agent sees them, for `rollout` or an environment.

        Args:
            recordings: what to classify.
            labels: the class at each point of each, if they do not bring it.
            groups: the machine or subject of each.
        """
        return self._fitted().classifier_.ticks(as_read_by(self, self._recordings(recordings, labels, groups)))

    def evaluate(self, recordings: Any, labels: Any = None, groups: Any = None) -> StreamEvaluation:
        """The `StreamResult` on labelled recordings. Its `quality` has the measures of `quality_`, on these.

        Args:
            recordings: what to score on.
            labels: the class at each point of each, if they do not bring it.
            groups: the machine or subject of each, for the intervals.
        """
        result = StreamPlay.of(self, self._recordings(recordings, labels, groups)).result()
        return StreamEvaluation(result, Quality.of_stream(result, self.costs_, self.baselines_))

    def score(self, recordings: Any, labels: Any = None) -> float:
        """−AvgCost, so that higher is better.

        Args:
            recordings: what to score on.
            labels: the class at each point of each, if they do not bring it.
        """
        return -self.evaluate(recordings, labels).avg_cost

    def trade_off(self, recordings: Any = None, labels: Any = None) -> TradeOff:
        """Errors against changes of label: a row for each of a range of `beta`, with the agent fitted again to it.

        The planner stands in for an agent that is slow to fit. Events and false alarms are summed over the classes.

        Args:
            recordings: what to measure on. By default the training recordings, as for `quality_`.
            labels: the class at each point of each, if they do not bring it.
        """
        training = Ticks(**self._kept(self._fitted().kept_ticks_))
        new = None if recordings is None else self.ticks(recordings, labels)
        return over_beta(Trial.of(self).hastened(self.endless), training, new, self.costs_)

    def _play(self, recordings: Any) -> StreamPlay:
        return StreamPlay.of(self, self._recordings(recordings).without_labels())

    def _recordings(self, recordings: Any, labels: Any = None, groups: Any = None) -> Recordings:
        if isinstance(recordings, Recordings):
            self._check_clock(Roles.from_dict(recordings.roles or {}).clock)
        return as_recordings(recordings, labels, groups, roles=self.roles)

    def _unfitted_stage(self) -> WindowStage:
        _, own = stage_asked("paper", self.classifier, self.features, self.stage)
        if self.stage is not None:
            return OwnWindows(self.stage, self.stride, self.windows)
        return WindowClassifier(self.stride, self.windows, **own, seed=self.seed, n_jobs=self.n_jobs)

    def _verify(self) -> None:
        stage = self.classifier_
        stage.verify()
        if self.channels_ is not None and len(self.channels_) != stage.n_channels:
            raise ValueError("its channels do not agree with their names")
        self.decisions([made_up_series(self.ranges_, 2)[0]])

    def _probe_length(self) -> int:
        return self.classifier_.windows_[-1]

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.probas(series)


def stream_costs(costs: Any, beta: float | None) -> Costs:
    """The `Costs` that a monitor's settings stand for."""
    costs = Costs.linear(0, DEFAULT_BETA if beta is None else beta) if costs is None else costs_from(costs, None, beta)
    if np.any(costs.delay(1.0) if callable(costs.delay) else costs.delay):
        warn("the cost of delay is left out on a stream: a late label pays for an error at every tick that it is late")
    return costs


def costs_for(costs: Costs, data: Recordings) -> Costs:
    """`costs` with the class of the fewest points named as the rarest. Raises if they don't fit the classes."""
    labels = np.concatenate(data.labels)
    costs = costs.for_labels(pd.Categorical.from_codes(labels[labels >= 0], data.classes), data.classes)
    table_for(costs, data.classes)
    return costs


def _warn_of_no_gain(quality: Quality) -> None:
    if (gain := quality.over_constant) and gain.gain <= 0:
        warn(
            f"the monitor is no better than always saying {shown(gain.choice)}: AvgCost {quality.avg_cost:.4f} out of "
            f"sample, against {gain.baseline_cost:.4f}. If a missed event is worse than a false alarm, say so in the "
            "costs"
        )
