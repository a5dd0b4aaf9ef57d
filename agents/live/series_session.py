"""Deciding on points as they come, by the same classifier, observations and rules as the harness."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from agents.live.event import Event
from agents.live.session import Extent, PastHorizonWarning, Session
from agents.live.turns import Decision, Episode, Turns
from agents.model.fitted import Fitted
from ecorev_env.flags import Finding, prefix_findings, starts_late

__all__ = ["Event", "LiveSession", "PastHorizonWarning"]

BATCH_VALUES = 2**20  # the most values, or probabilities, of the series that are decided together


class _Task(IntEnum):
    PLAY = 0  # a checkpoint
    WATCH = 1  # the sensors alone, where the latest point is a gap
    CUT = 2
    COMPLETE = 3


class _Stage(NamedTuple):
    """What series must share to be dealt with together. Sorted, stages come in each series' own order."""

    when: float  # in points; an end comes after all else
    task: _Task
    step: int  # how many checkpoints were played before


class _Turn(NamedTuple):
    order: int
    series: Episode
    points: int  # the length of the prefix
    timestamp: Any


class LiveSession(Session[Episode]):
    """Takes the points of one series, or of many interleaved by id, and returns decisions as they are made.

    A series starts with its first point. Its memory is freed at the horizon, or by `end`. Points past the horizon
    are ignored, with a warning, until `end` lets the id start a new series. A checkpoint at which every channel has a
    gap is played once a value follows, since the series may have ended. Use a session from one thread at a time.

    Args:
        model: a fitted `EarlyClassifier`.
        max_open: how many series may be open at once. By default a million, or as many as fit in 4 GB.
        resume: a file that `save` wrote with the same model, to go on from.
        idle_timeout: the seconds without a point after which a series is cut.
        events: more kinds of event. "final" says that a label will not change, and "flag" that a fault has begun or
            that a sensor has recovered.

    Examples:
        >>> from agents import EarlyClassifier
        >>> from ecorev_env.data import cylinder_bell_funnel
        >>> data = cylinder_bell_funnel(60, 32)
        >>> session = EarlyClassifier(agent="last", n_checkpoints=1, n_jobs=1).fit(data).live()
        >>> [(event.kind, event.points) for point in data.values[0].T for event in session.push(point, "a")]
        [('predict', 32)]
    """

    def _prepare(self, model: Fitted) -> Extent:
        stage, self._turns = model.classifier_, Turns(model)
        self._labels, self._checkpoints = stage.classes_.tolist(), stage.checkpoints_.tolist()
        self._stage, self._origin = stage, model.time_origin_
        self._ends = stage.ends
        self._due: defaultdict[_Stage, list[_Turn]] = defaultdict(list)
        self._n_due = 0
        return Extent(len(stage.start_), self._checkpoints[-1], self._turns.rehearse())

    def _start(self, id: Hashable) -> Episode:
        return self._turns.start(id)

    def _add(self, series: Episode, numbers: list[float]) -> None:
        series.values.fromlist(numbers)
        points, checkpoints = series.points, self._checkpoints
        if points == 1 and self._origin is not None:
            series.began = _number(series.timestamp)
        if not math.isnan(numbers[0]) or not all(map(math.isnan, numbers)):
            series.length = points
            while series.step < len(checkpoints) and checkpoints[series.step] <= points:
                self._schedule(series, points, _Task.PLAY, checkpoints[series.step])
                series.step += 1
        elif points == self.horizon:
            self._close(series, None)
        elif points in checkpoints:
            self._schedule(series, points, _Task.WATCH, points)

    def _close(self, series: Episode, ends: str | None) -> None:
        if series.points > series.length:
            self._schedule(series, series.points, _Task.WATCH, series.points)
        task = _Task.COMPLETE if (ends or self._ends) == "complete" and self._turns.knows_ends else _Task.CUT
        self._schedule(series, math.inf, task, series.length)

    def _schedule(self, series: Episode, when: float, task: _Task, points: int) -> None:
        self._due[_Stage(when, task, series.step)].append(_Turn(self._n_due, series, points, series.timestamp))
        self._n_due += 1

    def _decide(self) -> list[Event]:
        if not self._due:
            return []
        due, self._due, self._n_due = self._due, defaultdict(list), 0
        events: list[tuple[int, Event]] = []
        for stage, turns in sorted(due.items()):
            longest = self._checkpoints[-1] if self._turns.observes_prefix else max(turn.points for turn in turns)
            size = max(longest * self.channels.count, 3 * (stage.step + 1) * len(self._labels))
            rows = max(1, BATCH_VALUES // size)
            for start in range(0, len(turns), rows):
                events += self._play(turns[start : start + rows], stage)
        return [event for _, event in sorted(events, key=lambda pair: pair[0])]

    def _play(self, turns: list[_Turn], stage: _Stage) -> Iterator[tuple[int, Event]]:
        when, task, step = stage
        batch, lengths = [turn.series for turn in turns], np.array([turn.points for turn in turns])
        values, is_end = self._turns.prefixes(batch, max(1, lengths.max())), task >= _Task.CUT
        decisions: dict[int, Decision] = {}
        if task == _Task.PLAY:
            decisions = self._turns.checkpoint(batch, values, step)
        elif is_end:
            decisions = self._turns.end(batch, values, lengths, step, complete=task == _Task.COMPLETE)
        forced = np.zeros(len(turns), dtype=bool)
        forced[[row for row, decision in decisions.items() if decision.forced]] = True
        late = np.array([turn.series.began is not None and self._is_late(turn) for turn in turns])
        short = is_end and step == 0
        found = prefix_findings(
            self._stage, values, lengths, self.channels.names, forced=forced, short=short, late=late
        )
        is_final = "final" in self._kinds and (is_end or (task == _Task.PLAY and step == len(self._checkpoints) - 1))
        for row, (turn, finding) in enumerate(zip(turns, found, strict=True)):
            if finding.flags or turn.series.faults or is_final or row in decisions:
                looks_back = turn.points < min(when, turn.series.points)  # to before some gaps: it shows no recovery
                faults = turn.series.faults if looks_back else ()
                current = finding._replace(ongoing=tuple(dict.fromkeys((*faults, *finding.ongoing))))
                for event in self._events_of(turn, decisions.get(row), current, is_final):
                    yield turn.order, event

    def _events_of(self, turn: _Turn, decision: Decision | None, finding: Finding, is_final: bool) -> Iterator[Event]:
        series, when = turn.series, (turn.points, turn.points / self._checkpoints[-1])

        def event(kind: str, step: int, confidence: float, flags: Sequence[str], previous: Any = None) -> Event:
            label = None if series.label < 0 else self._labels[series.label]
            return Event(series.id, kind, label, *when, step, confidence, previous, turn.timestamp, flags=flags)

        new = self._report(series, finding.ongoing, turn.points)
        if decision:
            kind, previous = ("predict", None) if decision.before < 0 else ("revoke", self._labels[decision.before])
            yield event(kind, decision.step, decision.confidence, finding.flags, previous)
        if new and "flag" in self._kinds:
            yield event("flag", *self._turns.standing(series), new)
        if is_final:
            yield event("final", *self._turns.standing(series), series.flagged)

    def _is_late(self, turn: _Turn) -> bool:
        began, latest = turn.series.began, _number(turn.timestamp)
        if began is None or latest is None or self._origin is None:
            return False
        return starts_late(began, latest, turn.points, self._origin, self._checkpoints[-1])

    def _dump(self, series: Episode) -> Any:
        return series.dump()

    def _restore(self, series: Episode, dumped: Any) -> None:
        series.restore(dumped)
        if len(series.values) != series.points * self.channels.count or series.points >= self._checkpoints[-1]:
            raise ValueError("a series has more or fewer values than points")


def _number(timestamp: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        return float(timestamp)
    return None
