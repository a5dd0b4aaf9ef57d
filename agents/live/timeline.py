"""One live series' readings in time: the points that they make, and what is odd about their clock.

The rules are the `Gatherer`'s, which a file follows too. A file can also be sorted, and a stream cannot. So where one
wild stamp would cost a series its remaining points, the reading is held until the next one tells. Likewise
points wait while it is unclear whether long waits are skipped ticks or a slower pace.
"""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ecorev_env.data.clock import Clock
from ecorev_env.data.gather import Gathered, Gatherer, Late, Repeat, SetBack

LEAP = 5  # skipped ticks from which the next reading must bear a stamp out
MOST_UNSURE = 8  # points that wait for one usual step. Without it, the readings have a slower pace
PACE_POINTS = 100  # over which the pace is measured. An uneven clock takes ten times as many
FEWEST_PACE_POINTS = 10  # at the end of a short series
STANDSTILL = 1000  # readings at one stamp, and ten times the most so far, that show a clock to have stopped


class Readout(NamedTuple):
    """A reading, as one push or one line gives it."""

    values: list[float]  # one per channel
    timestamp: Any
    time: Any  # the stamp as the clock reads it: a float, or None
    sensors: Sequence[int] | None = None  # the channels that it speaks of, if other readings bring the others
    line: int = 0


@dataclass
class Timing:
    """What the timelines of a session share."""

    clock: Clock
    n_channels: int
    horizon: int | None
    leave_out: Callable[[Readout, str], None]  # takes a held reading that proved wild, and the cause
    is_paced: bool | None = None  # whether the readings have the model's pace. If not, a long wait skips no tick
    warned: set[bool] = field(default_factory=set)  # of a slower pace (True), and of a faster one


class Timeline:
    """Makes one series' points from its readings. What the user should know gathers in `remarks`."""

    __slots__ = (
        "_alike",
        "_held",
        "_most_alike",
        "_previous",
        "_times",
        "_timing",
        "_unsure",
        "_untimed",
        "gatherer",
        "latest",
        "remarks",
    )

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.gatherer = self._new_gatherer()
        self.latest: Any = None  # the time of the latest reading that was used
        self._previous = 0.0  # and of the one before it
        self.remarks: tuple[str, ...] = ()
        self._held: Readout | None = None
        self._unsure: list[Gathered] = []  # points that wait until `is_paced` is known
        self._untimed: dict[int, float] = {}  # channel → value, of readings without a time
        self._times = array("d")  # of the points since the pace was last measured
        self._alike = self._most_alike = 0  # readings in a row with one stamp

    @property
    def stands_still(self) -> bool:
        """Whether the stamps have stopped, so that the open cell never closes."""
        return bool(self._timing.clock.every) and self._alike > max(STANDSTILL, 10 * self._most_alike)

    def add(self, reading: Readout) -> Iterator[Gathered]:
        """The points that a reading completes. Raises `Repeat` or `Late` if it is left out."""
        try:
            self._unsure += self._join(reading) if reading.time is None else self._timed(self._unwrapped(reading))
        finally:  # a reading that is left out may still have borne out the held one
            yield from self._sure()

    def as_point(self, reading: Readout) -> Gathered:
        """A reading as one point, even if it is a repeat or comes late. Its time shows only the pace, and a break."""
        try:
            (point,) = self._gather(self._unwrapped(reading))
        except (Repeat, Late):
            return Gathered(reading.values, reading.timestamp)
        return point._replace(gaps=0) if point.gaps else point

    def close(self) -> Iterator[Gathered]:
        """The points that still wait, at the series' end."""
        yield from self._unsure
        self._unsure = []
        if self._held:
            yield from self._settle(self._held, None)
        self.check_last_pace()
        yield from self.gatherer.close()
        yield from self._joined()

    def check_last_pace(self) -> None:
        """Judge the pace by the few points that there are, since no more will count."""
        if len(self._times) >= FEWEST_PACE_POINTS and self._timing.clock.spacing != "uneven":
            self._check_pace()

    def gap_stamps(self, point: Gathered) -> Iterator[Any]:
        """The stamps of the empty points that come before `point`."""
        timing = self._timing
        if timing.clock.every or (timing.is_paced and not self._is_jump(point.gaps)):
            yield from (self.gatherer.gap_stamp(point, gap) for gap in range(point.gaps))
        elif timing.is_paced:
            self.remarks += ("the clock has jumped. It goes on from there, with no gap",)

    def dump(self) -> list[Any]:
        return [self.gatherer.dump(), self._previous, self.latest, self._held, self._untimed, self._unsure]

    def restore(self, dumped: list[Any]) -> None:
        gathered, self._previous, self.latest, held, self._untimed, unsure = dumped
        self.gatherer.restore(gathered)
        self._held = held and Readout(*held)
        self._unsure = [Gathered(*point) for point in unsure]

    def _new_gatherer(self) -> Gatherer:
        return Gatherer(self._timing.clock, self._timing.n_channels, endless=self._timing.horizon is None)

    def _unwrapped(self, reading: Readout) -> Readout:
        """A time of day goes on counting past midnight."""
        clock = self._timing.clock
        return reading._replace(time=clock.after(reading.time, self.latest)) if clock.daily else reading

    def _timed(self, reading: Readout) -> Iterator[Gathered]:
        if self._held:
            if reading[:4] == self._held[:4]:
                raise Repeat("it repeats an earlier line")
            yield from self._settle(self._held, reading.time)
        if self.latest is not None and self._leaps(reading.time - self.latest):
            self._held = reading
            return
        try:
            yield from self._gather(reading)
        except SetBack:
            self._held = reading

    def _sure(self) -> list[Gathered]:
        """The points so far, unless it is still open whether their gaps are such."""
        timing, points = self._timing, self._unsure
        if timing.is_paced is None and not timing.clock.every and any(point.gaps for point in points):
            if len(points) < MOST_UNSURE:
                return []
            timing.is_paced = False
        self._unsure = []
        return points

    def _join(self, reading: Readout) -> Iterator[Gathered]:
        """Without times, a point is whole when it has every sensor, or when one of them comes again."""
        sensors = reading.sensors or range(len(reading.values))
        if not self._untimed.keys().isdisjoint(sensors):
            yield from self._joined()
        self._untimed |= {sensor: reading.values[sensor] for sensor in sensors}
        if len(self._untimed) == len(reading.values):
            yield from self._joined(reading.timestamp)

    def _joined(self, stamp: Any = None) -> Iterator[Gathered]:
        values, self._untimed = self._untimed, {}
        if values:
            yield Gathered([values.get(channel, math.nan) for channel in range(self._timing.n_channels)], stamp)

    def _is_jump(self, gaps: float) -> bool:
        """Whether no outage could leave so many gaps in a series."""
        return self._timing.horizon is not None and gaps >= self._timing.horizon

    def _leaps(self, wait: float) -> bool:
        """Whether so many gaps would come of this wait that its stamp may be wild."""
        timing = self._timing
        if timing.clock.every:
            return self._is_jump(wait / timing.clock.every - 1)
        skipped = timing.clock.skipped(wait)
        if wait > 0 and not skipped:
            timing.is_paced = True
        return skipped >= LEAP and timing.is_paced is not False

    def _settle(self, held: Readout, following: float | None) -> Iterator[Gathered]:
        """Take the held reading if the `following` time goes on from it. If none follows, the earlier times tell."""
        timing, self._held = self._timing, None
        is_back = held.time < self.latest
        if following is None:
            is_true = not timing.clock.every and held.time > self._previous
        else:
            is_true = held.time <= following and (not is_back or following < self.latest)
        if not is_true:
            timing.leave_out(held, f"its time is far {'behind' if is_back else 'ahead of'} the series' others")
            return
        if is_back:
            yield from self.gatherer.close()
            self.gatherer = self._new_gatherer()
            self.remarks += ("the clock has gone back. It goes on from there",)
        yield from self._gather(held)

    def _gather(self, reading: Readout) -> list[Gathered]:
        values, stamp, time, sensors, _ = reading
        own = values if sensors is None else [values[sensor] for sensor in sensors]
        points = self.gatherer.add(time, own, stamp, sensors)
        if time == self.latest:
            self._count_alike()
        elif self._alike:
            self._alike, self._most_alike = 0, max(self._alike, self._most_alike)
        self._previous, self.latest = time if self.latest is None else self.latest, time
        if self._timing.clock.pace:  # a series' pace is that of its stamps, and a stream's that of its points
            self._times.extend([time] * (len(points) if self._timing.horizon is None else time != self._previous))
            if len(self._times) >= PACE_POINTS * (10 if self._timing.clock.spacing == "uneven" else 1):
                self._check_pace()
        return points

    def _count_alike(self) -> None:
        stood_still = self.stands_still
        self._alike += 1
        if self.stands_still and not stood_still:
            self.remarks += ("the clock stands still, so no cell closes and nothing is decided",)

    def _check_pace(self) -> None:
        """A session tells once of a slower pace, and once of a faster one."""
        times, self._times = self._times, array("d")
        clock, warned = self._timing.clock, self._timing.warned
        is_slower = times[-1] - times[0] > len(times) * (clock.pace or 0)
        if is_slower not in warned and (warning := clock.other_pace(times)):
            warned.add(is_slower)
            self.remarks += (warning,)
