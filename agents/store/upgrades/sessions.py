"""Saved sessions of earlier versions, and the state that `ecorev stream` attached to them."""

from typing import Any

from agents.store.upgrades.streams import stream_from_version_1

State = dict[str, Any]


def upgraded(state: State, version: int) -> State:
    """A saved session's state as the latest version has it."""
    return _from_version_1(state) if version == 1 else state


def _from_version_1(state: State) -> State:
    """It knew no recoveries and no breaks, and the times were the stream's to keep."""
    attached = state["attached"]
    state["open"] = [
        [id, points, timestamp, flagged, tuple(flag for flag in flagged if ":" in flag), _kept(dumped)]
        for id, points, timestamp, flagged, dumped in state["open"]
    ]
    tracks = attached.pop("clock")["tracks"] if "clock" in attached else {}
    state["timelines"] = {id: _timeline(*tracks[id]) for id, *_ in state["open"] if id in tracks}
    state["is_paced"] = None
    if "header" in attached:
        attached["headers"] = {None: attached.pop("header")}
    if history := attached.get("history"):
        history["unmarked"] = history.pop("total") - len(history["digests"])
        history["landmarks"], history["firsts"] = [], list(history.pop("inputs"))
    return state


def _kept(dumped: list[Any]) -> list[Any]:
    """An endless stream had three parts, and a series has its eight still."""
    return stream_from_version_1(dumped) if len(dumped) == 3 else dumped


def _timeline(first: float, latest: float, _count: int, _pace: float | None, held: Any) -> list[Any]:
    """That of a series whose latest stamp has made its one point."""
    stamp: list[Any] = [latest, None, 0, False, [], [], [], 1, 0]
    if held:
        line, values, timestamp, time = held
        held = values, timestamp, time, None, line
    return [[first, stamp, [[-1, latest]], [], False], latest, latest, held, {}, []]
