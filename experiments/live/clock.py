"""The time stamps of a stream. Points cannot be sorted as they come, but the order can be checked, and gaps seen."""

import math
from collections.abc import Callable, Hashable
from datetime import UTC, datetime
from typing import Any

from ecorev_env.data import cells
from ecorev_env.errors import InputError


class Clock:
    """Remembers each open series' latest time. Stamps that are neither numbers nor ISO 8601 are only passed on."""

    def __init__(self, interval: float | None, note: Callable[[str], None]) -> None:
        if interval is not None and not 0 < interval < math.inf:
            raise InputError(f"--interval must be a number above 0; got {interval}")
        self.interval, self.note = interval, note
        self._latest: dict[Hashable, float] = {}
        self._shortest, self._longest, self._noted = math.inf, 0.0, False

    def skipped(self, id: Hashable, time: float | None) -> float:
        """How many points the series has missed before one at `time`. Raises if that is not after its latest."""
        if time is None and self.interval:
            raise InputError("--interval needs a time that is a number or an ISO 8601 date")
        if time is None or id not in self._latest:
            return 0
        wait = time - self._latest[id]
        if wait <= 0:
            raise InputError("its time is not after that of the series' latest point (see --time-column none)")
        if self.interval:
            return max(0.0, wait / self.interval - 0.5) // 1 if wait / self.interval < 1e15 else 1e15
        self._shortest, self._longest = min(self._shortest, wait), max(self._longest, wait)
        if self._longest > 1.9 * self._shortest and not self._noted:
            self._noted = True
            self.note("times are unevenly spaced, and each line is taken as one point. To fill gaps, give --interval")
        return 0

    def set(self, id: Hashable, time: float | None) -> None:
        if time is not None:
            self._latest[id] = time

    def forget(self, id: Hashable) -> None:
        self._latest.pop(id, None)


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
