"""How agents are compared on recordings: each fold is scored with a classifier and agents fitted on the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from agents.registry import fit_each
from ecorev_env import Costs, InputError
from ecorev_env.data.recordings import Recordings
from ecorev_env.endless import StreamResult, Ticks, WindowClassifier
from ecorev_env.errors import check_choice
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.scoring.stream_harness import play

MOST_FOLDS = 5

Fold = tuple[Recordings, Recordings]


def folds_of(data: Recordings, split: str | None, count: int | None, stride: int) -> tuple[str, list[Fold]]:
    """The kind of split, by default by group where there are several, and its folds."""
    split = split or ("group" if len(np.unique(data.units)) > 1 else "time")
    check_choice("on a stream, where neighbouring ticks are near copies, --split", split, ["group", "time"])
    return split, by_group(data, count) if split == "group" else by_time(data, count, stride)


def by_group(data: Recordings, count: int | None) -> list[Fold]:
    """The training and test recordings of each fold. The folds go round the groups in name order."""
    names, group = np.unique(data.units, return_inverse=True)
    count = min(MOST_FOLDS, len(names)) if count is None else count
    if not 2 <= count <= len(names):
        raise InputError(f"{max(count, 2)} folds need as many groups or recordings, but there are {len(names)}")
    return [(data.take(group % count != fold), data.take(group % count == fold)) for fold in range(count)]


def by_time(data: Recordings, count: int | None, stride: int) -> list[Fold]:
    """Likewise, with every recording cut into `count` blocks of time. No window reaches from one into another."""
    blocks = [data.blocks(row, count or MOST_FOLDS, stride) for row in range(len(data))]
    cut = data.stretches([span for each in blocks for span in each])
    return by_group(replace(cut, groups=np.concatenate([np.arange(len(each)) for each in blocks])), count)


def prepare(
    folds: Sequence[Fold], stage: WindowClassifier, progress: Callable[[int, int], None]
) -> list[tuple[Ticks, Ticks]]:
    """Each fold's out-of-sample training ticks, and its test ticks."""
    prepared = []
    for training, test in folds:
        classifier = clone(stage)
        prepared.append((classifier.fit_ticks(training), classifier.ticks(test)))
        progress(len(prepared), len(folds))
    return prepared


def evaluate(agent: Any, prepared: Sequence[tuple[Ticks, Ticks]], costs: Costs) -> StreamResult:
    """One result over all the folds' test recordings."""
    held = [play(next(fit_each(agent, training, [costs])), test, costs)[0] for training, test in prepared]
    ticks = Ticks.joined([test for _, test in prepared])
    return StreamResult(ticks, table_for(costs, ticks.classes), np.concatenate(held))
