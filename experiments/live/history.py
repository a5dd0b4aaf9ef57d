"""Knowing the lines that an earlier process has taken, when a log is fed again.

Times alone cannot tell, since an id may start a new series at time 0. So a point is known by its id, time and values,
and an end by its id and the point before it.
"""

import math
from array import array
from collections.abc import Hashable
from hashlib import blake2b
from typing import Any

import numpy as np

REMEMBERED = 1_000_000  # lines, at 8 bytes each
REMEMBERED_INPUTS = 1000


class History:
    """Digests of the latest time-stamped lines. Of older ones, only where each input began is kept."""

    def __init__(self, dumped: dict[str, Any] | None = None) -> None:
        saved = dumped or {"digests": np.empty(0, np.uint64), "total": 0, "inputs": {}, "last": None, "time": -math.inf}
        self._digests = array("Q", saved["digests"].astype(np.uint64).tobytes())
        self._total, self._inputs = saved["total"], saved["inputs"]  # an input's first digest → the lines before it
        self._previous, self._latest_time = saved["last"], saved["time"]
        self._known = np.sort(saved["digests"])
        self._caught_up: set[Hashable] = set()  # ids that have had a new point
        self._begun, self._new, self._forgotten = False, 0, 0

    def has_point(self, id: Hashable, timestamp: Any, time: float | None, values: list[float]) -> bool:
        """Whether an earlier process took this point. If not, it is remembered."""
        if timestamp is None:
            self._previous = None
            return False
        digest = self._previous = _digest(id, timestamp if time is None else float(time), values)
        if not self._begun:
            self._begin(digest)
        if time is not None and time > self._latest_time:
            self._latest_time, self._forgotten = time, 0
        if self._has(id, digest):
            return True
        if len(self._known):
            self._caught_up.add(id)
        return False

    def has_end(self, id: Hashable) -> bool:
        """The same for a line that only ends a series."""
        return self._previous is not None and self._has(id, _digest(id, self._previous, []))

    def dump(self) -> dict[str, Any]:
        return {
            "digests": np.array(self._digests[-REMEMBERED:], dtype=np.uint64),
            "total": self._total,
            "inputs": dict(list(self._inputs.items())[-REMEMBERED_INPUTS:]),
            "last": self._previous,
            "time": self._latest_time,
        }

    def _begin(self, digest: int) -> None:
        """An input that begins as an earlier one did is that log again: its oldest lines are known by their count."""
        self._begun = True
        if digest in self._inputs:
            self._forgotten = max(0, self._total - len(self._known) - self._inputs[digest])
        elif not self._is_known(digest):
            self._inputs[digest] = self._total

    def _has(self, id: Hashable, digest: int) -> bool:
        if self._forgotten:
            self._forgotten -= 1
            return True
        if id not in self._caught_up and self._is_known(digest):
            return True
        self._digests.append(digest)
        self._total, self._new = self._total + 1, self._new + 1
        if self._new % REMEMBERED == 0:  # by now, no line of the earlier process is still to come
            self._known, self._caught_up = np.empty(0, np.uint64), set()
            del self._digests[:-REMEMBERED]
        return False

    def _is_known(self, digest: int) -> bool:
        if not len(self._known):
            return False
        place = self._known.searchsorted(np.uint64(digest))
        return int(place) < len(self._known) and int(self._known[place]) == digest


def _digest(id: Hashable, when: Any, values: list[float]) -> int:
    return int.from_bytes(blake2b(ascii((id, when, values)).encode(), digest_size=8).digest())
