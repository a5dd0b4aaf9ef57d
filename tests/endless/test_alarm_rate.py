"""A monitor's target for false alarms."""

import numpy as np
import pytest
from scipy.stats import chi2, norm

from agents import Monitor
from agents.endless import Cusum, Debounce, Follow
from agents.model import alarm_rate
from agents.model.false_alarms import AlarmTarget
from agents.model.guard import Guard
from agents.model.quality import Quality, false_alarms_in
from agents.registry import fit_each
from ecorev_env import Action, Costs, InputError, InputWarning, rollout
from ecorev_env.endless import Ticks
from ecorev_env.problem.hold import ALIVE, LEFT_OUT, Hold

COSTS = Costs(change=1)
FAULTS = np.tile(np.repeat([0, 1, 0], [40, 10, 10]), 5)


def machines(rng, count, spread, **settings):
    """Each has five faults, and slow noise that resembles one. Its offset, of this spread, sets how often."""
    noise = rng.normal(size=(count, len(FAULTS) + 3))
    noise = (noise[:, 3:] + noise[:, 2:-1] + noise[:, 1:-2] + noise[:, :-3]) / 2
    fault = 1 / (1 + np.exp(1.5 - 4 * FAULTS - noise - spread * rng.normal(size=(count, 1))))
    return Ticks(list(np.stack([1 - fault, fault], axis=-1)), [FAULTS] * count, **settings)


def rate_of(policy, ticks):
    """The false alarms in 1,000 normal points."""
    quality = Quality.of_stream(rollout(policy, ticks, COSTS), COSTS, None)
    return 1000 * quality.misled[0] / quality.points[0]


def test_a_false_alarm_is_a_label_that_is_never_true_while_held():
    truth = [0, 0, 0, 0, 1, 0, -1, 0, 0, -1, 0]
    held = np.array([1, 0, 0, 1, 1, 0, 1, 1, 0, 1, 0])  # first, early, begun without a label, and never judged
    assert false_alarms_in(held, Ticks([np.eye(2)[held]], [truth])).tolist() == [0, 7]


def test_the_limit_is_poisson_s_unless_the_alarms_crowd_on_few_groups():
    def limit(counts):
        return alarm_rate.upper_rate(np.array(counts), np.full(len(counts), 100 / len(counts)), 0.95)

    assert limit([0] * 10_000) == pytest.approx(-np.log(0.05) / 100, rel=1e-3)
    widened = norm.cdf(2.3534)  # Student's quantile for four groups
    assert limit([2, 2, 2, 2]) == pytest.approx(chi2.ppf(widened, 18) / 200, rel=1e-3)
    assert limit([8, 0, 0, 0]) == pytest.approx(8 * chi2.ppf(widened, 4) / 200, rel=1e-3)


def revoke_only(seen):
    """It leaves its first label to the rules."""
    return Action.REVOKE if seen.holding and seen.label != seen.held_label else Action.WAIT


@pytest.mark.parametrize("agent", [revoke_only, Cusum()])
def test_the_level_is_chosen_on_the_labels_that_the_guard_then_holds(agent):
    ticks = machines(np.random.default_rng(0), 6, 1.0)
    agent = next(fit_each(agent, ticks, [Costs()]))
    guard, wanted = alarm_rate.guard(AlarmTarget(5, 0, 0.9), agent, ticks, COSTS), rollout(agent, ticks, COSTS).labels
    held = rollout(guard, ticks, COSTS).labels
    assert held.tolist() == alarm_rate._Alarms(wanted, ticks, 0).held_under(guard.level).tolist()
    assert 0 < held.sum() < wanted.sum() and rate_of(guard, ticks) < 5
    lax = alarm_rate.guard(AlarmTarget(1000, 0, 0.9), agent, ticks, COSTS)
    assert rollout(lax, ticks, COSTS).labels.tolist() == wanted.tolist()


def test_a_rate_is_per_hour_where_there_is_a_clock():
    def guard(rate, **settings):
        ticks = machines(np.random.default_rng(0), 6, 0.5, **settings)
        return alarm_rate.guard(AlarmTarget(rate, 0, 0.9), Follow().fit(ticks, COSTS), ticks, COSTS)

    by_points, by_hours = guard(10), guard(3.6, stride=5, interval=2.0)  # 1,000 ticks then last 1 / 0.36 hours
    assert (by_points.unit, by_hours.unit) == ("1,000 points", "hour")
    assert by_points.level == by_hours.level > guard(5).level


def test_the_target_is_kept_on_new_groups_about_as_often_as_promised():
    rng, target = np.random.default_rng(0), AlarmTarget(5, 0, 0.9)
    new = machines(rng, 200, 0.5)
    agent = Follow().fit(new, COSTS)
    guards = [alarm_rate.guard(target, agent, machines(rng, 10, 0.5), COSTS) for _ in range(20)]
    levels = sorted(guards, key=lambda guard: guard.level)
    assert rate_of(agent, new) > 4 * target.rate
    assert target.rate / 10 < rate_of(levels[10], new) < rate_of(levels[16], new) < target.rate


def test_a_monitor_keeps_its_target_live_and_in_its_file(make_recording, tmp_path):
    values, labels = zip(*map(make_recording, range(3)), strict=True)
    settings = {"beta": 0, "stride": 4, "windows": [4], "agent": "follow", "n_jobs": 1}
    Monitor(**settings, max_false_alarms=25, normal_class="ok").fit(values, labels).save(tmp_path / "monitor")
    monitor, (new, truth) = Monitor.load(tmp_path / "monitor"), make_recording(9, 1200)
    free = rollout(monitor.agent_.agent, monitor.ticks([new], [truth]), monitor.costs_)
    free, kept = Quality.of_stream(free, monitor.costs_, None), monitor.evaluate([new], [truth]).quality
    assert kept.misled[2] <= 25 * kept.points[2] / 1000 < free.misled[2]
    assert kept.per_class["missed"].sum() <= 1
    events = [[event.label, event.points] for event in monitor.live().push_many(new.T)]
    assert events == monitor.decisions([new])[["label", "points"]].to_numpy().tolist()


def test_a_target_that_holds_back_every_alarm_is_warned_of():
    ticks = machines(np.random.default_rng(0), 3, 0.0)
    ticks = Ticks(ticks.split(ticks.probas[:, ::-1]), ticks.split(ticks.labels))
    with pytest.warns(InputWarning, match="may never raise an alarm"):
        alarm_rate.guard(AlarmTarget(5, 0, 0.9), Follow().fit(ticks, COSTS), ticks, COSTS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_false_alarms": 1}, "go together"),
        ({"max_false_alarms": -1, "normal_class": "ok"}, "above 0"),
        ({"max_false_alarms": 5, "normal_class": "fine"}, "not among the classes"),
        ({"max_false_alarms": 1, "normal_class": "ok"}, "it takes 17.00 times as much.* 17.2 or"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused_before_training(settings, message):
    def progress(done, total):
        pytest.fail("training began")

    with pytest.raises(InputError, match=message):
        Monitor(**settings).fit([np.zeros(300)], [np.repeat(["ok", "low"], [200, 100])], progress=progress)


def test_an_alarm_that_outlasts_a_dead_sensor_is_not_cleared_when_it_returns():
    fault = np.repeat([0.01, 0.99, 0.3, 0.7], 3)  # it is dead at 0.3, and then too unsure for a new alarm
    hold = Hold.of(np.array([0.7, 0.3]), stuck_after=np.full(1, 10), reliance=np.ones(1))
    ticks = Ticks(
        [np.column_stack([1 - fault, fault])],
        [[0] * 12],
        health=[np.where(fault == 0.3, LEFT_OUT, ALIVE)[:, None]],
        hold=hold,
    )
    guard = Guard(Debounce().fit(ticks, COSTS), 2, 0, 0.1, 5, 0.9, 3, True, "hour")
    guard.agent.patience_ = 2
    assert rollout(guard, ticks, COSTS).labels.tolist() == [0] * 4 + [1] * 8
