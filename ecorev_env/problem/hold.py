"""The rule that missing evidence never changes a stream's label, whatever the agent."""

from dataclasses import dataclass

import numpy as np

from ecorev_env.stored import stored


@stored("stream-hold")
@dataclass(frozen=True, eq=False)
class Hold:
    """Keeps a label in place after the loss of a channel that it rested on.

    Without that channel the probabilities fall back toward the classes' shares, and any agent would in time clear a
    rare alarm. So a stream remembers its *witnesses*: the channels that have been alive under the held label. While one
    is dead, the label changes only if the others speak clearly for another. Once they speak clearly, for another label
    or for the held one, the label rests on them alone and the agent is free again.

    Attributes:
        shares: (classes,) the probabilities when nothing is known.
        clear_ratio: how many times likelier the readings must be under one label than under its rival.
    """

    shares: np.ndarray
    clear_ratio: float = 8.0

    def binds(
        self, probas: np.ndarray, held: np.ndarray, wanted: np.ndarray, dead: np.ndarray, witnesses: np.ndarray
    ) -> np.ndarray:
        """(streams,) where the held label must stay. `witnesses` is updated in place.

        Args:
            probas: (streams, classes) at this tick.
            held: (streams,) the label before it, or −1.
            wanted: (streams,) the label that the agent would hold after it.
            dead: (streams, channels) those that `probas` does without.
            witnesses: (streams, channels).
        """
        streams, likelihoods = np.arange(len(held)), probas / self.shares
        runner_up = np.sort(likelihoods, axis=1)[:, -2]
        rival = np.where(wanted == held, runner_up, likelihoods[streams, held])
        is_clear = likelihoods[streams, wanted] > self.clear_ratio * rival
        is_bereft = (witnesses & dead).any(axis=1) | dead.all(axis=1)
        is_bound = is_bereft & ~is_clear & (held >= 0)
        witnesses[:] = ~dead | (witnesses & is_bound[:, None])
        return is_bound
