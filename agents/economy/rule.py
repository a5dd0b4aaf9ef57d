"""When Economy-γ announces, and when ECO-REV revokes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.economy.groups import ChangeForecast, Groups
from ecorev_env.costs import cheaper

CRITERIA = ("engaged", "reassessed")


class Doubt(NamedTuple):
    """Series that hold a label other than h_t, which is condition (i). Each field has one entry per series."""

    step: np.ndarray  # t
    group: np.ndarray
    label: np.ndarray  # h_t
    held_step: np.ndarray  # k
    held_group: np.ndarray
    held: np.ndarray  # d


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

    @cached_property
    def forecast(self) -> np.ndarray:
        """(t, group, s): f_t(s)."""
        return self.groups.risk + self.delay

    @cached_property
    def cost_now(self) -> np.ndarray:
        """(t, group): f_t(t)."""
        return self.forecast.diagonal(axis1=0, axis2=2).T.copy()

    @cached_property
    def triggers(self) -> np.ndarray:
        """(t, group): Economy-γ announces unless a later checkpoint is forecast to be cheaper."""
        return ~cheaper(self.forecast.min(axis=2), self.cost_now)

    def revokes(self, doubt: Doubt, scale: Any) -> np.ndarray:
        """Conditions (ii) and (iii). `scale` is one number, or one per series."""
        return self._now_is_the_best_time(doubt, scale) & self._new_beats_old(doubt, scale)

    def _now_is_the_best_time(self, doubt: Doubt, scale: Any) -> np.ndarray:
        """(ii) No later s has f_t(s) + c_t(s) < f_t(t)."""
        best = self.triggers[doubt.step, doubt.group]
        if self.changes is not None:
            rows = (~best).nonzero()[0]  # c is never negative, so it can only turn "wait" into "now"
            t, group = doubt.step[rows], doubt.group[rows]
            c = self.changes.at(doubt.held_step[rows], t, group, doubt.held[rows])
            later = self.forecast[t, group] + c * (scale[rows, None] if np.ndim(scale) else scale)
            best[rows] = ~cheaper(later, self.cost_now[t, group, None]).any(axis=1)
        return best

    def _new_beats_old(self, doubt: Doubt, scale: Any) -> np.ndarray:
        """(iii) The new decision is cheaper than the old: as that was forecast then, or as it looks now."""
        t, group, label, k, held_group, held = doubt
        if self.criterion == "engaged":
            return cheaper(self.cost_now[t, group], self.cost_now[k, held_group])
        fee = 0.0 if self.fees is None else self.fees[held, label] * scale
        risk = self.groups.label_risk
        return cheaper(risk[t, group, label] + self.delay[t] + fee, risk[t, group, held] + self.delay[k])
