"""Scoring a rule on validation episodes under many change costs at once, to choose K.

This is a shortcut past `rollout`, which would have to play every K at every cost. Tests hold the two equal.
"""

import numpy as np

from agents.economy.groups import Sample
from agents.economy.rule import Dispute, Rule
from ecorev_env.problem.costs import CostTable


def avg_costs(rule: Rule, sample: Sample, group: np.ndarray, table: CostTable, scales: np.ndarray) -> np.ndarray:
    """AvgCost with the change costs of `table` times each of `scales`. `group` is `rule.place(sample)`."""
    episodes, errors = sample.episodes, table.misclassification
    steps, series = np.arange(len(group))[:, None], np.arange(group.shape[1])
    first = (rule.announces(steps, group) | ~sample.reached).argmax(axis=0)
    first_label, delays = sample.labels[first, series], table.step_delays(episodes)
    unrevoked = errors[sample.truth, first_label] + delays[series, first]
    if rule.criterion is None:
        return np.full(len(scales), unrevoked.mean())

    # Only a series whose h_t changes after the first decision can be revoked. Each gets a row per scale.
    changing = ((sample.labels != first_label) & (steps > first)).any(axis=0)
    row_series = np.tile(series[changing], len(scales))
    scale, last_step = np.repeat(scales, changing.sum()), episodes.last_steps[row_series]
    held, held_step, fees = first_label[row_series], first[row_series], np.zeros(len(row_series))
    for step in range(held_step.min(initial=len(group)) + 1, len(group)):
        label = sample.labels[step, row_series]
        rows = ((label != held) & (held_step < step) & (step <= last_step)).nonzero()[0]
        if not len(rows):
            continue
        who, k = row_series[rows], held_step[rows]
        dispute = Dispute(np.full(len(rows), step), group[step, who], label[rows], k, group[k, who], held[rows])
        revokes = rule.revokes(dispute, scale[rows])
        if episodes.complete and not (reached := sample.reached[step, who]).all():
            delay = np.interp(episodes.ends[who], episodes.times, rule.delay)
            at_end = rule.revokes_at_end(dispute, episodes.probas[who, step] @ errors, delay, scale[rows])
            revokes = np.where(reached, revokes, at_end)
        rows = rows[revokes]
        fees[rows] += table.of_change(held[rows], label[rows])
        held[rows], held_step[rows] = label[rows], step
    revoked = errors[sample.truth[row_series], held] + delays[row_series, held_step] + fees * scale
    return (unrevoked[~changing].sum() + revoked.reshape(len(scales), -1).sum(axis=1)) / len(series)
