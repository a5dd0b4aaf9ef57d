"""A model's `Quality` in sentences and tables of text, for the terminal and for the page."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from agents.model.base import Model
from agents.model.guard import Guard
from agents.model.quality import Gain, Quality, rate_unit
from ecorev_env.data.messages import listed
from ecorev_env.errors import printable

Cells = tuple[list[str], list[list[str]]]  # headers, rows

# The heading of each column of events that depends on a clock → its measure.
TIMED = {"median delay, s": "delay_seconds", "false alarms": "false_alarms", "per hour": "false_alarms_per_hour"}
UNTIMED = {
    "median delay, points": "delay_points",
    "false alarms": "false_alarms",
    "per 1,000 points": "false_alarms_per_1000_points",
}


def summary(model: Model) -> str:
    stage = model.classifier_
    if model.endless:
        step = "point" if stage.stride_ == 1 else f"{stage.stride_} points"
        return f"a tick every {step}, windows of {listed(stage.windows_)}"
    return f"{len(stage.checkpoints_)} checkpoints over {stage.checkpoints_[-1]} points"


def findings(model: Model, quality: Quality) -> Iterator[str]:
    earliness = "" if quality.endless else f"earliness {quality.earliness:.3f}, "
    yield (
        f"AvgCost {quality.avg_cost:.4f}, accuracy {quality.accuracy:.3f}, {earliness}revocations {quality.revocations}"
    )
    low, high = quality.interval
    basis = f"{quality.counts.sum():,} {_counted(quality)}"
    if high == np.inf:
        yield f"AvgCost has no interval: it is from {basis} of a single group"
    else:
        groups = f" in {quality.n_groups:,} groups or blocks of time" if quality.n_groups else ""
        yield f"95% interval of AvgCost: {low:.4f} to {high:.4f}, from {basis}{groups}"
    if len(absent := quality.classes[quality.counts.sum(axis=1) == 0]):
        yield f"not measured: no {_counted(quality)} of {listed(absent)} count here"
    if gain := quality.over_constant:
        yield f"gain over the best constant label ({gain.choice}): {_gain(gain)}"
    if gain := quality.over_fixed_time:
        yield f"gain over the best fixed time (point {gain.choice}): {_gain(gain)}"
    if isinstance(model.agent_, Guard):
        yield from (_alarm_rate if quality.endless else _false_alarms)(model.agent_, quality)


def class_table(quality: Quality, most: int) -> Cells:
    """A row for each class, or for the `most` that have the lowest recall."""
    title, kept = "class", np.arange(len(quality.classes))
    if len(kept) > most:
        recall = quality.counts.diagonal() / quality.confusion.sum(axis=1)
        title, kept = f"the {most} worst of {len(kept):,} classes", np.argsort(recall.to_numpy(), kind="stable")[:most]
    if quality.endless:
        headers, rows = event_table(quality)
        return [title, *headers[1:]], [rows[row] for row in kept]
    table = quality.per_class.iloc[kept]
    patterns = ("{:,}", "{:.3f}", "{:.3f}", "{:.3f}", "{:,.1f}")
    rows = [[str(name), *map(cell, patterns, values)] for name, *values in table.itertuples()]
    return [title, "series", "recall", "false alarms", "ever raised", "decided at point"], rows


def event_table(summary: Mapping[str, Any]) -> Cells:
    """A row for each class of a `StreamResult.summary`, as an operator reads it."""
    classes = summary["classes"]
    is_timed = all(each["false_alarms_per_hour"] is not None for each in classes.values())
    columns = {"caught": "caught", "missed": "missed"} | (TIMED if is_timed else UNTIMED)
    rows = [
        [str(name), *(_figure(each[key]) for key in columns.values()), cell("{:.1%}", each["held_wrongly"])]
        for name, each in classes.items()
    ]
    return ["class", *columns, "held wrongly"], rows


def confusion_table(quality: Quality, most: int) -> Cells:
    """The confusion matrix. Of more than `most` classes, its `most` largest cells off the diagonal."""
    names, counts = [printable(name) for name in quality.classes], quality.counts
    if len(names) <= most:
        return ["truth \\ label", *names], [[name, *map("{:,}".format, counts[row])] for row, name in enumerate(names)]
    errors = [(truth, label) for truth, label in np.argwhere(counts) if truth != label]
    errors.sort(key=lambda cell: -counts[cell])
    rows = [[names[truth], names[label], f"{counts[truth, label]:,}"] for truth, label in errors[:most]]
    return ["commonest errors: truth", "label", _counted(quality)], rows


def _false_alarms(guard: Guard, quality: Quality) -> Iterator[str]:
    normal, kind = quality.classes[guard.normal], "groups" if guard.by_group else "series"
    yield (
        f"promised with {_percent(guard.confidence)} confidence: at most {_percent(guard.rate)} of {normal} series "
        f"ever get another label, in new {kind} like the {guard.n_set_aside:,} that were set aside"
    )
    if count := int(quality.counts[guard.normal].sum()):
        alarms = int(quality.misled[guard.normal])
        yield f"measured: {alarms:,} of {count:,} {normal} series ({alarms / count:.1%}), revoked alarms included"


def _alarm_rate(guard: Guard, quality: Quality) -> Iterator[str]:
    normal, unit = quality.classes[guard.normal], rate_unit(quality.pace)
    parts = "new groups" if guard.by_group else "later stretches of time"
    yield (
        f"promised with about {_percent(guard.confidence)} confidence: false alarms during {normal} average at most "
        f"{guard.rate:g} per {guard.unit}, over {parts} like the {guard.n_set_aside:,} in training"
    )
    if points := quality.points[guard.normal]:
        alarms = quality.misled[guard.normal]
        yield f"measured: {alarms:,} during {normal}, which is {alarms * unit.points / points:.3g} per {unit.name}"


def _gain(gain: Gain) -> str:
    low, high = gain.interval
    saving = f"{gain.gain:.4f} of its {gain.baseline_cost:.4f}"
    verdict = "" if low > 0 else "; it is worse" if high < 0 else "; no clear gain"
    return saving if high == np.inf else f"{saving} (95% interval {low:.4f} to {high:.4f}){verdict}"


def _counted(quality: Quality) -> str:
    return "ticks" if quality.endless else "series"


def cell(pattern: str, value: float | None) -> str:
    return "-" if value is None or np.isnan(value) else pattern.format(value)


def _figure(value: float | None) -> str:
    return cell("{:.0f}" if (value or 0) >= 100 else "{:.3g}", value)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
