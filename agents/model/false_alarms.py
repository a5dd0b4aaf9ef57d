"""Meeting a target for false alarms: which series to set aside, and the level that they give a `Guard`.

A guard lets an alarm through only while the normal class's probability is below a level. So each normal series has a
*score*, the lowest such probability at which the agent wanted an alarm, and gets a false alarm only if its score is
below the level. The level is the k-th lowest score of n normal series that nothing was fitted on. The share of all
such series that score lower then exceeds the target with probability P(Binomial(n, target) < k) at most, whatever
their distribution. It is a one-sided tolerance limit, and exact for any n.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.special import bdtr

from agents.model.assessment import MIN_CLASS_SIZE
from agents.model.guard import Guard
from agents.model.play import class_indices
from agents.model.quality import offered_labels
from ecorev_env import Costs, Episodes, InputError, SeriesSet, rollout
from ecorev_env.data.messages import listed, shown
from ecorev_env.errors import warn
from ecorev_env.problem.rules import NOTHING
from ecorev_env.scoring.harness import PolicyLike

SHARE_SET_ASIDE = 1 / 3  # more than the least brings the rate nearer to the target, and so catches more
MIN_TRAINING_GROUPS = 3


@dataclass(frozen=True)
class AlarmTarget:
    """With probability `confidence`, at most `rate` of the series of the class `normal` ever get another label.

    On a stream, `rate` is a number of false alarms in a stretch of time: see `agents.model.alarm_rate`.
    """

    rate: float
    normal: Any
    confidence: float

    @classmethod
    def asked(cls, rate: Any, normal: Any, confidence: Any, endless: bool = False) -> Self | None:
        """The target that a user's settings describe, if any."""
        if rate is None and normal is None:
            return None
        if rate is None or normal is None:
            raise InputError("max_false_alarms and normal_class (--max-false-alarms, --normal-class) go together")
        if endless and not (isinstance(rate, Real) and 0 < float(rate) < math.inf):
            raise InputError(f"max_false_alarms must be a number above 0, per hour or per 1,000 points; got {rate!r}")
        shares = {"confidence": confidence} if endless else {"max_false_alarms": rate, "confidence": confidence}
        for name, share in shares.items():
            if not (isinstance(share, Real) and 0 < float(share) < 1):
                raise InputError(f"{name} must lie between 0 and 1, as 0.05 does for 5%; got {share!r}")
        return cls(float(rate), normal, float(confidence))

    def index_in(self, classes: np.ndarray) -> int:
        """The normal class's index."""
        index = int(class_indices(classes, np.array([self.normal]))[0])
        if index < 0:
            raise InputError(f"the normal class {shown(self.normal)} is not among the classes {listed(classes)}")
        return index

    @property
    def least(self) -> int:
        """How many independent series it takes to meet the target, if none of them may raise an alarm."""
        return math.ceil(math.log1p(-self.confidence) / math.log1p(-self.rate))

    def rank(self, count: int) -> int:
        """The highest k for which the k-th lowest of `count` scores is a safe level."""
        return max(1, int(np.count_nonzero(bdtr(np.arange(count), count, self.rate) <= 1 - self.confidence)))

    def set_aside(self, data: SeriesSet, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows that nothing may be fitted on, and which of those give the level.

        Series of one group are not independent. So whole groups are set aside, and one series of each counts.
        """
        classes, truth = np.unique(np.asarray(data.labels), return_inverse=True)
        normal = truth == self.index_in(classes)
        units = np.arange(len(data)) if data.groups is None else data.groups
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(normal))
        # Drawn again, for a large group tends to come first, and must be no likelier to be set aside than a small one.
        rows = np.random.default_rng([seed, 1]).permutation(rows[np.unique(units[rows], return_index=True)[1]])
        self._check_enough(len(rows), data.groups is not None)
        if data.groups is None and data.starts is not None:  # the latest: their neighbours in time are set aside too
            rows = rows[np.argsort(data.starts[rows], kind="stable")][::-1]
        chosen = rows[: max(self.least, int(SHARE_SET_ASIDE * len(rows)))]
        aside = np.flatnonzero(np.isin(units, units[chosen]))
        return aside, np.isin(aside, chosen)

    def guard(self, agent: PolicyLike, episodes: Episodes, costs: Costs, by_group: bool) -> Guard:
        """`agent` under the level that these independent, normal and unseen `episodes` give."""
        normal = int(episodes.labels[0])
        level = float(np.sort(_scores(agent, episodes, costs, normal))[self.rank(len(episodes)) - 1])
        if level == 0:
            warn(
                f"the model will never raise an alarm: its classifier is certain of one for too many series of "
                f"{shown(self.normal)}. Use the strong preset, or a classifier whose probabilities are never 0"
            )
        return Guard(agent, episodes.n_classes, normal, level, self.rate, self.confidence, len(episodes), by_group)

    def _check_enough(self, count: int, by_group: bool) -> None:
        to_train = MIN_TRAINING_GROUPS if by_group else MIN_CLASS_SIZE
        if count >= self.least + to_train:
            return
        what = f"groups with series of {shown(self.normal)}" if by_group else f"series of {shown(self.normal)}"
        lowest = math.ceil(1000 * (1 - (1 - self.confidence) ** (1 / max(1, count - to_train)))) / 1000
        remedy = "Add more" + (f", or ask for {lowest:g}, which these can promise" if lowest < 0.5 else "")
        raise InputError(
            f"too few {what} to promise at most {self.rate:g} false alarms with confidence {self.confidence:g}: there "
            f"are {count:,}, and {self.least + to_train:,} are needed ({self.least:,} to set aside and {to_train} to "
            f"train on). {remedy}"
        )


def _scores(agent: PolicyLike, episodes: Episodes, costs: Costs, normal: int) -> np.ndarray:
    """(episodes,) the lowest probability of the normal class at which the guard wanted another label; ∞ if never."""
    episode, step, label = rollout(agent, episodes, costs).decisions.to_numpy().T
    announced = np.full((episodes.n_steps, len(episodes)), NOTHING)
    announced[step, episode] = label
    latest = np.maximum.accumulate(np.arange(episodes.n_steps)[:, None] * (announced >= 0))
    held = np.take_along_axis(announced, latest, axis=0)
    wanted = np.where(held >= 0, held, offered_labels(episodes, costs.table(episodes.times, episodes.classes)))
    return np.where(wanted != normal, episodes.probas[..., normal].T, np.inf).min(axis=0)
