"""What a model says of its sensors: the checks that cannot work, after `fit`, and the faults in a batch, by cause."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ecorev_env.data.messages import listed, shown
from ecorev_env.errors import warn
from ecorev_env.flags import DEAD, FORCED, Flags, Watched, explain

MOST_CAUSES, MOST_PLACES = 8, 3  # warnings, and places named in each


class Fault(NamedTuple):
    """One time that a flag was up."""

    row: int  # the series or recording
    flag: str
    began: int  # the point at which it showed
    ended: int | None  # the point by which it was over


def faults_in(row: int, checks: Iterable[tuple[int, Flags]]) -> list[Fault]:
    """From one series' or recording's checks in time order, each as its points and its ongoing flags."""
    faults: list[Fault] = []
    standing: dict[str, int] = {}  # flag → its position in `faults`
    for points, flags in checks:
        for flag in set(standing).difference(flags):
            over = standing.pop(flag)
            faults[over] = faults[over]._replace(ended=points)
        for flag in flags:
            if flag not in standing and flag != FORCED:
                standing[flag] = len(faults)
                faults.append(Fault(row, flag, points, None))
    return faults


def warn_of_faults(faults: Iterable[Fault], stage: Watched, ids: np.ndarray, noun: str) -> None:
    """One warning for each cause, the dead channels first. `noun` is what each of `ids` names."""
    by_cause = defaultdict(list)
    for fault in faults:
        by_cause[fault.flag].append(fault)
    causes = sorted(by_cause, key=lambda flag: (not flag.startswith(DEAD), -len(by_cause[flag])))
    plural = noun if noun.endswith("s") else f"{noun}s"

    def place(fault: Fault) -> str:
        until = "on" if fault.ended is None else f"until {fault.ended:,}"
        return f"{noun} {shown(ids.tolist()[fault.row])} from point {fault.began:,} {until}"

    for flag in causes[:MOST_CAUSES]:
        found = by_cause[flag]
        places = list(map(place, found[:MOST_PLACES]))
        if len(found) > MOST_PLACES:
            places.append(f"{len(found):,} times in all")
        share = f"in {len({fault.row for fault in found}):,} of {len(ids):,} {plural}, " if len(ids) > 1 else ""
        warn(f"{share}{explain(flag, stage.skips_dead_)} ({'; '.join(places)})")
    if others := causes[MOST_CAUSES:]:
        warn(f"{len(others):,} more causes are left out: {listed(others)}")


def warn_of_blind_spots(stage: Watched, channels: Sequence[str] | None) -> None:
    """Name the channels whose death could go untold. A covariate is no sensor, and is not named."""
    sensors = stage.sensors_
    names = np.array(channels or range(1, len(sensors.low) + 1))
    blind_spots = {
        "missing, since it is often so in training": sensors.gap_run,
        "stuck, since it stands still for long in training, or has few readings": sensors.rest_run,
    }
    for fault, limit in blind_spots.items():
        if blind := names[np.isinf(limit) & ~sensors.is_covariate].tolist():
            which = f"channel {blind[0]}" if len(blind) == 1 else f"one of the channels {listed(blind)}"
            warn(f"the model may not notice when {which} is {fault}")
