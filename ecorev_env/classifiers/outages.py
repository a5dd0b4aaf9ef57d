"""What the strong stage does about dead channels: which to leave out, and how to keep what they showed before."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecorev_env.classifiers.experts.shared import Shared
from ecorev_env.classifiers.experts.stand_in import StandIn
from ecorev_env.classifiers.experts.views import in_chunks
from ecorev_env.classifiers.pooling import Pool, outage_evidence
from ecorev_env.classifiers.sensors import SOUND, Sensors
from ecorev_env.stored import stored

EXTRA_RATES = (0, 0, 0.15, 0.4)  # in a trial outage, each other channel is dead too with one of these chances


class Mended(NamedTuple):
    """Prefixes as the experts are to see them."""

    values: np.ndarray  # (series, channels, length), raw
    dead: np.ndarray  # (series, channels) to be left out
    sound_until: np.ndarray  # (series,) the points before the latest of those channels died

    @classmethod
    def sound(cls, values: np.ndarray) -> "Mended":
        return cls(values, np.zeros(values.shape[:2], dtype=bool), np.zeros(len(values), dtype=int))


def mended(sensors: Sensors, usual: np.ndarray, prefixes: np.ndarray) -> Mended:
    """Find the dead channels of raw prefixes, and fill in the outages that are over.

    A held value would read as a calm spell. So over an outage a channel follows its `usual` course (channels,
    horizon), and departs from it as a mirror image of its own sound points does. That says nothing new.
    """
    checked = sensors.check(prefixes)
    values, hit = checked.values, checked.state.any(axis=-1)
    if not hit.any():
        return Mended.sound(values)
    is_sound = checked.state[hit] == SOUND  # (curves, length)
    index = np.arange(values.shape[-1])
    latest = np.maximum.accumulate(np.where(is_sound, index, -1), axis=-1)
    n_so_far = is_sound.cumsum(axis=-1)

    period = 2 * n_so_far[:, -1:].clip(1)
    rank = (n_so_far - (index - latest).clip(1)) % period  # among the sound points, going back from the latest
    rank = np.minimum(rank, period - 1 - rank)  # and forth again
    sources = np.take_along_axis(np.argsort(~is_sound, kind="stable"), rank, axis=-1)
    course = usual[np.nonzero(hit)[1], : len(index)]
    values[hit] = np.where(is_sound, values[hit], course + np.take_along_axis(values[hit] - course, sources, axis=-1))

    sound_until = np.zeros(hit.shape, dtype=int)
    sound_until[hit] = latest[:, -1] + 1
    return Mended(values, checked.dead, (sound_until * checked.dead).max(axis=1))


@stored("ensemble-reserve")
@dataclass(frozen=True)
class Reserve:
    """Judges prefixes by the channels that are not dead."""

    stand_ins: list[StandIn]  # one for each panel
    pool: Pool
    knots: np.ndarray  # of `outage_evidence`
    cushion: float = 0.02  # added to the probabilities in `carried`, so that changes among tiny ones count for little

    def __call__(self, shared: Shared, values: np.ndarray, held: np.ndarray, dead: np.ndarray, step: int) -> np.ndarray:
        """(series, classes) from raw `values` and the same prefixes gapless, without the `dead` channels."""
        scores = [in_chunks(self.stand_ins[step], held, dead), in_chunks(shared, values, dead)]
        evidence = outage_evidence(np.dstack(scores).astype(np.float32), dead, shared.trees.reliance, self.knots)
        return self.pool(evidence, step)

    def carried(self, before: np.ndarray, others_before: np.ndarray, others_now: np.ndarray) -> np.ndarray:
        """What was believed `before` a channel died, moved by as much as the others' belief has moved since.

        All are (series, classes). This is Bayes' rule, if what the others have shown since is independent of it.
        """
        cushion = self.cushion
        odds = (before + cushion) * (others_now + cushion) / (others_before + cushion)
        cushioned = odds / odds.sum(axis=1, keepdims=True) * (1 + cushion * odds.shape[1])
        probas = np.maximum(cushioned - cushion, np.minimum(before, others_now))
        return probas / probas.sum(axis=1, keepdims=True)


def trial_outages(count: int, reliance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(count, channels) masks of dead channels to learn from. Each has one or more, and often a telling one."""
    n_channels = len(reliance)
    dead = rng.random((count, n_channels)) < rng.choice(EXTRA_RATES, size=(count, 1))
    chances = (reliance / reliance.sum() + 1 / n_channels) / 2
    dead[np.arange(count), rng.choice(n_channels, size=count, p=chances)] = True
    return dead
