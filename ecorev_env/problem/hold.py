"""The rule that missing evidence never changes a stream's label, whatever the agent."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecorev_env.problem.observation import Observation
from ecorev_env.stored import stored

# A channel's health at a tick. One that is doubted stands still, and is read although it may turn out to be stuck.
ALIVE, DOUBTED, LEFT_OUT = range(3)
DOUBT_SHARE = 1 / 6  # of the run that shows a channel to be stuck
MAJOR_SHARE = 0.5  # of the reliance on an average channel
PROMPT_POINTS = 24  # a change may wait this long for a doubt to be settled


@stored("stream-hold")
@dataclass(frozen=True, eq=False)
class Hold:
    """Keeps a label in place after the loss of a channel that it rested on.

    Without that channel the probabilities fall back toward the classes' shares, and any agent would in time clear a
    rare alarm. So a stream remembers its *witnesses*: the channels that have been alive under the held label. While one
    is not, the label changes only if the others speak clearly for another, which then rests on them alone. A minor
    witness is also let go once they speak clearly for the held label.

    Attributes:
        shares: (classes,) the probabilities when nothing is known.
        doubt_after: (channels,) the equal readings in a row beyond which each is doubted.
        is_prompt: (channels,) whether such a doubt is settled within a few points. Then nothing is clear until it is.
        is_major: (channels,) whether the classifier relies on each much.
        clear_ratio: how many times likelier the readings must be under one label than under its rival.
    """

    shares: np.ndarray
    doubt_after: np.ndarray
    is_prompt: np.ndarray
    is_major: np.ndarray
    clear_ratio: float = 8.0

    @classmethod
    def of(cls, shares: np.ndarray, stuck_after: np.ndarray, reliance: np.ndarray) -> Self:
        """For channels that are known to be stuck after so many equal readings, and are relied on so much."""
        return cls(
            shares,
            doubt_after=np.maximum(DOUBT_SHARE * stuck_after, 2),
            is_prompt=stuck_after <= PROMPT_POINTS,
            is_major=reliance >= MAJOR_SHARE * reliance.mean(),
        )

    def binds(self, before: Observation, wanted: np.ndarray, health: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
        """(streams,) where the held label must stay. `witnesses` is updated in place.

        Args:
            before: what the agent saw at this tick.
            wanted: (streams,) the label that it would hold after it.
            health: (streams, channels) at this tick.
            witnesses: (streams, channels).
        """
        held, streams = before.held_label, np.arange(len(wanted))

        def speak_clearly(probas: np.ndarray) -> np.ndarray:
            likelihoods = probas / self.shares
            runner_up = np.sort(likelihoods, axis=1)[:, -2]
            rival = np.where(wanted == held, runner_up, likelihoods[streams, held])
            return np.greater(likelihoods[streams, wanted], self.clear_ratio * rival)

        doubted, lost = witnesses & (health == DOUBTED), witnesses & (health == LEFT_OUT)
        is_clear = speak_clearly(before.probas) & ~(doubted & self.is_prompt).any(axis=1)
        # In a long outage some tick will be clear by chance, so the last few must be so together.
        is_clear &= speak_clearly(before.mean_probas) | ~(lost & self.is_major).any(axis=1)
        is_bereft = (doubted | lost).any(axis=1) | (health == LEFT_OUT).all(axis=1)
        is_bound = is_bereft & ~is_clear & before.holding
        witnesses &= is_bound[:, None] | doubted | (self.is_major & (wanted == held)[:, None])
        witnesses |= health == ALIVE
        return is_bound
