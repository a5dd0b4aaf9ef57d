"""A monitor played through whole recordings: the labels that it held, its decisions, and their flags."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from agents.model.stream_fitted import Fitted, covering_ends, window_flags
from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.data.messages import shown
from ecorev_env.data.recordings import Recordings
from ecorev_env.endless import StreamResult, Ticks
from ecorev_env.errors import warn
from ecorev_env.flags import SHORT, Flags, explain
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.problem.ticks import runs
from ecorev_env.scoring.stream_harness import play


@dataclass(frozen=True)
class StreamPlay:
    model: Fitted
    data: Recordings  # as the model reads them
    ticks: Ticks
    held: np.ndarray  # (ticks,) class indices

    @classmethod
    def of(cls, model: Fitted, data: Recordings) -> Self:
        """Play, and warn once for each recording and faulty sensor."""
        data = as_read_by(model, data)
        ticks = model.classifier_.ticks(data)
        for id, values in zip(data.ids.tolist(), data.values, strict=True):
            ends, told = covering_ends(values.shape[1], model.classifier_.windows_[-1]), {SHORT}
            for end, flags in zip(ends, _flags(model, values, ends), strict=True):
                for flag in sorted(set(flags) - told):
                    warn(f"recording {shown(id)}, by point {end}: {explain(flag)}")
                told.update(flags)
        return cls(model, data, ticks, play(model.agent_, ticks, model.costs_)[0])

    def result(self) -> StreamResult:
        return StreamResult(self.ticks, table_for(self.model.costs_, self.ticks.classes), self.held)

    def by_point(self) -> list[np.ndarray]:
        """(length,) for each recording: the class index held at every point, or else at the first tick."""
        latest = (np.maximum(np.arange(1, len(each) + 1) // self.ticks.stride - 1, 0) for each in self.data.labels)
        return [held[tick] for held, tick in zip(self.ticks.split(self.held), latest, strict=True)]

    def decisions(self) -> pd.DataFrame:
        """As `Monitor.decisions` describes them."""
        ticks, tables = self.ticks, []
        for row, (held, probas) in enumerate(zip(ticks.split(self.held), ticks.split(ticks.probas), strict=True)):
            values, made = self.data.values[row], runs(held)[0]
            points = tick_ends(values.shape[1], ticks.stride)[made]
            columns = {
                "recording": row,
                "event": np.where(made, "revoke", "predict"),
                "label": ticks.classes[held[made]],
                "points": points,
                "confidence": probas[made, held[made]].astype(float),
                "flags": pd.Series(_flags(self.model, values, points), dtype=object),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


def as_read_by(model: Fitted, data: Recordings) -> Recordings:
    """With the channels in the model's order, and its sentinels as gaps."""
    return data.with_channels(model.channels_).with_gaps(model.gap_values_)


def _flags(model: Fitted, values: np.ndarray, ends: np.ndarray) -> list[Flags]:
    flags: list[Flags] = []
    for raw in model.classifier_.batches(values, ends):
        flags += window_flags(model, raw, ends[len(flags) : len(flags) + len(raw)])
    return flags
