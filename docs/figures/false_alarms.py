"""How often a monitor's target for false alarms is kept on new groups.

    python docs/figures/false_alarms.py DATA NORMAL_CLASS STRIDE [OPTION=VALUE ...]

The options are those of `load_recordings`. Each of three seeds halves the groups, and each half judges the other.
"""

import sys
import warnings

import numpy as np

from agents import Quality
from agents.endless import StreamPlanner
from agents.model import alarm_rate
from agents.model.false_alarms import AlarmTarget
from agents.model.quality import rate_unit
from ecorev_env import Costs, load_recordings, rollout
from ecorev_env.endless import WindowClassifier

COSTS = Costs(change=1)  # cheap changes, so that there are false alarms to hold back
SEEDS = range(3)
MULTIPLES = (1.01, 2, 4)  # the targets, as multiples of the lowest that the training half can promise


def measured(policy, ticks, normal):
    """The rate of false alarms, and the share of the other classes' events that were caught."""
    quality = Quality.of_stream(rollout(policy, ticks, COSTS), COSTS, None)
    events = quality.per_class.drop(ticks.classes[normal])
    rate = quality.misled[normal] / quality.points[normal] * rate_unit(ticks.interval).points
    return rate, events["caught"].sum() / events["events"].sum()


def trials(data, normal_class, stride):
    """For each half and each target that it can promise: the target, and the measures with and without it."""
    names, group = np.unique(data.units, return_inverse=True)
    for seed in SEEDS:
        half = np.random.default_rng(seed).permutation(len(names))[group] % 2 == 0
        for training, test in ((data.take(half), data.take(~half)), (data.take(~half), data.take(half))):
            stage = WindowClassifier(stride, seed=seed)
            seen, new = stage.fit_ticks(training), stage.ticks(test)
            agent = StreamPlanner().fit(seen, COSTS)
            normal = AlarmTarget(1, normal_class, 0.95).index_in(data.classes)
            free = measured(agent, new, normal)
            for multiple in MULTIPLES:
                target = AlarmTarget(multiple * alarm_rate.lowest_rate(training, normal, 0.95), normal_class, 0.95)
                yield target.rate, *measured(alarm_rate.guard(target, agent, seen, COSTS), new, normal), *free


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    source, normal_class, stride, *options = sys.argv[1:]
    data = load_recordings(source, **dict(option.split("=") for option in options))
    target, rate, caught, free_rate, free_caught = np.array(list(trials(data, normal_class, int(stride)))).T
    print(f"targets of {target.min():.2g} to {target.max():.2g} per {rate_unit(data.interval).name}")
    for name, rates, shares in (("with", rate, caught), ("without", free_rate, free_caught)):
        kept = f"kept in {sum(rates <= target)} of {len(target)}"
        print(f"{name}: {kept}, at {np.mean(rates / target):.2f} of the target; {shares.mean():.0%} of events caught")
