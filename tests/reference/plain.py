"""Economy-γ, ECO-REV-CU and ECO-REV-CA, written from their definitions in docs/algorithms.md with lists and loops.

It shares no code with ecorev, and imports none. Run it to write `decisions.json` again:

    python tests/reference/plain.py
"""

import json
import math
import random
from functools import cache
from itertools import product
from pathlib import Path

FIXTURE = Path(__file__).with_name("decisions.json")
STEPS = 8
AGENTS = [("economy-gamma", None), *product(["eco-rev-cu", "eco-rev-ca"], ["engaged", "reassessed"])]


def lower(one, other):
    return one < other - 1e-12


def mean(values):
    return sum(values) / len(values)


class Plain:
    """An agent under 0/1 errors, a delay of α·t/L and a fee of β. An episode is (true class, probabilities by step)."""

    def __init__(self, episodes, agent, criterion, n_groups, alpha, beta):
        self.episodes, self.criterion, self.n_groups = episodes, criterion, n_groups
        self.delay = [alpha * (t + 1) / STEPS for t in range(STEPS)]
        self.fee = beta if agent == "eco-rev-ca" else 0
        self.members = cache(self.members)
        self.forecast = cache(self.forecast)
        self.change_forecast = cache(self.change_forecast)
        ranked = [sorted(self.score(probas[t]) for _, probas in episodes) for t in range(STEPS)]
        self.cuts = [[scores[j * len(episodes) // n_groups] for j in range(1, n_groups)] for scores in ranked]

    def score(self, now):
        return now[1] if len(now) == 2 else max(now)

    def label(self, now):
        """h_t: the likeliest class, ties to the lowest."""
        return now.index(max(now))

    def group(self, t, now):
        return sum(cut <= self.score(now) for cut in self.cuts[t])

    def members(self, t, g):
        """A group that is left empty takes all the episodes."""
        return [(y, probas) for y, probas in self.episodes if self.group(t, probas[t]) == g] or self.episodes

    def forecast(self, t, g, s):
        """f_t(s)."""
        if t == s:
            return mean([self.label(probas[s]) != y for y, probas in self.members(s, g)]) + self.delay[s]
        return mean([self.forecast(t + 1, self.group(t + 1, probas[t + 1]), s) for _, probas in self.members(t, g)])

    def change_forecast(self, t, g, s, held, since):
        """c_t(s)."""
        group = [probas for _, probas in self.members(t, g)]
        alike = [probas for probas in group if self.label(probas[since]) == held] or group
        return self.fee * mean([self.label(probas[s]) != held for probas in alike])

    def revokes(self, t, g, label, held, since, engaged):
        now = self.forecast(t, g, t)
        if label == held:  # (i)
            return False
        for s in range(t + 1, STEPS):  # (ii)
            if lower(self.forecast(t, g, s) + self.change_forecast(t, g, s, held, since), now):
                return False
        if self.criterion == "engaged":  # (iii)
            return lower(now, engaged)
        truths = [y for y, _ in self.members(t, g)]
        new = mean([y != label for y in truths]) + self.delay[t] + self.fee
        old = mean([y != held for y in truths]) + self.delay[since]
        return lower(new, old)

    def play(self, probas):
        """[step, label] for each decision."""
        decisions, engaged = [], None
        for t, now in enumerate(probas):
            g, label = self.group(t, now), self.label(now)
            if decisions:
                since, held = decisions[-1]
                announces = self.criterion and self.revokes(t, g, label, held, since, engaged)
            else:
                announces = not any(lower(self.forecast(t, g, s), self.forecast(t, g, t)) for s in range(t + 1, STEPS))
            if announces:
                decisions.append([t, label])
                engaged = self.forecast(t, g, t)
        return decisions


def generated(count, n_classes, rng):
    """Episodes in which evidence gathers. Probabilities are in 64ths, so they are exact in any float, and often tie."""
    episodes = []
    for _ in range(count):
        truth, evidence, probas = rng.randrange(n_classes), [0.0] * n_classes, []
        for _ in range(STEPS):
            evidence = [total + rng.gauss(0.45 * (c == truth), 0.7) for c, total in enumerate(evidence)]
            parts = [int(64 * math.exp(each) / sum(map(math.exp, evidence))) for each in evidence]
            parts[evidence.index(max(evidence))] += 64 - sum(parts)
            probas.append([part / 64 for part in parts])
        episodes.append([truth, probas])
    return episodes


def reference(fit, test):
    """Every setting with its decisions, each as [episode, step, label]."""
    for (agent, criterion), n_groups, alpha, beta in product(AGENTS, [3, 10], [0.1, 0.6], [0.01, 0.2]):
        setting = {"agent": agent, "criterion": criterion, "n_groups": n_groups, "alpha": alpha, "beta": beta}
        plain = Plain(fit, **setting)
        yield setting | {"decisions": [[i, *made] for i, (_, probas) in enumerate(test) for made in plain.play(probas)]}


if __name__ == "__main__":
    problems, rng = [], random.Random(0)
    for n_classes in (2, 3):
        fit, test = generated(150, n_classes, rng), generated(50, n_classes, rng)
        problems.append({"fit": fit, "test": test, "settings": list(reference(fit, test))})
    FIXTURE.write_text(json.dumps(problems, separators=(",", ":")) + "\n")
