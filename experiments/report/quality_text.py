"""A model's `Quality` in sentences and tables of text, for the terminal and for the page."""

from collections.abc import Iterator

import numpy as np

from agents.model.fitted import Fitted
from agents.model.guard import Guard
from agents.model.quality import Gain, Quality
from ecorev_env.data.messages import listed
from ecorev_env.errors import printable

Cells = tuple[list[str], list[list[str]]]  # headers, rows


def summary(model: Fitted) -> str:
    points = model.classifier_.checkpoints_
    return f"{len(points)} checkpoints over {points[-1]} points"


def findings(model: Fitted, quality: Quality) -> Iterator[str]:
    low, high = quality.interval
    yield (
        f"AvgCost {quality.avg_cost:.4f}, accuracy {quality.accuracy:.3f}, earliness {quality.earliness:.3f}, "
        f"revocations {quality.revocations}"
    )
    groups = f" in {quality.n_groups:,} groups or blocks of time" if quality.n_groups else ""
    yield f"95% interval of AvgCost: {low:.4f} to {high:.4f}, from {quality.n_series:,} series{groups}"
    if len(absent := quality.classes[quality.counts.sum(axis=1) == 0]):
        yield f"not measured: no series of {listed(absent)} count here"
    if gain := quality.over_constant:
        yield f"gain over the best constant label ({gain.choice}): {_gain(gain)}"
    if gain := quality.over_fixed_time:
        yield f"gain over the best fixed time (point {gain.choice}): {_gain(gain)}"
    if isinstance(model.agent_, Guard):
        yield from _false_alarms(model.agent_, quality)


def class_table(quality: Quality, most: int) -> Cells:
    """A row for each class, or for the `most` that have the lowest recall."""
    table, title = quality.per_class, "class"
    if len(table) > most:
        table, title = table.sort_values("recall", kind="stable")[:most], f"the {most} worst of {len(table):,} classes"
    patterns = ("{:,}", "{:.3f}", "{:.3f}", "{:.3f}", "{:,.1f}")
    rows = [[str(name), *map(_cell, patterns, values)] for name, *values in table.itertuples()]
    return [title, "series", "recall", "false alarms", "ever raised", "decided at point"], rows


def confusion_table(quality: Quality, most: int) -> Cells:
    """The confusion matrix. Of more than `most` classes, its `most` largest cells off the diagonal."""
    names, counts = [printable(name) for name in quality.classes], quality.counts
    if len(names) <= most:
        return ["truth \\ label", *names], [[name, *map("{:,}".format, counts[row])] for row, name in enumerate(names)]
    errors = [(truth, label) for truth, label in np.argwhere(counts) if truth != label]
    errors.sort(key=lambda cell: -counts[cell])
    rows = [[names[truth], names[label], f"{counts[truth, label]:,}"] for truth, label in errors[:most]]
    return ["commonest errors: truth", "label", "series"], rows


def _false_alarms(guard: Guard, quality: Quality) -> Iterator[str]:
    normal, kind = quality.classes[guard.normal], "groups" if guard.by_group else "series"
    yield (
        f"promised with {_percent(guard.confidence)} confidence: at most {_percent(guard.rate)} of {normal} series "
        f"ever get another label, in new {kind} like the {guard.n_set_aside:,} that were set aside"
    )
    if count := int(quality.counts[guard.normal].sum()):
        alarms = int(quality.misled[guard.normal])
        yield f"measured: {alarms:,} of {count:,} {normal} series ({alarms / count:.1%}), revoked alarms included"


def _gain(gain: Gain) -> str:
    low, high = gain.interval
    verdict = "" if low > 0 else "; it is worse" if high < 0 else "; no clear gain"
    return f"{gain.gain:.4f} of its {gain.baseline_cost:.4f} (95% interval {low:.4f} to {high:.4f}){verdict}"


def _cell(pattern: str, value: float) -> str:
    return "-" if np.isnan(value) else pattern.format(value)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
