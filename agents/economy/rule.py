"""When Economy-γ announces, and when ECO-REV revokes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.economy.groups import ChangeForecast, Groups, Sample
from ecorev_env.problem.costs import cheaper
from ecorev_env.stored import stored

CRITERIA = ("engaged", "reassessed")


class Dispute(NamedTuple):
    """Series that hold a label other than h_t, which is condition (i). Each field has one entry per series."""

    step: np.ndarray  # t
    group: np.ndarray
    label: np.ndarray  # h_t
    held_step: np.ndarray  # k
    held_group: np.ndarray
    held: np.ndarray  # d


@stored("economy-rule")
@dataclass(frozen=True)
class Rule:
    """The decisions that follow from fitted groups under one delay cost.

    Change costs are `fees` times a scale that is given with each question, so one rule serves every β.
    """

    groups: Groups
    delay: np.ndarray  # (steps,)
    criterion: str | None = None  # None never revokes
    fees: np.ndarray | None = None  # (from, to); None is unaware of change costs
    changes: ChangeForecast | None = None
    end_delay: np.ndarray | None = None  # (steps,): the delay at an end that follows each checkpoint

    @cached_property
    def forecast(self) -> np.ndarray:
        """(t, group, s): f_t(s)."""
        forecast, ending = self.groups.risk + self.delay, self.groups.ending
        if ending is not None:  # a series that ends before s pays the delay at its end instead
            paid, ended = (ending * self.end_delay).cumsum(axis=2), ending.cumsum(axis=2)
            forecast[..., 1:] += paid[..., :-1] - ended[..., :-1] * self.delay[1:]
        return forecast

    @cached_property
    def cost_now(self) -> np.ndarray:
        """(t, group): f_t(t)."""
        return self.forecast.diagonal(axis1=0, axis2=2).T.copy()

    @cached_property
    def triggers(self) -> np.ndarray:
        """(t, group): Economy-γ announces unless a later checkpoint is forecast to be cheaper."""
        return ~cheaper(self.forecast.min(axis=2), self.cost_now)

    def place(self, sample: Sample) -> np.ndarray:
        """(steps, series): the group of every series at every step."""
        return self.groups.members(sample)

    def look_up(self, table: np.ndarray, step: np.ndarray, group: np.ndarray) -> np.ndarray:
        """Each series' entry of a table whose first axes are (t, group)."""
        return table[step, group]

    def announces(self, step: np.ndarray, group: np.ndarray) -> np.ndarray:
        return self.triggers[step, group]

    def change_forecast(self, held_step: Any, step: Any, group: np.ndarray, held: Any) -> np.ndarray:
        """(series, s): c_t(s), at a scale of 1."""
        assert self.changes is not None
        return self.changes.at(held_step, step, group, held)

    def revokes(self, dispute: Dispute, scale: Any) -> np.ndarray:
        """Conditions (ii) and (iii). `scale` is one number, or one per series."""
        if self.criterion == "engaged":
            better = self._beats_engaged(dispute, self.look_up(self.cost_now, dispute.step, dispute.group))
        else:
            risks = self.look_up(self.groups.label_risk, dispute.step, dispute.group)
            better = self._beats_reassessed(dispute, risks, self.delay[dispute.step], scale)
        return self._now_is_the_best_time(dispute, scale) & better

    def revokes_at_end(self, dispute: Dispute, risks: np.ndarray, delay: np.ndarray, scale: Any) -> np.ndarray:
        """At a closing step there is no later time, so (iii) alone decides, on each label's `risks` there."""
        if self.criterion == "engaged":
            return self._beats_engaged(dispute, risks[np.arange(len(risks)), dispute.label] + delay)
        return self._beats_reassessed(dispute, risks, delay, scale)

    def _now_is_the_best_time(self, dispute: Dispute, scale: Any) -> np.ndarray:
        """(ii) No later s has f_t(s) + c_t(s) < f_t(t)."""
        best = self.announces(dispute.step, dispute.group)
        if self.changes is not None:
            rows = (~best).nonzero()[0]  # c is never negative, so it can only turn "wait" into "now"
            if not len(rows):
                return best
            t, group = dispute.step[rows], dispute.group[rows]
            c = self.change_forecast(dispute.held_step[rows], t, group, dispute.held[rows])
            later = self.look_up(self.forecast, t, group) + c * (scale[rows, None] if np.ndim(scale) else scale)
            best[rows] = ~cheaper(later, self.look_up(self.cost_now, t, group)[:, None]).any(axis=1)
        return best

    def _beats_engaged(self, dispute: Dispute, cost: np.ndarray) -> np.ndarray:
        """(iii) The new decision is cheaper than the old one was forecast to be."""
        return cheaper(cost, self.look_up(self.cost_now, dispute.held_step, dispute.held_group))

    def _beats_reassessed(self, dispute: Dispute, risks: np.ndarray, delay: np.ndarray, scale: Any) -> np.ndarray:
        """(iii) The new decision is cheaper than the old one as it looks now."""
        rows, fee = np.arange(len(risks)), 0.0 if self.fees is None else self.fees[dispute.held, dispute.label] * scale
        return cheaper(
            risks[rows, dispute.label] + delay + fee, risks[rows, dispute.held] + self.delay[dispute.held_step]
        )
