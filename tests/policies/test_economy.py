"""Economy-γ and ECO-REV on cases worked by hand, and their seeded properties."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest

from agents import EconomyGamma, EcoRevCA, EcoRevCU
from agents.economy.groups import score_of
from ecorev_env import Costs, Episodes, InputError, rollout

CRITERIA = ["engaged", "reassessed"]
DELAY = [0, 0.2, 0.25]


def offering(labels, truth):
    """Two-class episodes with the given h_t."""
    return Episodes(0.1 + 0.8 * np.eye(2)[np.array(labels)], truth)


def estimation(errors):
    """Twenty series of class 1, of which the first `errors[t]` are misread at step t. So with K = 1, r_t is known."""
    return offering((np.arange(20)[:, None] >= np.array(errors)).astype(int), [1] * 20)


def decisions(agent, fit, offered, costs):
    result = rollout(agent.fit(fit, costs), offering([offered], [1]), costs)
    return list(zip(result.decisions.step, result.decisions.label, strict=True))


def test_the_forecast_follows_the_chain():
    # The groups are {0, 1} and {2, 3}, then {0, 2} and {1, 3}. Series 1 is misread at first, and series 2 at last.
    high = np.array([[0.1, 0.1], [0.2, 0.8], [0.8, 0.2], [0.9, 0.9]])
    episodes, costs = Episodes(np.stack([1 - high, high], axis=-1), [0, 1, 1, 1]), Costs.linear(0.2)
    agent = EconomyGamma(2).fit(episodes, costs)
    env = gym.make("ecorev_env:EcoRev-v0", episodes=episodes, costs=costs)
    low, top = (env.reset(options={"episode": episode})[0] for episode in (0, 3))
    assert agent.forecast([low, top]) == pytest.approx(np.array([[0.5 + 0.1, 0.25 + 0.2], [0 + 0.1, 0.25 + 0.2]]))
    assert (agent.act(low), agent.act(top)) == (0, 1)
    assert agent.forecast(env.step(0)[0]) == pytest.approx([np.nan, 0 + 0.2], nan_ok=True)


def test_a_tie_means_decide_now():
    assert decisions(EconomyGamma(1), estimation([6, 2, 1]), [1, 1, 1], Costs(delay=DELAY)) == [(0, 1)]


# Twenty series, K = 2. At step 0 the lower ten read 0 and the upper ten read 1. Four of the lower ten are truly 1.
# At step 1 one of them has risen, and at step 2 three have; at each step as many of the upper ten sink to 0.55, which
# still reads 1, so that the groups stay ten and ten.
def rising(wrong_at_1):
    """`wrong_at_1` truly-0 series leap into the upper group at step 1, and fall back at step 2."""
    truth = np.r_[np.zeros(6), np.ones(14)].astype(int)
    high = np.tile(np.r_[np.full(10, 0.2), np.full(10, 0.9)][:, None], 3)
    high[9, 1:] = high[7:9, 2] = high[:wrong_at_1, 1] = 0.9
    high[10 : 11 + wrong_at_1, 1] = high[10:13, 2] = 0.55
    return Episodes(np.stack([1 - high, high], axis=-1), truth)


# The lower group at step 0 has f(0) = 0.4, and with these delays nothing later is cheaper: 0 is announced at once.
# The upper group at step 1 has f(1) = wrong_at_1 / 10 + Cd(1), and f(2) = Cd(2) + at most 0.02.
@pytest.mark.parametrize("agent", [EcoRevCU(2), EcoRevCA(2)], ids=["cu", "ca"])
@pytest.mark.parametrize(
    ("offered", "wrong_at_1", "delay", "expected"),
    [
        pytest.param([0, 1, 0], 0, [0, 0.35, 0.4], [(0, 0), (1, 1)], id="all three hold"),
        pytest.param([0, 0, 0], 0, [0, 0.35, 0.4], [(0, 0)], id="(i) the label is the same"),
        pytest.param([0, 1, 0], 1, [0, 0.29, 0.34], [(0, 0)], id="(ii) step 2 is cheaper"),
        pytest.param([0, 1, 0], 1, [0, 0.29, 0.45], [(0, 0), (1, 1)], id="(ii) step 2 is no longer cheaper"),
        pytest.param([0, 1, 0], 0, [0, 0.41, 0.5], [(0, 0)], id="(iii) dearer than the engaged cost"),
        pytest.param([0, 1, 0], 0, [0, 0.4, 0.5], [(0, 0)], id="(iii) a tie keeps the label"),
    ],
)
def test_each_condition_alone_blocks_a_revocation(agent, offered, wrong_at_1, delay, expected):
    assert decisions(agent, rising(wrong_at_1), offered, Costs(delay=delay, change=0.01)) == expected


def test_the_change_forecast_can_end_the_wait_of_condition_ii():
    # Of the two series in the upper group at step 1 that read 0 at step 0, one reads 1 at step 2: c(2) = β / 2.
    costs = Costs(delay=[0, 0.29, 0.34], change=0.2)
    assert decisions(EcoRevCU(2), rising(1), [0, 1, 0], costs) == [(0, 0)]
    assert decisions(EcoRevCA(2), rising(1), [0, 1, 0], costs) == [(0, 0), (1, 1)]


@pytest.mark.parametrize(("kind", "beta", "revoked"), [(EcoRevCA, 0.5, 1), (EcoRevCA, 0.6, 0), (EcoRevCU, 0.6, 1)])
def test_reassessed_weighs_the_held_label_as_it_looks_now(kind, beta, revoked):
    # The upper group at step 1 is all class 1: keeping costs 1, and revoking 0.41 + β.
    costs = Costs(delay=[0, 0.41, 0.5], change=beta)
    assert ((1, 1) in decisions(kind(2, criterion="reassessed"), rising(0), [0, 1, 1], costs)) == revoked


def plain_decisions(fit, test, costs, n_groups, aware, criterion, score):
    """The definitions, followed series by series."""
    table, n_steps = costs.table(fit.times, fit.classes), fit.n_steps
    cm, cd, ccd = table.misclassification, table.delay, table.change * aware
    scores, h = score_of(fit.probas, score), (fit.probas @ cm).argmin(axis=-1)
    cuts = np.sort(scores, axis=0)[[j * len(fit) // n_groups for j in range(1, n_groups)]]
    group = (cuts <= scores[:, None]).sum(axis=1)

    def members(t, g):
        return group[:, t] == g if (group[:, t] == g).any() else np.ones(len(fit), bool)

    def f(t, g, s):
        where = np.eye(n_groups)[g]
        for u in range(t, s):
            where = sum(p * np.eye(n_groups)[group[members(u, j), u + 1]].mean(axis=0) for j, p in enumerate(where))
        return sum(p * cm[fit.labels, h[:, s]][members(s, j)].mean() for j, p in enumerate(where)) + cd[s]

    made = []
    for episode, probas in enumerate(test.probas):
        d = k = engaged = None
        for t, now in enumerate(probas):
            g, label = (cuts[:, t] <= score_of(now, score)).sum(), (now @ cm).argmin()
            if label == d:
                continue
            alike = members(t, g) if d is None else members(t, g) & (h[:, k] == d)
            c = np.zeros(n_steps) if d is None else ccd[d, h[alike if alike.any() else members(t, g)]].mean(axis=0)
            go = not any(f(t, g, s) + c[s] < f(t, g, t) - 1e-12 for s in range(t + 1, n_steps))
            if d is not None and criterion == "engaged":
                go &= f(t, g, t) < engaged - 1e-12
            elif d is not None:
                risk = cm[fit.labels[members(t, g)]].mean(axis=0)
                go &= risk[label] + cd[t] + ccd[d, label] < risk[d] + cd[k] - 1e-12
            if go:
                d, k, engaged = label, t, f(t, g, t)
                made.append([episode, t, label])
    return made


@pytest.mark.parametrize(("kind", "criterion"), list(product([EcoRevCU, EcoRevCA], CRITERIA)))
@pytest.mark.parametrize(("score", "ties"), [("max", True), ("entropy", False), ("gini", True)])
def test_many_classes_and_general_costs_follow_the_definitions(
    kind, criterion, score, ties, random_episodes, random_costs
):
    fit, test = (random_episodes(seed, count=40, n_steps=5, ties=ties) for seed in (0, 1))
    costs = random_costs(2)
    result = rollout(kind(6, criterion=criterion, score=score).fit(fit, costs), test, costs)
    assert result.revocations > 0
    assert result.decisions.to_numpy().tolist() == plain_decisions(
        fit, test, costs, 6, kind is EcoRevCA, criterion, score
    )


def test_scores():
    probas = np.array([0.5, 0.25, 0.25])
    assert [score_of(probas, s) for s in ("max", "entropy", "gini")] == pytest.approx([0.5, 1.5 * np.log(2), 0.625])


@pytest.mark.parametrize(("seed", "criterion", "n_groups"), list(product(range(3), CRITERIA, [4, 200])))
def test_the_agents_coincide_where_they_should(seed, criterion, n_groups, random_episodes):
    fit, test = (random_episodes(s, count=120, n_classes=2 + seed, ties=seed == 1) for s in (seed, seed + 10))
    for beta in (0, 0.1):
        costs = Costs.linear(0.3, beta)
        agents = EconomyGamma(n_groups), *(kind(n_groups, criterion=criterion) for kind in (EcoRevCU, EcoRevCA))
        gamma, cu, ca = (rollout(agent.fit(fit, costs), test, costs).decisions for agent in agents)
        assert beta or cu.equals(ca)
        assert all(gamma.equals(d.drop_duplicates("episode", ignore_index=True)) for d in (cu, ca))


@pytest.mark.parametrize(("criterion", "ends"), [*product(CRITERIA, [None, "complete"]), ("engaged", "cut")])
def test_the_shortcut_chooses_the_k_that_rollout_would(criterion, ends, random_episodes, random_costs):
    fit, validation = random_episodes(0, count=200, ends=ends), random_episodes(1, count=100, ends=ends)
    grid = [Costs.linear(alpha, beta) for alpha in (0.01, 0.4) for beta in (0, 0.02, 0.5)] + [random_costs(0)]

    def best(make, costs):
        tried = np.array([rollout(make(k).fit(fit, costs), validation, costs).avg_cost for k in range(1, 21)])
        return 1 + np.argmax(tried <= tried.min() + 1e-12)

    def chosen(agent):
        return [fitted.n_groups_ for fitted in agent.fit_many(fit, grid, validation)]

    assert chosen(EcoRevCA(criterion=criterion)) == [best(lambda k: EcoRevCA(k, criterion=criterion), c) for c in grid]
    assert chosen(EconomyGamma()) == chosen(EcoRevCU(criterion=criterion)) == [best(EconomyGamma, c) for c in grid]


@pytest.mark.parametrize(
    ("agent", "count", "cause"),
    [
        (EcoRevCA(0), 9, "n_groups"),
        (EcoRevCA(10**6), 9, "limit"),
        (EcoRevCA(criterion="best"), 9, "criterion"),
        (EconomyGamma(score="margin"), 9, "score"),
        (EconomyGamma(), 1, "too few"),
    ],
)
def test_bad_settings_are_named(agent, count, cause, random_episodes):
    with pytest.raises(InputError, match=cause):
        agent.fit(random_episodes(0, count=count), Costs())
