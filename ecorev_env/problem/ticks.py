"""Classifier outputs along recordings: for endless streams what `Episodes` are for series."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.errors import InputError, check_count
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.hold import Hold
from ecorev_env.problem.rules import NOTHING


class Ticks:
    """Class probabilities at every tick of some recordings, with the true classes. Immutable.

    Args:
        probas: (ticks, classes) for each recording.
        labels: (ticks,) class indices for each recording, −1 where there is no label.
        classes: the names of the classes, by index. The indices themselves by default.
        groups: one for each recording. By default each is its own. No policy sees them.
        stride: the points from one tick to the next.
        interval: the seconds from one point to the next, if known.
        health: (ticks, channels) for each recording: 0 where a channel is alive, 1 if doubted and 2 if left out.
        hold: a monitor's rule for ticks with dead channels. `rollout` applies it, and the environments do not.

    Attributes:
        probas: those of all the recordings, one after another.
        labels: likewise.
        starts: (recordings,) where each recording begins in them.
        lengths: (recordings,) how many ticks each has.

    Examples:
        >>> Ticks([[[0.9, 0.1], [0.2, 0.8]]], [[0, 1]], classes=["ok", "leak"])
        Ticks(1 recordings, 2 ticks, 2 classes)
    """

    def __init__(
        self,
        probas: Sequence[ArrayLike],
        labels: Sequence[ArrayLike],
        *,
        classes: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        stride: int = 1,
        interval: float | None = None,
        health: Sequence[np.ndarray] | None = None,
        hold: Hold | None = None,
    ) -> None:
        check_count("stride", stride)
        self.groups = np.arange(len(probas)) if groups is None else np.array(groups)
        if not len(probas) or len(labels) != len(probas) or self.groups.shape != (len(probas),):
            raise InputError("probas, labels and groups must each have one entry for every recording, and at least one")
        checked = [_checked(number, *pair, classes) for number, pair in enumerate(zip(probas, labels, strict=True))]
        if len({each.n_classes for each in checked}) > 1:
            raise InputError("the recordings' probas differ in their number of classes")
        self.probas = np.concatenate([each.probas[:, 0] for each in checked])
        self.labels = np.concatenate(labels).astype(np.intp)
        self.lengths = np.array([len(each) for each in checked])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.classes, self.stride, self.interval = checked[0].classes, stride, interval
        self.health = np.zeros((len(self.labels), 0), dtype=np.int8) if health is None else np.concatenate(health)
        self.hold = hold
        if self.health.ndim != 2 or len(self.health) != len(self.labels):
            raise InputError("health must have the shape (ticks, channels) for every recording")
        for array in (self.probas, self.labels, self.health, self.lengths, self.starts, self.groups):
            array.flags.writeable = False

    @classmethod
    def joined(cls, parts: Sequence["Ticks"]) -> Self:
        """The recordings of all the `parts`, which have the same classes and stride. No `hold` is kept.

        Args:
            parts: the ticks to join.
        """
        first = parts[0]
        if any(part.stride != first.stride or not np.array_equal(part.classes, first.classes) for part in parts):
            raise InputError("ticks can only be joined if they have the same classes and the same stride")
        probas = [each for part in parts for each in part.split(part.probas)]
        labels = [each for part in parts for each in part.split(part.labels)]
        groups = np.concatenate([part.groups for part in parts])
        return cls(probas, labels, classes=first.classes, groups=groups, stride=first.stride, interval=first.interval)

    @property
    def n_classes(self) -> int:
        return len(self.classes)

    @property
    def recording(self) -> np.ndarray:
        """(ticks,) the recording that each tick belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def split(self, per_tick: np.ndarray) -> list[np.ndarray]:
        """An array with a row for every tick, cut into the recordings.

        Args:
            per_tick: such as `probas`.
        """
        return np.split(per_tick, self.starts[1:])

    def __len__(self) -> int:
        return len(self.lengths)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # `gymnasium.make` deep-copies its arguments

    def __repr__(self) -> str:
        return f"Ticks({len(self)} recordings, {len(self.labels)} ticks, {self.n_classes} classes)"


def side_by_side(lengths: np.ndarray, longest: int | None = None) -> Iterator[np.ndarray]:
    """For recordings laid one after another: the positions of all their first ticks, then of their second, and so on.

    The longest come first, so those that go on are always the first few. With `longest`, they are cut into pieces
    of at most that many ticks, which takes fewer steps.
    """
    starts = np.cumsum(lengths) - lengths if longest is None else piece_starts(lengths, longest)
    lengths = np.diff(starts, append=lengths.sum())
    order = np.argsort(-lengths, kind="stable")
    starts, going = starts[order], np.searchsorted(-lengths[order], -np.arange(lengths.max()))
    for tick, count in enumerate(going.tolist()):
        yield starts[:count] + tick


def piece_starts(lengths: np.ndarray, longest: int) -> np.ndarray:
    """Where to cut recordings that lie one after another into even pieces of at most `longest` ticks."""
    recordings = zip(np.cumsum(lengths) - lengths, lengths, -(-lengths // longest), strict=True)
    return np.concatenate([start + np.arange(count) * length // count for start, length, count in recordings])


def runs(values: np.ndarray, starts: ArrayLike = 0) -> tuple[np.ndarray, np.ndarray]:
    """The start and length of each longest run of one value. A new run also begins at each of `starts`."""
    begins = np.r_[True, values[1:] != values[:-1]]
    begins[np.asarray(starts)] = True
    return begins.nonzero()[0], np.diff(begins.nonzero()[0], append=len(values))


def shares_of(truth: np.ndarray, n_classes: int) -> np.ndarray:
    """Each class's share of the labelled ticks, which is never 0."""
    counts = np.bincount(truth[truth >= 0], minlength=n_classes) + 1
    return counts / counts.sum()


def _checked(number: int, probas: Any, labels: Any, classes: ArrayLike | None) -> Episodes:
    """A recording's ticks as episodes of one step, which have the same checks to pass."""
    try:
        if np.ndim(probas) != 2:
            raise InputError(f"probas must have the shape (ticks, classes); got {np.shape(probas)}")
        labels = np.asarray(labels)
        return Episodes(np.asarray(probas)[:, None], np.where(labels == NOTHING, 0, labels), classes=classes)
    except ValueError as error:
        text = str(error).replace(", step 0", "").replace("episode", "tick")
        raise InputError(f"recording {number}: {text}") from None
