"""The steps from one version of a stored class to the next."""

from collections import defaultdict
from collections.abc import Callable

from ecorev_env.stored import State

Step = Callable[[State], None]
_STEPS: defaultdict[tuple[str, int], list[Step]] = defaultdict(list)


def upgrade(*names: str, to: int) -> Callable[[Step], Step]:
    """Register a step that changes, in place, the state of these classes from the version before `to`.

    The state has the settings and the learned attributes of a fitted object. The objects in it are up to date already.
    """

    def register(step: Step) -> Step:
        for name in names:
            _STEPS[name, to].append(step)
        return step

    return register


def upgraded(name: str, state: State, version: int, latest: int) -> State:
    """`state`, which was stored at `version`, as it is at the `latest`."""
    for later in range(version + 1, latest + 1):
        for step in _STEPS[name, later]:
            step(state)
    return state


def fill(state: State, **lacking: object) -> None:
    """Add the entries that a file is too old to have."""
    for name, value in lacking.items():
        state.setdefault(name, value)
