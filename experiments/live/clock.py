"""The time stamps of a stream. Points cannot be sorted as they come, but the order can be checked, and gaps seen.

A stamp that leaps may be wild, or the clock may truly have jumped. Its line is held until the series' next one tells.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ecorev_env.data import cells
from ecorev_env.errors import InputError

LEAP = 5  # a wait of more than this many usual ones must be borne out by the next line
SETTLED = 3  # points in a row that show a series' clock to be sound
UNEVEN = 1.9  # the longest wait over the shortest, from which a tick seems to have been skipped
_NOT_AFTER = "its time is not after that of the series' latest point (see --time-column none)"


class Reading(NamedTuple):
    """A point and its line."""

    line: int
    values: list[float]
    timestamp: Any
    time: Any  # the stamp as a number, or None


@dataclass(slots=True)
class _Track:
    """A series' times since its start, or since its clock last jumped."""

    first: float
    latest: float
    count: int = 1
    pace: float | None = None  # the usual wait
    held: Reading | None = None

    def has_passed(self, time: float) -> bool:
        if self.count >= SETTLED and self.first <= time <= self.latest:
            return True
        return time in (self.first, self.latest) or (self.held is not None and time == self.held.time)


class Clock:
    """Says which points of each open series to take, and how many gaps come before them.

    Args:
        interval: the time between points, if skipped times are to become gaps.
        longest_gap: in points. A longer leap is taken for a clock that was set, and not for an outage.
        note: takes a remark.
        skip: takes the number of a line that is left out, and why.
    """

    def __init__(
        self, interval: float | None, longest_gap: int, note: Callable[[str], None], skip: Callable[[int, str], None]
    ) -> None:
        if interval is not None and not 0 < interval < math.inf:
            raise InputError(f"--interval must be a number above 0; got {interval}")
        self.interval, self.longest_gap, self.note, self.skip = interval, longest_gap, note, skip
        self._tracks: dict[Hashable, _Track] = {}
        self._pace: float | None = None  # of the latest settled series: a guess for a new one
        self._shortest, self._longest, self._noted = math.inf, 0.0, False

    def admit(self, id: Hashable, reading: Reading) -> list[tuple[int, Reading]]:
        """The (gaps before it, point) to take now: none, this one, or a held one first. Raises if it is a repeat."""
        if reading.time is None:
            if self.interval:
                raise InputError("--interval needs a time that is a number or an ISO 8601 date")
            return [*self.release(id), (0, reading)]
        if (track := self._tracks.get(id)) is None:
            self._tracks[id] = _Track(reading.time, reading.time)
            return [(0, reading)]
        if track.has_passed(reading.time):
            raise InputError(_NOT_AFTER)
        taken = []
        if held := track.held:
            track.held = None
            if track.latest < held.time < reading.time or held.time < reading.time < track.latest:
                taken.append(self._advance(track, held))
            else:
                self._drop(track, held)
        if 0 < reading.time - track.latest <= LEAP * self._usual(track):
            taken.append(self._advance(track, reading))
        else:
            track.held = reading
        return taken

    def release(self, id: Hashable) -> Iterator[tuple[int, Reading]]:
        """Settle a held line that no other will follow. It is taken if an outage explains its time."""
        if (track := self._tracks.get(id)) and (held := track.held):
            track.held = None
            if self._is_outage(track, held.time):
                yield self._advance(track, held)
            else:
                self._drop(track, held)

    def holding(self) -> list[Hashable]:
        """The series that have a held line."""
        return [id for id, track in self._tracks.items() if track.held]

    def forget(self, id: Hashable) -> None:
        self._tracks.pop(id, None)

    def dump(self) -> dict[str, Any]:
        tracks = {id: [one.first, one.latest, one.count, one.pace, one.held] for id, one in self._tracks.items()}
        return {"pace": self._pace, "tracks": tracks}

    def restore(self, dumped: dict[str, Any]) -> None:
        self._pace = dumped["pace"]
        for id, (first, latest, count, pace, held) in dumped["tracks"].items():
            self._tracks[id] = _Track(first, latest, count, pace, held and Reading(*held))

    def _usual(self, track: _Track) -> float:
        return self.interval or track.pace or self._pace or math.inf

    def _is_outage(self, track: _Track, time: float) -> bool:
        return 0 < time - track.latest <= max(LEAP, self.longest_gap) * self._usual(track)

    def _drop(self, track: _Track, held: Reading) -> None:
        self.skip(held.line, _NOT_AFTER if held.time < track.latest else "its time is far ahead of the series' others")

    def _advance(self, track: _Track, reading: Reading) -> tuple[int, Reading]:
        wait, is_outage = reading.time - track.latest, self._is_outage(track, reading.time)
        track.latest = reading.time
        if not is_outage:
            self.note(f"line {reading.line}: the series' clock has jumped. It goes on from there, with no gap")
            track.first, track.count, track.pace = reading.time, 1, None
            return 0, reading
        track.count += 1
        if self.interval:
            return int(max(0, wait / self.interval - 0.5)), reading
        if track.pace is None or track.count <= SETTLED:
            track.pace = min(wait, track.pace or wait)
        else:  # one long wait, or one burst, moves it only so far
            track.pace = min(max(wait, 0.8 * track.pace), LEAP * track.pace)
        if track.count >= SETTLED:
            self._pace = track.pace
        if not self._noted:
            self._watch_spacing(wait)
        return 0, reading

    def _watch_spacing(self, wait: float) -> None:
        self._shortest, self._longest = min(self._shortest, wait), max(self._longest, wait)
        if self._longest > UNEVEN * self._shortest:
            self._noted = True
            self.note("times are unevenly spaced, and each line is taken as one point. To fill gaps, give --interval")


def time_of(stamp: Any) -> float | None:
    """A number as it is, and an ISO 8601 date in seconds."""
    if not isinstance(stamp, str):
        return stamp if stamp is None or abs(stamp) < 1e300 else None
    if len(stamp) < 20 and stamp.isdecimal():
        return int(stamp)  # nanoseconds would not fit a float
    if (number := cells.number(stamp, "," if "," in stamp else ".")) is not None:
        return number if math.isfinite(number) else None
    try:
        moment = datetime.fromisoformat(stamp)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None
