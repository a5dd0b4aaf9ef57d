"""A policy that holds back another's alarms until the evidence is strong enough."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ecorev_env import Observation
from ecorev_env.problem.observation import LABEL, PROBAS, held_start, nothing_held
from ecorev_env.problem.rules import WAIT
from ecorev_env.problem.turn import initial_memory, observes_prefix, take_turn
from ecorev_env.stored import stored


@stored("guard", version=2)
@dataclass(frozen=True, eq=False)
class Guard:
    """Announces what `agent` does, but the first alarm only while the normal class's probability is below `level`.

    An *alarm* is any label but the normal one. The agent plays its own episode, in the guard's memory, and never
    learns of the guard. While its alarm is held back, the guard announces the normal class. It does so too where the
    agent waits and the classifier leans to an alarm, for the rules would announce that if the series ended there.
    """

    agent: Any
    n_classes: int
    normal: int  # the class's index
    level: float
    # What the level was chosen for, and from how many series or groups: see `false_alarms` and `alarm_rate`.
    rate: float
    confidence: float
    n_set_aside: int
    by_group: bool
    unit: str | None = None  # of the rate on a stream, such as "hour". For series it is a share

    actions: ClassVar[str] = "labels"

    @property
    def times_(self) -> np.ndarray:
        return self.agent.times_

    @property
    def observes_prefix(self) -> bool:
        return observes_prefix(self.agent)

    def initial_memory(self, count: int) -> np.ndarray:
        """What the agent holds, followed by its own memory."""
        held, own = nothing_held(self.n_classes, count).T, initial_memory(self.agent, count)
        return held if own is None else np.hstack([held, own.reshape(count, -1)], dtype=np.float64)

    def act(self, observation: Observation, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        choice, memory = self._agent_s_turn(observation, memory)
        wanted, held = np.where(choice >= 0, choice, observation.label), observation.held_label
        is_sure = observation.probas[:, self.normal] < self.level
        is_allowed = (wanted == self.normal) | is_sure | (observation.holding & (held != self.normal))
        label = np.where(is_allowed, wanted, self.normal)
        may_wait = (choice < 0) & ~observation.holding & is_allowed
        return np.where(may_wait | (label == held), WAIT, label + 1), memory

    def _agent_s_turn(self, observation: Observation, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The label that the agent holds after this step, or −1, and the new memory."""
        size = PROBAS + self.n_classes
        held, own = memory[:, :size].T.astype(np.float32), initial_memory(self.agent, len(memory))
        if own is not None:
            own[...] = memory[:, size:].reshape(own.shape)
        now = observation.array[:, : held_start(self.n_classes)].T
        prefix = observation.prefix if self.observes_prefix else None
        is_stream = self.unit is not None  # whose first tick announces a label, whatever the agent does
        if is_stream:  # while sensors are dead, the rules may have kept an alarm that the agent dropped
            is_alarm = observation.holding & (observation.held_label != self.normal)
            held[LABEL, is_alarm] = observation.held_label[is_alarm]
        take_turn(self.agent, now, held, last=is_stream, prefix=prefix, memory=own)
        return held[LABEL].astype(np.intp), held.T if own is None else np.hstack([held.T, own.reshape(len(own), -1)])
