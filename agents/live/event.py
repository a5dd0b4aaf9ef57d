"""What a live session reports."""

from collections.abc import Hashable
from typing import Any, NamedTuple, Self

from ecorev_env.flags import Flags

OPTIONAL_KINDS = ("final", "flag")


class _Fields(NamedTuple):
    id: Hashable
    kind: str  # "predict" or "revoke", or one of OPTIONAL_KINDS if the session was asked for it
    label: Any
    points: int  # the length of the prefix
    time: float  # the same as t/L
    step: int  # the checkpoint's index
    confidence: float  # the label's probability
    previous: Any = None  # the label that is revoked
    timestamp: Any = None  # as pushed with the latest point


class Event(_Fields):
    """A decision on a live series. It is a tuple of nine fields, with `flags` beside them: why to distrust it."""

    flags: Flags = ()

    def __new__(cls, *fields: Any, flags: Flags = (), **named: Any) -> Self:
        event = super().__new__(cls, *fields, **named)
        if flags:
            event.flags = tuple(flags)
        return event

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "flags": self.flags, **changes})

    __replace__ = _replace

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, flags={self.flags})" if self.flags else super().__repr__()
