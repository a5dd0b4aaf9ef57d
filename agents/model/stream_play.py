"""A monitor played through whole recordings: the labels that it held, its decisions, and their flags."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from agents.model.faults import faults_in, warn_of_faults
from agents.model.fitted import StreamFitted
from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.data.recordings import Recordings
from ecorev_env.endless import StreamResult, Ticks
from ecorev_env.flags import SHORT, Finding, as_column, findings
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.problem.ticks import runs
from ecorev_env.scoring.stream_harness import play


@dataclass(frozen=True)
class StreamPlay:
    """What a monitor believed of some recordings, what it held, and what was amiss."""

    model: StreamFitted
    data: Recordings  # as the model reads them
    ticks: Ticks
    held: np.ndarray  # (ticks,) class indices
    found: list[dict[int, Finding]]  # for each recording, by the points at each tick

    @classmethod
    def of(cls, model: StreamFitted, data: Recordings) -> Self:
        """Play, and warn of the faults in these recordings."""
        data = as_read_by(model, data)
        ticks = model.classifier_.ticks(data)
        found = [_findings(model, values, breaks) for values, breaks in zip(data.values, data.breaks, strict=True)]
        checks = [[(points, finding.ongoing) for points, finding in each.items()] for each in found]
        faults = [fault for row, each in enumerate(checks) for fault in faults_in(row, each) if fault.flag != SHORT]
        warn_of_faults(faults, model.classifier_, data.ids, "recording")
        return cls(model, data, ticks, play(model.agent_, ticks, model.costs_)[0], found)

    def result(self) -> StreamResult:
        return StreamResult(self.ticks, table_for(self.model.costs_, self.ticks.classes), self.held)

    def by_point(self, per_tick: np.ndarray | None = None) -> list[np.ndarray]:
        """For each recording, at every point: `per_tick`, or the held class, at the latest tick or else the first."""
        parts = self.ticks.split(self.held if per_tick is None else per_tick)
        latest = (np.maximum(np.arange(1, len(each) + 1) // self.ticks.stride - 1, 0) for each in self.data.labels)
        return [part[tick] for part, tick in zip(parts, latest, strict=True)]

    def decisions(self) -> pd.DataFrame:
        """As `Monitor.decisions` describes them."""
        ticks, tables = self.ticks, []
        for row, (held, probas) in enumerate(zip(ticks.split(self.held), ticks.split(ticks.probas), strict=True)):
            made = runs(held)[0]
            points = np.array(list(self.found[row]))[made]
            columns = {
                "recording": row,
                "event": np.where(made, "revoke", "predict"),
                "label": ticks.classes[held[made]],
                "points": points,
                "confidence": probas[made, held[made]].astype(float),
                "flags": as_column(self.found[row][at].flags for at in points.tolist()),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


def as_read_by(model: StreamFitted, data: Recordings) -> Recordings:
    """With the channels in the model's order, and its sentinels as gaps."""
    return data.with_channels(model.channels_).with_gaps(model.gap_values_)


def _findings(model: StreamFitted, values: np.ndarray, breaks: np.ndarray) -> dict[int, Finding]:
    stage, found = model.classifier_, []
    ends = tick_ends(values.shape[1], stage.stride_)
    for checked in stage.windows_at(values, ends, breaks):
        found += findings(stage, checked, stage.stride_, model.channels_, short=checked.lengths < stage.warm_up_)
    return dict(zip(ends.tolist(), found, strict=True))
