"""What a rollout on recordings gives: the label held at every tick, its cost, and what an operator asks."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecorev_env.errors import InputError
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import NOTHING
from ecorev_env.problem.stream_rules import error_costs, offered
from ecorev_env.problem.ticks import Ticks, runs, side_by_side
from ecorev_env.scoring.intervals import mean_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ("avg_cost", "misclassification_cost", "change_cost", "accuracy", "revocations", "oracle_cost", "regret")


class StreamResult:
    """A policy's labels along recordings, and what they cost. Made by `rollout`. Means are per labelled tick.

    Args:
        ticks: what was played.
        table: the costs, laid out for its classes.
        labels: (ticks,) the class index held after each tick's action, the recordings one after another.
        invalid_actions: how many actions were invalid, and so taken as WAIT.

    Attributes:
        costs: (recordings,) the total cost of each recording.
    """

    def __init__(self, ticks: Ticks, table: CostTable, labels: np.ndarray, invalid_actions: int = 0) -> None:
        self.ticks, self._table, self.labels, self.invalid_actions = ticks, table, labels, invalid_actions
        self._before = np.roll(labels, 1)
        self._before[ticks.starts] = NOTHING
        self._errors, self._fees = error_costs(table, ticks.labels, labels), table.of_change(self._before, labels)
        self.costs = np.add.reduceat(self._errors + self._fees, ticks.starts)
        self._labelled = ticks.labels >= 0
        if not self._labelled.any():
            raise InputError("no tick has a label, so there is nothing to score against")

    @property
    def avg_cost(self) -> float:
        """AvgCost: the sum of `misclassification_cost` and `change_cost`."""
        return self._per_tick(self.costs)

    @property
    def misclassification_cost(self) -> float:
        """What the held labels' errors cost."""
        return self._per_tick(self._errors)

    @property
    def change_cost(self) -> float:
        """What the changes of label cost."""
        return self._per_tick(self._fees)

    @property
    def accuracy(self) -> float:
        """The share of the labelled ticks at which the true class was held."""
        return self._per_tick(self.labels == self.ticks.labels)

    @property
    def revocations(self) -> int:
        """How often the held label changed."""
        return int((self._before != self.labels).sum()) - len(self.ticks)

    @cached_property
    def oracle_costs(self) -> np.ndarray:
        """(recordings,) the least that a policy could pay which knows every true class but can only announce h_t."""
        table, truth, labels = self._table, self.ticks.labels, offered(self.ticks.probas, self._table)
        order, classes = np.argsort(-self.ticks.lengths, kind="stable"), np.arange(self.ticks.n_classes)
        least = np.where(labels[self.ticks.starts[order], None] == classes, 0, np.inf)  # so far, by the label held
        for tick, rows in enumerate(side_by_side(self.ticks.lengths)):
            going, label = least[: len(rows)], labels[rows]
            if tick:
                going[np.arange(len(rows)), label] = (going + table.change.T[label]).min(axis=1)
            going += error_costs(table, truth[rows, None], classes)
        return least.min(axis=1)[np.argsort(order)]

    @property
    def oracle_cost(self) -> float:
        """The AvgCost of `oracle_costs`."""
        return self._per_tick(self.oracle_costs)

    @property
    def regret(self) -> float:
        """AvgCost less the oracle's."""
        return self.avg_cost - self.oracle_cost

    @cached_property
    def events(self) -> pd.DataFrame:
        """Each longest run of one true class: `recording`, `tick`, `ticks`, `label`, and `delay`.

        The delay is in ticks, to the first within the event at which its class was held. It is NaN for a missed one.
        """
        truth = self.ticks.labels
        start, length = runs(truth, self.ticks.starts)
        right = np.r_[np.flatnonzero(self.labels == truth), len(truth)]
        delay = right[np.searchsorted(right, start)] - start
        table = self._spans(start, length, truth).assign(delay=np.where(delay < length, delay, np.nan))
        return table[truth[start] >= 0].reset_index(drop=True)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """Each label while it was held: `recording`, `tick`, `ticks`, `label`, and whether it was a `false_alarm`.

        That is a change to a label that is true at no tick while it is held. One that is held only where there are no
        labels cannot be judged, and is none.
        """
        start, length = runs(self.labels, self.ticks.starts)
        right, judged = (np.logical_or.reduceat(x, start) for x in (self.labels == self.ticks.labels, self._labelled))
        false_alarm = (self._before[start] >= 0) & judged & ~right
        return self._spans(start, length, self.labels).assign(false_alarm=false_alarm)

    def by_class(self) -> dict[Any, dict[str, float | None]]:
        """For each class: its events, how many were caught and how late, and the false alarms that named it.

        Delays are medians over the caught events, and rates are over the labelled stretches. `held_wrongly` is the
        share of the other classes' time during which it was held. It shows an alarm that comes far too early or stays
        far too long, which is no false alarm. None stands for what cannot be told: a delay with no event caught, or
        seconds and hours without a clock.
        """
        stride, interval = self.ticks.stride, self.ticks.interval
        points, measures = int(self._labelled.sum()) * stride, {}
        for label, name in enumerate(self.ticks.classes.tolist()):
            delays = self.events["delay"][self.events["label"] == label]
            caught = int(delays.count())
            false = int(self.decisions["false_alarm"][self.decisions["label"] == label].sum())
            held_elsewhere = self.labels[self._labelled & (self.ticks.labels != label)] == label
            delay = float(delays.median() * stride) if caught else None
            measures[name] = {
                "events": len(delays),
                "caught": caught,
                "missed": len(delays) - caught,
                "delay_points": delay,
                "delay_seconds": None if delay is None or interval is None else delay * interval,
                "false_alarms": false,
                "false_alarms_per_1000_points": 1000 * false / points,
                "false_alarms_per_hour": interval and 3600 * false / (points * interval),
                "held_wrongly": float(held_elsewhere.mean()) if len(held_elsewhere) else None,
            }
        return measures

    def interval(self, against: "StreamResult | None" = None, level: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval for AvgCost, or for its paired difference from that of `against`.

        It covers the draw of the groups, since neighbouring ticks are near copies. With one group it is unbounded.

        Args:
            against: another policy's result on the same ticks.
            level: the interval's confidence.
        """
        if against is not None and not np.array_equal(self.ticks.labels, against.ticks.labels):
            raise InputError("a paired interval needs two results on the same recordings")
        group = np.unique(self.ticks.groups, return_inverse=True)[1]
        totals = np.bincount(group, self.costs if against is None else self.costs - against.costs)
        of_tick = group[self.ticks.recording[self._labelled]]
        shares = totals[of_tick] / np.bincount(of_tick)[of_tick]
        shares += self._per_tick(totals) - shares.mean()  # the fees of groups that have no labels
        low, high = mean_interval(shares, of_tick, level)
        return max(low, 0.0) if against is None else low, high

    def summary(self) -> dict[str, Any]:
        """The measures by name, the 95% interval of AvgCost as `ci_low` and `ci_high`, and `by_class` as `classes`."""
        low, high = self.interval()
        measures = {name: getattr(self, name) for name in MEASURES}
        return measures | {"ci_low": low, "ci_high": high, "classes": self.by_class()}

    def plot(self, ax: "Axes | None" = None, *, label: str = "policy") -> "Axes":
        """Draw AvgCost in its two parts beside the oracle's, and return the axes.

        Args:
            ax: the Matplotlib axes to draw on. By default, those of a new figure.
            label: what to call the policy.
        """
        from ecorev_env import drawing

        parts = {"misclassification_cost": self.misclassification_cost, "change_cost": self.change_cost}
        return drawing.cost_parts(pd.DataFrame(parts, index=[label]), self.oracle_cost, ax)

    def __repr__(self) -> str:
        events = f"caught={self.events['delay'].count()} of {len(self.events)}"
        false = f"false_alarms={self.decisions['false_alarm'].sum()}"
        return f"StreamResult(avg_cost={self.avg_cost:.4g}, accuracy={self.accuracy:.4g}, {events}, {false})"

    def _per_tick(self, amounts: np.ndarray) -> float:
        return float(amounts.sum() / self._labelled.sum())

    def _spans(self, start: np.ndarray, length: np.ndarray, labels: np.ndarray) -> pd.DataFrame:
        recording = self.ticks.recording[start]
        tick = start - self.ticks.starts[recording]
        return pd.DataFrame({"recording": recording, "tick": tick, "ticks": length, "label": labels[start]})
