"""Meeting a target for false alarms on a stream: at most so many in an hour, or in 1,000 points, of normal running.

The agent plays the training ticks, whose probabilities are out of sample. The `Guard`'s level is raised for as long as
an upper confidence limit of the rate stays within the target. Ticks are near copies, so the limit counts alarms, as
Poisson events. They crowd on some machines, so where the groups differ by more than chance, a burst counts as one
event of that weight (a quasi-Poisson model). Few groups tell that weight poorly, so the limit is widened as Student's
interval is. Unlike the limit for series it is approximate, not exact.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtrit

from agents.model.false_alarms import AlarmTarget
from agents.model.guard import Guard
from agents.model.quality import false_alarms_in, rate_unit
from ecorev_env import Costs, InputError, Recordings
from ecorev_env.data.messages import shown
from ecorev_env.endless import Ticks
from ecorev_env.errors import warn
from ecorev_env.problem.ticks import runs
from ecorev_env.problem.turn import PolicyLike
from ecorev_env.scoring.stream_harness import play

MIN_GROUPS = 3  # fewer show nothing of how groups differ, and blocks of time take their place
N_BLOCKS = 10
MOST_LEVELS = 200  # that are tried


def check_enough(target: AlarmTarget, data: Recordings) -> None:
    """Raise unless the normal running lasts long enough to show the target."""
    lowest = lowest_rate(data, target.index_in(data.classes), target.confidence)
    if lowest > target.rate:
        raise InputError(
            f"too little time of {shown(target.normal)} to promise {target.rate:g} false alarms per "
            f"{rate_unit(data.interval).name} with confidence {target.confidence:g}: it takes "
            f"{lowest / target.rate:,.2f} times as much. Add recordings, or ask for {1.01 * lowest:.3g} or more"
        )


def lowest_rate(data: Recordings, normal: int, confidence: float) -> float:
    """What the recordings can promise if no alarm is raised in their normal running."""
    points = np.array([np.count_nonzero(labels == normal) for labels in data.labels])
    n_groups = len(np.unique(data.units[points > 0]))
    n_parts = n_groups if n_groups >= MIN_GROUPS else N_BLOCKS
    time = points.sum() / rate_unit(data.interval).points
    return upper_rate(np.zeros(n_parts), np.full(n_parts, time / n_parts), confidence)


def guard(target: AlarmTarget, agent: PolicyLike, ticks: Ticks, costs: Costs) -> Guard:
    """`agent` under the highest level that these out-of-sample `ticks` show to be safe."""
    normal, unit = target.index_in(ticks.classes), rate_unit(ticks.interval)
    is_normal = ticks.labels == normal
    group, by_group = _independent_parts(ticks, is_normal)
    exposures = np.bincount(group[is_normal]) * ticks.stride / unit.points
    alarms = _Alarms(play(agent, ticks, costs)[0], ticks, normal)
    level = 0.0
    for candidate in alarms.levels():
        raised = false_alarms_in(alarms.held_under(candidate), ticks)
        counts = np.bincount(group[raised[is_normal[raised]]], minlength=len(exposures))
        if upper_rate(counts, exposures, target.confidence) > target.rate:
            break
        level = candidate
    if level < np.inf and (alarms.held_under(level) == normal).all():
        warn(
            f"the monitor may never raise an alarm: to keep to {target.rate:g} false alarms per {unit.name}, it holds "
            "back every alarm on the training recordings. Allow more, or add recordings"
        )
    n_parts = int(np.count_nonzero(exposures))
    return Guard(agent, ticks.n_classes, normal, level, target.rate, target.confidence, n_parts, by_group, unit.name)


def upper_rate(counts: np.ndarray, exposures: np.ndarray, confidence: float) -> float:
    """The upper confidence limit of a rate, from each group's count of events and the time in which they came."""
    total, time = counts.sum(), exposures.sum()
    n_groups = np.count_nonzero(exposures)
    if n_groups < 2:
        return np.inf
    variance = np.sum((counts - total * exposures / time) ** 2) * n_groups / (n_groups - 1)
    burst = max(1, variance / max(total, 1))
    widened = ndtr(stdtrit(n_groups - 1, confidence))
    return float(burst * gammaincinv(total / burst + 1, widened) / time)


class _Alarms:
    """The spells in which an agent holds any label but the normal one, and what a `Guard` makes of them."""

    def __init__(self, wanted: np.ndarray, ticks: Ticks, normal: int) -> None:
        self._wanted, self._normal, self._probas = wanted, normal, ticks.probas[:, normal]
        self._starts, self._lengths = runs(wanted != normal, ticks.starts)

    def levels(self) -> list[float]:
        """Rising levels, each of which just holds back some spell. The last holds back none."""
        lowest = np.minimum.reduceat(self._probas, self._starts)
        levels = np.unique(lowest[self._wanted[self._starts] != self._normal])
        return [*levels[:: 1 + len(levels) // MOST_LEVELS].tolist(), np.inf]

    def held_under(self, level: float) -> np.ndarray:
        """(ticks,) the guard's labels: a spell shows from the first tick at which it is sure enough."""
        latest_sure = np.maximum.accumulate(np.where(self._probas < level, np.arange(len(self._probas)), -1))
        return np.where(latest_sure >= np.repeat(self._starts, self._lengths), self._wanted, self._normal)


def _independent_parts(ticks: Ticks, is_normal: np.ndarray) -> tuple[np.ndarray, bool]:
    """(ticks,) the group of each, or else its block of normal running, and whether they are groups."""
    group = np.unique(ticks.groups, return_inverse=True)[1][ticks.recording]
    if len(np.unique(group[is_normal])) >= MIN_GROUPS:
        return group, True
    return (is_normal.cumsum() - 1) * N_BLOCKS // max(1, is_normal.sum()), False
