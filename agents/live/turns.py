"""Playing the turns of live series, a batch at a time, through the harness's own `take_turn`."""

from array import array
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from agents.live.session import Series
from agents.model.fitted import Fitted
from agents.store.probes import made_up_series
from ecorev_env.problem.observation import LABEL, PROBAS, STEP, TIME, describe, nothing_held, shown_prefix
from ecorev_env.problem.prefixes import hold_last
from ecorev_env.problem.rules import NOTHING
from ecorev_env.problem.turn import force, initial_memory, observes_prefix, take_turn


class Episode(Series):
    """All that is kept of an open series, in flat arrays: they grow with it, and cost little per point."""

    __slots__ = ("began", "held", "label", "length", "memory", "outputs", "probas", "step", "values")

    def __init__(self, id: Hashable, held: bytes) -> None:
        super().__init__(id)
        self.length = self.step = 0  # the points up to its last value, and the next checkpoint that is not yet due
        self.began: float | None = None  # its first time stamp, where that can show a late start
        self.held, self.label = held, NOTHING  # the observation's `held` part, and the class in it
        self.memory: np.ndarray | None = None  # the policy's, from its first turn on
        self.values = array("d")  # (points, channels), with the gaps still NaN
        self.outputs, self.probas = bytearray(), bytearray()  # float32, (steps played, outputs or classes)

    def dump(self) -> list[Any]:
        parts = [np.frombuffer(bytes(part), np.float32) for part in (self.held, self.outputs, self.probas)]
        return [self.length, self.step, self.began, self.memory, np.array(self.values), *parts]

    def restore(self, dumped: list[Any]) -> None:
        self.length, self.step, self.began, self.memory, values, *parts = dumped
        self.values.frombytes(values.astype(np.float64).tobytes())
        held, outputs, probas = (part.astype(np.float32) for part in parts)
        self.held, self.label = held.tobytes(), int(held[LABEL])
        self.outputs, self.probas = bytearray(outputs.tobytes()), bytearray(probas.tobytes())


class Decision(NamedTuple):
    """The announcement of the label that a series now holds."""

    before: int  # the class that it held, or NOTHING
    step: int
    confidence: float
    forced: bool


class Turns:
    """A model's classifier and policy, put to series that have come equally far. Decisions are returned by row."""

    def __init__(self, model: Fitted) -> None:
        self._stage, self._agent = model.classifier_, model.agent_
        self._errors = model.costs_.table(self._stage.times_, self._stage.classes_).misclassification
        self._n_steps, self._n_classes = len(self._stage.times_), len(self._stage.classes_)
        self._horizon, self._n_channels = int(self._stage.checkpoints_[-1]), len(self._stage.start_)
        self._nothing = nothing_held(self._n_classes, 1).tobytes()
        self.knows_ends = self._stage.knows_ends_
        self.observes_prefix = observes_prefix(self._agent)

    def start(self, id: Hashable) -> Episode:
        return Episode(id, self._nothing)

    def prefixes(self, batch: list[Episode], length: int) -> np.ndarray:
        """(series, channels, length), with NaN for gaps and after a series' latest point."""
        values = np.full((len(batch), length * self._n_channels), np.nan)
        for row, series in zip(values, batch, strict=True):
            seen = series.values[: len(row)]
            row[: len(seen)] = seen
        return np.ascontiguousarray(values.reshape(len(batch), length, -1).transpose(0, 2, 1))

    def checkpoint(self, batch: list[Episode], values: np.ndarray, step: int) -> dict[int, Decision]:
        """Play a checkpoint. `values` are the prefixes up to it."""
        stage = self._stage
        outputs = stage.outputs(stage.shown(values), step)
        now = self._observe(batch, stage.combine(_extended([series.outputs for series in batch], outputs)))
        return self._turn(batch, now, values, values.shape[-1], step, last=step == self._n_steps - 1)

    def end(
        self, batch: list[Episode], values: np.ndarray, lengths: np.ndarray, reached: int, *, complete: bool
    ) -> dict[int, Decision]:
        """Play the end of series that have these `lengths`, and have `reached` so many checkpoints."""
        if reached and not complete:
            return self._force(batch, reached - 1)
        prior = np.tile(self._stage.prior_, (len(batch), 1))
        now = self._observe(batch, self._stage.closing_proba(values) if complete else prior)
        now[TIME] = lengths / self._horizon
        if complete:
            now[STEP] = self._n_steps - 1
        return self._turn(batch, now, values, lengths, reached, last=True)

    def standing(self, series: Episode) -> tuple[Any, Any]:
        """The latest step played, and the held label's probability there. Either is None if there is none."""
        probas = np.frombuffer(bytes(series.probas), np.float32).reshape(-1, self._n_classes)
        step = len(probas) - 1 if len(probas) else None
        return step, None if series.label == NOTHING else float(probas[-1, series.label])

    def rehearse(self) -> int:
        """Play a made-up series, so that no real one waits for an import. Returns the bytes that it took."""
        series = self.start(None)
        values = made_up_series(self._stage.sensors_, self._horizon)[:1].astype(np.float64)
        for step, point in enumerate(self._stage.checkpoints_):
            self.checkpoint([series], values[..., :point], step)
        memory = 0 if series.memory is None else series.memory.nbytes
        return values.nbytes + len(series.outputs) + len(series.probas) + memory

    def _observe(self, batch: list[Episode], probas: np.ndarray) -> np.ndarray:
        return self._now(_extended([series.probas for series in batch], np.minimum(probas, 1)))

    def _now(self, probas: np.ndarray) -> np.ndarray:
        return describe(probas, self._stage.times_, self._errors, first=probas.shape[1] - 1)[-1]

    def _force(self, batch: list[Episode], step: int) -> dict[int, Decision]:
        """The policy has had its last turn, and is not asked again: the rules alone label the undecided."""
        rows = [row for row, series in enumerate(batch) if series.label == NOTHING]
        if not rows:
            return {}
        undecided = [batch[row] for row in rows]
        now = self._now(_stacked([series.probas for series in undecided], self._n_classes))
        held = _held(undecided)
        forced = force(now, held)
        return dict(zip(rows, _announce(undecided, now, held, step, forced, forced).values(), strict=True))

    def _turn(
        self, batch: list[Episode], now: np.ndarray, values: np.ndarray, points: Any, step: int, last: bool
    ) -> dict[int, Decision]:
        held, prefix = _held(batch), None
        if self.observes_prefix:
            prefix = shown_prefix(hold_last(values, self._horizon, self._stage.start_), points)
        if step == 0:
            memory = initial_memory(self._agent, len(batch))
        else:
            memory = None if batch[0].memory is None else np.array([series.memory for series in batch])
        announces, _ = take_turn(self._agent, now, held, False, prefix=prefix, memory=memory)
        if memory is not None:
            for series, row in zip(batch, memory, strict=True):
                series.memory = np.array(row)
        forced = force(now, held) if last else np.zeros(len(batch), dtype=bool)
        return _announce(batch, now, held, step, announces | forced, forced)


def _held(batch: list[Episode]) -> np.ndarray:
    """(parts, series)."""
    return np.frombuffer(b"".join(series.held for series in batch), np.float32).reshape(len(batch), -1).T.copy()


def _announce(
    batch: list[Episode], now: np.ndarray, held: np.ndarray, step: int, announces: np.ndarray, forced: np.ndarray
) -> dict[int, Decision]:
    """Let each series that announces keep its part of `held`."""
    decisions = {}
    for row in announces.nonzero()[0].tolist():
        series, label = batch[row], int(held[LABEL, row])
        decisions[row] = Decision(series.label, step, float(now[PROBAS + label, row]), bool(forced[row]))
        series.held, series.label = held[:, row].tobytes(), label
    return decisions


def _extended(histories: list[bytearray], rows: np.ndarray) -> np.ndarray:
    """Append a row to each history, and return them all."""
    for history, row in zip(histories, rows.astype(np.float32, copy=False), strict=True):
        history += row.tobytes()
    return _stacked(histories, rows.shape[1])


def _stacked(histories: list[bytearray], width: int) -> np.ndarray:
    """(series, steps so far, width) float32."""
    return np.frombuffer(bytearray().join(histories), np.float32).reshape(len(histories), -1, width)
