"""Hand-worked recordings pin the cost, the oracle, the event measures and the plain rules."""

import warnings
from itertools import product

import numpy as np
import pytest

from agents.endless import Constant, Cusum, Debounce, Follow, StreamPlanner
from ecorev_env import Action, Costs, InputError, InputWarning, rollout
from ecorev_env.endless import Ticks
from ecorev_env.problem.stream_rules import table_for


def ticks_of(*recordings, classes="ab", **settings):
    """Each recording is (h_t, truth), a letter for each tick, and "." for no label."""
    sure = 0.8 * np.eye(len(classes)) + 0.2 / len(classes)
    probas = [sure[[classes.index(letter) for letter in offered]] for offered, _ in recordings]
    labels = [[classes.find(letter) for letter in truth] for _, truth in recordings]
    return Ticks(probas, labels, classes=list(classes), **settings)


def held(result):
    return "".join(result.ticks.classes[result.labels])


def follow(seen):
    return Action.REVOKE if seen.holding and seen.label != seen.held_label else Action.WAIT


def fixed(kind, **learned):
    agent = kind()
    vars(agent).update(learned, n_classes_=2)
    return agent


def test_every_labelled_tick_pays_for_its_error_and_every_change_its_fee():
    ticks = ticks_of(("aabbbaab", "abbb..aa"))
    costs = Costs({"b": {"a": 10}}, change={"a": {"b": 2}, "b": {"a": 3}})
    result = rollout(lambda seen: Action.WAIT, ticks_of(("aabbbaab", "abbb..aa")), Costs.linear(0, 2))
    assert (held(result), result.avg_cost, result.revocations) == ("aaaaaaaa", 3 / 6, 0)

    ticks = Ticks([ticks.probas.round()], [ticks.labels], classes=ticks.classes)  # so that the dear miss moves no h_t
    result = rollout(follow, ticks, costs)
    assert held(result) == "aabbbaab"
    assert result.misclassification_cost == pytest.approx((10 + 1) / 6)
    assert result.change_cost == pytest.approx((2 + 3 + 2) / 6)  # the change on an unlabelled tick is paid too
    assert (result.avg_cost, result.accuracy, result.revocations) == (pytest.approx(3), 4 / 6, 3)


def test_each_recordings_first_label_is_free():
    result = rollout(follow, ticks_of(("aa", "aa"), ("bbb", "bbb")), Costs.linear(0, 5))
    assert (result.avg_cost, result.revocations, len(result.events)) == (0, 0, 2)


@pytest.mark.parametrize(("beta", "least"), [(0, 1), (0.5, 2), (1, 3), (2, 4), (9, 4)])
def test_the_oracle_can_only_announce_what_the_classifier_offers(beta, least):
    # It is one tick late for b. Going there and back saves three errors, for two fees.
    result = rollout(follow, ticks_of(("aaabababaaaa", "aabbbbaaaaaa")), Costs.linear(0, beta))
    assert result.oracle_costs.tolist() == [least]


@pytest.mark.parametrize("seed", range(5))
def test_the_oracle_is_the_best_of_all_plays(seed):
    rng = np.random.default_rng(seed)
    lengths, table = [7, 3, 9], rng.uniform(0.2, 3, (2, 3, 3)) * (1 - np.eye(3))
    ticks = Ticks([np.eye(3)[rng.integers(3, size=n)] for n in lengths], [rng.integers(-1, 3, n) for n in lengths])

    def cost(probas, truth, changes):
        label, total = probas[0].argmax(), 0
        for offered, true, change in zip(probas.argmax(axis=1), truth, changes, strict=True):
            total, label = (total + table[1, label, offered], offered) if change else (total, label)
            total += table[0, true, label] * (true >= 0)
        return total

    pairs = zip(ticks.split(ticks.probas), ticks.split(ticks.labels), strict=True)
    least = [min(cost(p, y, changes) for changes in product([0, 1], repeat=len(y))) for p, y in pairs]
    assert rollout(follow, ticks, Costs(table[0], 0, table[1])).oracle_costs == pytest.approx(least)


def test_events_are_caught_or_missed_and_alarms_true_or_false():
    #            late by 2, missed, false, early, unjudged
    offered = "aaabbaaaaabaabbbaabaa"
    truth = "abbbbaabbaaaaaabba..a"
    result = rollout(follow, ticks_of((offered, truth), stride=10, interval=0.5), Costs.linear(0, 1))
    alarms = result.events[result.events["label"] == 1]
    assert alarms[["tick", "ticks"]].to_numpy().tolist() == [[1, 4], [7, 2], [15, 2]]
    np.testing.assert_array_equal(alarms["delay"], [2, np.nan, 0])
    assert result.decisions["tick"][result.decisions["false_alarm"]].tolist() == [10]
    assert result.by_class()["b"] == {
        "events": 3,
        "caught": 2,
        "missed": 1,
        "delay_points": 10,
        "delay_seconds": 5,
        "false_alarms": 1,
        "false_alarms_per_1000_points": pytest.approx(1000 / 190),
        "false_alarms_per_hour": pytest.approx(3600 / 95),
        "held_wrongly": 3 / 11,
    }


def test_a_wrong_first_label_is_no_false_alarm_and_without_a_clock_there_are_no_hours():
    measures = rollout(follow, ticks_of(("bba", "aaa")), Costs()).by_class()
    assert (measures["b"]["false_alarms"], measures["b"]["false_alarms_per_hour"]) == (0, None)
    assert (measures["a"]["delay_points"], measures["a"]["delay_seconds"]) == (2, None)


def test_intervals_count_groups_and_not_ticks():
    recordings = [("aaaa", "aaaa"), ("aaaa", "aabb"), ("aaaa", "aaab")]
    low, high = rollout(follow, ticks_of(*recordings), Costs()).interval()
    assert (low, high) == (0, pytest.approx(0.25 + 4.3027 * 0.25 / 3**0.5, abs=1e-4))
    assert rollout(follow, ticks_of(*recordings, groups=[7, 7, 7]), Costs()).interval()[1] == np.inf


def test_debounce_waits_for_ticks_in_a_row():
    ticks = ticks_of(("abbabbbbaaab", "a" * 12))
    assert held(rollout(fixed(Debounce, patience_=3), ticks, Costs())) == "aaaaaabbbbaa"


def test_cusum_sums_the_lead_over_the_held_label_and_resets_on_a_change():
    # Each b adds 0.8 − 0.3, and each a takes off 0.8 + 0.3: 0.5, 1, 0, 0.5, 1, 1.5 and over. Then the same for a.
    ticks = ticks_of(("abbabbbaaab", "a" * 11))
    assert held(rollout(fixed(Cusum, drift_=0.3, level_=1.2), ticks, Costs())) == "aaaaaabbbaa"


def test_constant_is_the_best_single_label_whatever_is_offered():
    ticks = ticks_of(("bbbb", "aaab"))
    assert held(rollout(Constant().fit(ticks, Costs()), ticks, Costs())) == "aaaa"
    dear = Costs({"b": {"a": 4}})
    assert rollout(Constant().fit(ticks, dear), ticks_of(("aaaa", "aaab")), dear).avg_cost == 0.75


CHAIN, MEANS = 0.94 * np.eye(3) + 0.02, np.eye(3)


@pytest.mark.parametrize("kind", [Follow, Debounce, Cusum, StreamPlanner])
def test_no_policy_beats_the_oracle_and_no_later_tick_changes_a_decision(hidden_chain, kind):
    rng = np.random.default_rng(1)
    costs = Costs(rng.uniform(0.5, 2, (3, 3)) * (1 - np.eye(3)), 0, rng.uniform(0, 3, (3, 3)) * (1 - np.eye(3)))
    agent = kind().fit(hidden_chain(0, CHAIN, MEANS, [200] * 4, unlabelled=0.1), costs)
    ticks = hidden_chain(1, CHAIN, MEANS, [90, 150, 1, 150], unlabelled=0.1)
    result = rollout(agent, ticks, costs)
    assert (result.costs >= result.oracle_costs - 1e-9).all()
    assert (result.revocations > 5, result.invalid_actions) == (True, 0)
    alone = Ticks([ticks.split(ticks.probas)[3][:70]], [np.zeros(70, int)])
    assert rollout(agent, alone, costs).labels.tolist() == ticks.split(result.labels)[3][:70].tolist()


def test_tuning_finds_what_the_harness_finds_cheapest(hidden_chain):
    ticks, costs = (
        hidden_chain(2, np.array([[0.97, 0.03], [0.03, 0.97]]), np.eye(2), [150, 110, 130]),
        Costs.linear(0, 3),
    )
    rivals = {
        Debounce: [fixed(Debounce, patience_=patience) for patience in range(1, 7)],
        Cusum: [fixed(Cusum, drift_=drift, level_=level) for drift in (0, 0.2) for level in (0.5, 1, 2)],
    }
    for kind, others in rivals.items():
        tuned = rollout(kind().fit(ticks, costs), ticks, costs).avg_cost
        assert tuned <= min(rollout(other, ticks, costs).avg_cost for other in others)


def test_an_observation_does_not_tell_the_time_since_the_start():
    rows = []
    rollout(lambda seen: rows.append(seen.array.copy()) or 0, ticks_of(("a" * 30, "a" * 30)), Costs())
    np.testing.assert_allclose(rows[1:], [rows[1]] * 29, rtol=1e-6)


def test_delay_is_not_charged():
    assert table_for(Costs(1, [0.1, 0.2, 0.3], 2), np.arange(2)).delay.tolist() == [0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ticks([np.eye(2), np.eye(2)], [[0, 1], [0, 2]]), "recording 1: .*tick 1 has 2"),
        (lambda: Ticks([np.ones((2, 2))], [[0, 1]]), "recording 0: probas are not summing to 1 at tick 0"),
        (lambda: Ticks([np.eye(2)], []), "one entry for every recording"),
        (lambda: rollout(follow, ticks_of(("ab", "..")), Costs()), "no tick has a label"),
        (lambda: rollout(follow, ticks_of(("ab", "ab")), Costs(), revocable=False), "can be revoked"),
        (lambda: rollout(Cusum(), ticks_of(("ab", "ab")), Costs()), "not fitted"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_alarm_that_never_clears_is_no_false_alarm_but_is_held_wrongly():
    measures = rollout(follow, ticks_of(("aaaabbbbbbb", "aaaabbaaaa.")), Costs()).by_class()
    assert [measures["b"][key] for key in ("caught", "false_alarms", "held_wrongly")] == [1, 0, 0.5]
    assert measures["a"]["held_wrongly"] == 0
    assert rollout(follow, ticks_of(("ab", "aa")), Costs()).by_class()["a"]["held_wrongly"] is None


def test_a_policy_that_keeps_state_across_streams_is_warned_of():
    calls = []

    def patient(seen):
        calls.append(seen.label != seen.held_label)
        return Action.REVOKE if seen.holding and all(calls[-3:]) else Action.WAIT

    def counting(seen):
        calls.append(False)
        return follow(seen)

    ticks = ticks_of(*[("a" * 300 + "bbbbbaab" * 4,) * 2] * 2)
    with pytest.warns(InputWarning, match="keep state between calls"):
        rollout(patient, ticks, Costs())
    with warnings.catch_warnings(action="error"):  # it changes, but not what it decides
        rollout(counting, ticks, Costs())
