"""Telling whether a policy keeps state that it has not declared, and so is scored wrongly in a batch."""

from collections import deque
from collections.abc import Callable, Iterable
from copy import deepcopy
from types import CellType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from ecorev_env.errors import warn
from ecorev_env.problem import rules
from ecorev_env.problem.observation import Observation
from ecorev_env.problem.turn import ask

ADVICE = (
    "Episodes and streams are played side by side, so its score may be wrong. Declare the state: give it "
    "`initial_memory(count)`, and have `act(observation, memory)` return `(actions, memory)`"
)
SAMPLE = 64
_SMALL = 1 << 16  # the most items of a container, or bytes of an array, that are watched


class Call(NamedTuple):
    """What a policy was given at one step, and what it answered."""

    seen: Observation
    memory: np.ndarray | None
    actions: np.ndarray


class Recorder:
    """Plays as `policy` does, and keeps every call."""

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self.calls: list[Call] = []

    def __getattr__(self, name: str) -> Any:
        """What the policy declares."""
        return getattr(self.policy, name)

    def act(self, observation: Observation, memory: np.ndarray | None = None) -> Any:
        seen, before = Observation(observation.array.copy(), observation.n_classes), deepcopy(memory)
        actions = rules.checked_actions(ask(self.policy, observation, memory), len(observation))
        self.calls.append(Call(seen, before, actions.copy()))
        return actions if memory is None else (actions, memory)


def sample(count: int) -> np.ndarray:
    """The rows on which to probe a policy: spread over all `count`, which may be sorted by class."""
    return np.linspace(0, count - 1, min(count, SAMPLE)).astype(int)


def depends_on_order(policy: Any, play: Callable[[Any], object]) -> bool:
    """Whether the calls that `play` makes of `policy` get other answers when they are made again, or backwards.

    One whose answers never settle, and which changes nothing that `Watch` sees, is taken to be random instead.
    """
    recorder, watch = Recorder(policy), Watch(policy)
    play(recorder)
    try:
        first = [call.actions.tolist() for call in recorder.calls]
        second, third = (_answers(policy, recorder.calls, 1) for _ in range(2))
        if second != third:
            return watch.changed()
        return first != second or first != _answers(policy, recorder.calls[::-1], -1)[::-1]
    except Exception:  # it answered these very calls before, so it fails on what it kept
        return True


class Watch:
    """Notices at little cost that a policy changes its attributes or its closure. Most policies never do."""

    def __init__(self, policy: Any) -> None:
        self._policy, self._before = policy, _contents(policy)

    def changed(self) -> bool:
        now = _contents(self._policy)
        return len(now) != len(self._before) or not all(map(_same, now, self._before))

    def warn_if_confirmed(self, play: Callable[[Any], object]) -> None:
        """Warn if the policy has changed in a way that bears on its actions. Only a copy of it is played."""
        if isinstance(self._policy, Recorder) or not self.changed():  # whoever records it is probing it already
            return
        try:
            is_confirmed = depends_on_order(_copy(self._policy), play)
        except Exception:  # it cannot be copied or played again, so nothing can be told
            return
        if is_confirmed:
            warn(f"the policy seems to keep state between calls. {ADVICE}")


def _answers(policy: Any, calls: Iterable[Call], direction: int) -> list[list[Any]]:
    """The actions for each call, with its rows put to the policy forwards (1) or backwards (−1)."""
    answers = []
    for seen, memory, _ in calls:
        batch = Observation(seen.array[::direction].copy(), seen.n_classes)
        actions = ask(policy, batch, None if memory is None else memory[::direction].copy())
        answers.append(rules.checked_actions(actions, len(batch))[::direction].tolist())
    return answers


def _contents(policy: Any) -> list[Any]:
    owner = policy.__self__ if isinstance(policy, MethodType) else policy
    values = list(getattr(owner, "__dict__", {}).values())
    if isinstance(owner, FunctionType):
        values += [*(owner.__defaults__ or ()), *map(_held_by, owner.__closure__ or ())]
    contents = list(values)
    for value in values:
        if isinstance(value, np.ndarray) and value.nbytes <= _SMALL:
            contents.append(value.tobytes())
        elif isinstance(value, list | deque | set | dict) and len(value) <= _SMALL:
            contents += value.values() if isinstance(value, dict) else value
    return contents


def _held_by(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # a name that is not yet assigned
        return None


def _same(one: Any, other: Any) -> bool:
    return one is other or (type(one) is type(other) is bytes and one == other)


def _copy(policy: Any) -> Any:
    """A copy with state of its own. `deepcopy` alone would share a function's."""
    if not isinstance(policy, FunctionType):
        return deepcopy(policy)
    cells = tuple(CellType(_copy(_held_by(cell))) for cell in policy.__closure__ or ())
    twin = FunctionType(policy.__code__, policy.__globals__, None, deepcopy(policy.__defaults__), cells)
    twin.__kwdefaults__ = deepcopy(policy.__kwdefaults__)
    vars(twin).update(deepcopy(vars(policy)))
    return twin
