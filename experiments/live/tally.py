"""What became of a stream's lines, and the signs that it no longer watches what the user thinks it does."""

from collections import Counter
from collections.abc import Callable, Hashable

from ecorev_env.data.messages import shown
from ecorev_env.errors import warn

BLIND_LINES = 100  # of no use in a row: the stream is watching nothing
LONE_POINTS = 20  # series of one point each that show the id to be a message's, over as many usual waits
NAMED_SENSORS = 100  # of those that the model does not use

SKIPPED = "lines skipped"
RESENT = "lines that were sent again"
OTHER = "lines of other sensors"
PAST_HORIZON = "points past the horizon"
SAVED = "points that the saved state had already"


class Tally:
    """Counts the lines, and tells the user of those that are left out.

    Args:
        note: takes each remark for the user.
        series: how many are open already.
        checks_ids: whether the column of ids is only a guess.

    Attributes:
        blindness: why nothing was decided for a while, if that has happened.
    """

    def __init__(self, note: Callable[[str], None], series: int, checks_ids: bool) -> None:
        self.note, self.series, self.points = note, series, 0
        self.left_out = Counter(dict.fromkeys((SKIPPED, RESENT, OTHER, PAST_HORIZON, SAVED), 0))
        self.blindness: str | None = None
        self.is_of_use: dict[int, bool] = {}  # for the lines since `check_sight`
        self._useless_in_a_row = 0
        self._other_sensors: set[str] = set()
        self._latest_resent: Hashable = None
        self._checks_ids = checks_ids
        self._first_time: float | None = None

    def used(self, is_new_series: bool, time: float | None, pace: float | None) -> None:
        """Count a point. In a fleet, some machine is heard again within a few of its usual waits."""
        self.points += 1
        self.series += is_new_series
        self._checks_ids &= is_new_series
        if self._checks_ids and time is not None and pace:
            self._first_time = self._first_time or time
            if time - self._first_time > LONE_POINTS * pace:
                self.check_ids()

    def skip(self, number: int, cause: str) -> None:
        self.left_out[SKIPPED] += 1
        self.is_of_use[number] = False
        self.note(f"line {number} skipped: {cause}")

    def other(self, sensor: str) -> None:
        self.left_out[OTHER] += 1
        if sensor not in self._other_sensors and len(self._other_sensors) < NAMED_SENSORS:
            self._other_sensors.add(sensor)
            self.note(f"{shown(sensor)} is no sensor or topic of this model. Its lines are left out")

    def saved(self, number: int) -> None:
        self._count(SAVED, f"line {number}: the saved state has this point already")

    def resent(self, number: int, reading: Hashable) -> None:
        """A block that is sent again does no harm. A logger that froze sends one reading for ever."""
        self._count(RESENT, f"line {number} repeats an earlier one")
        self.is_of_use[number] = reading != self._latest_resent
        self._latest_resent = reading

    def check_sight(self) -> None:
        for number, is_of_use in sorted(self.is_of_use.items()):
            self._useless_in_a_row = 0 if is_of_use else self._useless_in_a_row + 1
            if self._useless_in_a_row == BLIND_LINES:
                self.blindness = f"{BLIND_LINES} lines in a row could not be used, up to line {number}"
                warn(f"{self.blindness}. Nothing is decided until one can")
        self.is_of_use.clear()

    def check_ids(self) -> None:
        if self._checks_ids and self.points >= LONE_POINTS:
            self._checks_ids = False
            warn(
                f"each of the first {self.points:,} lines has an id of its own, so each is a series of one point. If "
                "the id is the message's, give --id-column none, or the column that names the series"
            )

    def summary(self, unit: str) -> str:
        others = "".join(f"; {what}: {count:,}" for what, count in self.left_out.items() if count)
        return f"read {self.points:,} {unit} of {self.series:,} series{others}"

    def _count(self, kind: str, first_remark: str) -> None:
        if not self.left_out[kind]:
            self.note(f"{first_remark}. Such lines are left out")
        self.left_out[kind] += 1
