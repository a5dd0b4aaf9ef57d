"""What a live session reports."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Self

OPTIONAL_KINDS = ("final", "flag")


class _Fields(NamedTuple):
    id: Hashable
    kind: str
    label: Any
    points: int
    time: float | None
    step: int | None
    confidence: float | None
    previous: Any = None
    timestamp: Any = None


class Event(_Fields):
    """A decision on a live series. It is a named tuple of nine fields, with `flags` as an attribute beside them.

    Attributes:
        id: which series.
        kind: "predict" or "revoke". A session that is asked for them also gives "final" and "flag".
        label: the label that is held from now on.
        points: how many points the series had.
        time: the same as a share of the horizon. It is None on an endless stream.
        step: the index of the checkpoint, or of the tick.
        confidence: the label's probability.
        previous: the label that is revoked.
        timestamp: that of the latest reading in the latest point, as it was pushed.
        flags: the reasons to distrust the decision.

    Examples:
        >>> event = Event("pump 1", "predict", "clog", 30, 0.25, 4, 0.9, flags=("flat:flow",))
        >>> event.label, event.flags, len(event)
        ('clog', ('flat:flow',), 9)
    """

    flags: tuple[str, ...] = ()

    def __new__(
        cls,
        id: Hashable,
        kind: str,
        label: Any,
        points: int,
        time: float | None,
        step: int | None,
        confidence: float | None,
        previous: Any = None,
        timestamp: Any = None,
        *,
        flags: Sequence[str] = (),
    ) -> Self:
        event = super().__new__(cls, id, kind, label, points, time, step, confidence, previous, timestamp)
        if flags:
            event.flags = tuple(flags)
        return event

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "flags": self.flags, **changes})

    __replace__ = _replace

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, flags={self.flags!r})" if self.flags else super().__repr__()
