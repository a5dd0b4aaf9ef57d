"""Knowing the lines that an earlier process has taken, when a log is fed again.

Times alone cannot tell, since a clock may be set back, and an id may start a new series at time 0. So a line is known
by a digest: that of its id, time and values, or for an end, of its id and the point before it.
"""

import math
from array import array
from collections import Counter
from collections.abc import Hashable, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from ecorev_env.data import Point

REMEMBERED = 1_000_000  # the latest lines, at 8 bytes each; and as many landmarks among the lines before them
REMEMBERED_INPUTS = 1000
LANDMARK_EVERY = 32  # lines
PATIENCE = 2000  # lines that may follow a landmark without another, as in one machine's share of a fleet's log


class History:
    """Tells the lines that a saved state has from new ones, and remembers the new ones.

    The latest lines are all remembered. Of older ones only landmarks are, and the first line of each input. The lines
    around a landmark are old too, unless their time is later than any that the state has.

    Args:
        dumped: what `dump` gave in an earlier process, if there was one.
        latest: the time of each open series' latest reading. A new line may be just like an old one at that time.
    """

    def __init__(self, dumped: dict[str, Any] | None, latest: dict[Hashable, float]) -> None:
        saved = dumped or {"digests": [], "landmarks": [], "firsts": [], "unmarked": 0, "last": None, "time": -math.inf}
        self._digests, self._landmarks = array("Q", saved["digests"]), array("Q", saved["landmarks"])
        self._firsts, self._unmarked = saved["firsts"], saved["unmarked"]  # lines older than the oldest landmark
        self._previous, self._latest_time = saved["last"], saved["time"]
        self._known, self._marks = np.sort(self._digests), np.sort(self._landmarks + array("Q", self._firsts))
        self._saved_time, self._latest = self._latest_time, latest
        self._caught_up: set[Hashable] = set()  # ids that have had a new point
        self._met: Counter[int] = Counter()  # old lines at their series' latest time
        self._is_replay, self._new, self._patience = False, 0, 0

    def sift(self, points: Sequence[tuple[Point, float | None]]) -> list[bool]:
        """Whether an earlier process took each of these (point, its time). Those that arrive together show more."""
        digests = [self._digest(point, time) for point, time in points]
        stamped = array("Q", filter(None, digests))
        if stamped and not self._new and not self._is_replay:
            self._begin(stamped)
        return [
            bool(digest) and self._has(point, time, digest)
            for (point, time), digest in zip(points, digests, strict=True)
        ]

    def dump(self) -> dict[str, Any]:
        self._forget()
        return {
            "digests": np.array(self._digests, np.uint64),
            "landmarks": np.array(self._landmarks, np.uint64),
            "firsts": self._firsts,
            "unmarked": self._unmarked,
            "last": self._previous,
            "time": self._latest_time,
        }

    def _digest(self, point: Point, time: float | None) -> int:
        """0 for a line that cannot be known again, for want of a time stamp."""
        if point.values is None:
            return _digest(point.id, self._previous, []) if self._previous else 0
        when = point.timestamp if time is None else float(time)
        self._previous = 0 if when is None else _digest(point.id, when, point.values)
        return self._previous

    def _begin(self, digests: "array[int]") -> None:
        """See whether the input opens with forgotten lines, or with the last ones that were saved."""
        if _count(self._known, digests[0]):
            ends = (at for at, digest in enumerate(digests, 1) if digest == self._digests[-1])
            self._is_replay = any(digests[:at] == self._digests[-at:] for at in ends)
        elif (self._landmarks or self._unmarked) and np.isin(digests, np.r_[self._marks, self._known]).any():
            self._patience = PATIENCE + self._unmarked
        else:
            self._firsts = [*self._firsts, digests[0]][-REMEMBERED_INPUTS:]

    def _has(self, point: Point, time: float | None, digest: int) -> bool:
        if time is not None and time > self._saved_time:
            self._latest_time, self._patience = max(time, self._latest_time), 0
        elif point.id not in self._caught_up and self._is_old(point.id, time, digest):
            self._is_replay = True
            return True
        if len(self._known) and point.values is not None:
            self._caught_up.add(point.id)
        self._digests.append(digest)
        self._new += 1
        if self._new % REMEMBERED == 0:  # by now, no line of the earlier process is still to come
            self._known = self._marks = np.empty(0, np.uint64)
            self._caught_up.clear()
            self._forget()
        return False

    def _is_old(self, id: Hashable, time: float | None, digest: int) -> bool:
        if copies := _count(self._known, digest):
            self._patience = 0
            if time is None or time != self._latest.get(id):
                return True
            self._met[digest] += 1
            return self._is_replay and self._met[digest] <= copies
        if _count(self._marks, digest):
            self._patience = PATIENCE + self._unmarked
        elif self._patience:
            self._patience -= 1
        return self._patience > 0

    def _forget(self) -> None:
        """Keep only landmarks of the oldest lines, and only a count of those before the oldest landmark."""
        spare = max(0, len(self._digests) - REMEMBERED) // LANDMARK_EVERY * LANDMARK_EVERY
        self._landmarks += self._digests[:spare:LANDMARK_EVERY]
        del self._digests[:spare]
        self._unmarked += max(0, len(self._landmarks) - REMEMBERED) * LANDMARK_EVERY
        del self._landmarks[:-REMEMBERED]


def _count(ordered: np.ndarray, digest: int) -> int:
    key = np.uint64(digest)
    return len(ordered) and int(ordered.searchsorted(key, "right") - ordered.searchsorted(key))


def _digest(id: Hashable, when: Any, values: list[float]) -> int:
    return int.from_bytes(blake2b(ascii((id, when, values)).encode(), digest_size=8).digest())
