"""Classifier outputs as arrays: the seam between classifiers and everything that decides."""

import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.data import as_values
from ecorev_env.errors import InputError, check_choice, check_count
from ecorev_env.files import atomic_write
from ecorev_env.problem import episode_checks as checks
from ecorev_env.problem.prefixes import checkpoint_lengths, lengths_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 2
FIELDS = ("probas", "labels", "times", "classes", "series", "ends", "complete", "groups")
PER_EPISODE = ("probas", "labels", "series", "ends", "groups")
MOST_DRAWN = 10
ROUNDING = 6e-8  # an end this near a checkpoint reaches it: float32 is off by less, and one point by more


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Episodes:
    """Class probabilities for a set of series at every checkpoint, with the true classes. Immutable.

    Args:
        probas: (episodes, steps, classes). Kept as float32, the precision of an observation.
        labels: (episodes,) class indices.
        times: (steps,) t/L at each checkpoint, increasing within [0, 1]. Evenly spaced by default.
        classes: the names of the classes, by index. The indices themselves by default.
        series: the raw series, (episodes, channels, length). Only needed to observe or draw the prefix.
        ends: (episodes,) t/L at each series' last point, 1 by default. A series that ends early is *short*.
        complete: what an early end means. If false the recording was cut: the episode stops at the last checkpoint
            reached. If true the thing is over: the slot of `probas` after that checkpoint is one more step, the
            *closing step*, at the time `ends`. A series that reaches no checkpoint has slot 0 alone, at that time.
        groups: (episodes,) the machine, subject or place of each series. Policies never see it.

    Attributes:
        last_steps: (episodes,) the slot at which each episode stops. Later slots are overwritten with it.

    Examples:
        >>> probas = [[[0.6, 0.4], [0.3, 0.7], [0.1, 0.9]]]  # one series, at three checkpoints
        >>> episodes = Episodes(probas, labels=[1], times=[0.2, 0.5, 1.0], classes=["ok", "fault"])
        >>> episodes + episodes
        Episodes(2 episodes, 3 steps, 2 classes)
    """

    probas: np.ndarray
    labels: np.ndarray
    times: np.ndarray
    classes: np.ndarray
    series: np.ndarray | None
    ends: np.ndarray
    complete: bool
    groups: np.ndarray | None
    last_steps: np.ndarray

    def __init__(
        self,
        probas: ArrayLike,
        labels: ArrayLike,
        times: ArrayLike | None = None,
        *,
        classes: ArrayLike | None = None,
        series: ArrayLike | None = None,
        ends: ArrayLike | None = None,
        complete: bool = False,
        groups: ArrayLike | None = None,
    ) -> None:
        probas = checks.shaped_probas(probas)
        count, n_steps, n_classes = probas.shape
        times, ends = checks.checked_times(times, n_steps), checks.checked_ends(ends, count)
        check_choice("complete", complete, (False, True))
        reached = np.searchsorted(times, ends + ROUNDING, side="right")
        last_steps = (reached if complete else reached - 1).clip(0, n_steps - 1)
        fields = {
            "probas": checks.checked_probas(probas, last_steps),
            "labels": checks.checked_labels(labels, count, n_classes),
            "times": times,
            "classes": checks.checked_classes(classes, n_classes),
            "series": None if series is None else checks.checked_series(series, count),
            "ends": ends,
            "complete": bool(complete),
            "groups": None if groups is None else checks.checked_groups(groups, count),
            "last_steps": last_steps,
        }
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    @classmethod
    def from_series(
        cls,
        series: ArrayLike,
        labels: ArrayLike,
        n_checkpoints: int = 20,
        *,
        classes: ArrayLike | None = None,
        complete: bool = False,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Episodes with no classifier, for policies that read the raw prefix and name the class themselves.

        Every class has the same probability throughout.

        Args:
            series: (series, length) or (series, channels, length). A series ends at its last value.
            labels: each series' class, by name.
            n_checkpoints: how many checkpoints to spread evenly over the longest series.
            classes: all the classes. By default, those in `labels`.
            complete: whether an early end means that the thing is over, as for `Episodes`.
            groups: the machine, subject or place of each series.

        Examples:
            >>> Episodes.from_series([[0, 1, 2, 3], [3, 2, 1, 0]], ["up", "down"], n_checkpoints=2).times.tolist()
            [0.5, 1.0]
        """
        check_count("n_checkpoints", n_checkpoints)
        values = as_values(series)
        known, truth = checks.encoded(labels, classes, len(values))
        length = values.shape[-1]
        times, ends = checkpoint_lengths(length, n_checkpoints) / length, lengths_of(values) / length
        probas = np.full((len(values), len(times), len(known)), 1 / len(known))
        return cls(probas, truth, times, classes=known, series=values, ends=ends, complete=complete, groups=groups)

    @property
    def n_steps(self) -> int:
        """The number of checkpoints."""
        return self.probas.shape[1]

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return self.probas.shape[2]

    @property
    def short(self) -> np.ndarray:
        """(episodes,) whether the series ends before the last checkpoint."""
        return self.ends + ROUNDING < self.times[-1]

    @property
    def step_times(self) -> np.ndarray:
        """(episodes, steps) t/L at each slot: the checkpoint's, or the series' end if that comes first."""
        if not self.short.any():
            return np.broadcast_to(self.times, self.probas.shape[:2])
        return self.times_at(np.arange(len(self))[:, None], np.arange(self.n_steps))

    def times_at(self, rows: Any, steps: Any) -> np.ndarray:
        """`step_times[rows, steps]`, without laying out the rest.

        Args:
            rows: indices of episodes.
            steps: indices of steps, which broadcast against `rows`.
        """
        times, ends = self.times[steps], self.ends[rows]
        return np.where(ends + ROUNDING < times, ends, times)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed.

        Args:
            **changes: the new values, such as `series=None`.
        """
        return type(self)(**{name: getattr(self, name) for name in FIELDS} | changes)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: int | slice | Sequence[int] | np.ndarray) -> Self:
        """The episodes at an index, a slice, an array of indices or a mask."""
        rows = np.atleast_1d(np.arange(len(self))[which])
        return self.replace(**{name: part[rows] for name in PER_EPISODE if (part := getattr(self, name)) is not None})

    def __add__(self, other: "Episodes") -> Self:
        """These episodes, followed by `other`. Raw series and groups are kept if both have them."""
        self.check_alike(other)
        kinds = {each.complete for each in (self, other) if each.short.any()} or {self.complete}
        if len(kinds) > 1:
            raise InputError("episodes whose ends are cut cannot be joined to episodes whose ends are complete")
        if len({each.series.shape[1:] for each in (self, other) if each.series is not None}) > 1:
            raise InputError("episodes whose raw series differ in shape cannot be joined: use replace(series=None)")
        joined = {}
        for name in PER_EPISODE:
            ours, theirs = getattr(self, name), getattr(other, name)
            joined[name] = None if ours is None or theirs is None else np.concatenate([ours, theirs])
        return self.replace(complete=kinds.pop(), **joined)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # `gymnasium.make` deep-copies its arguments

    def __repr__(self) -> str:
        return f"Episodes({len(self)} episodes, {self.n_steps} steps, {self.n_classes} classes)"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how the probability of the true class grows with time, and return the axes.

        Each class has a line for the median and a band between the quartiles. An episode that has ended keeps its
        last probabilities. Of many classes, the ten largest are drawn.

        Args:
            ax: the Matplotlib axes to draw on. By default, those of a new figure.
        """
        from ecorev_env import drawing

        sizes = np.bincount(self.labels)
        largest = [label for label in np.argsort(-sizes, kind="stable")[:MOST_DRAWN] if sizes[label]]
        by_class = {str(self.classes[label]): self.probas[self.labels == label, :, label] for label in sorted(largest)}
        return drawing.evidence(self.times, by_class, ax)

    def check_alike(self, other: "Episodes") -> None:
        """Raise unless `other` has the same checkpoints and classes.

        Args:
            other: the episodes to compare with.
        """
        if not (np.array_equal(self.times, other.times) and np.array_equal(self.classes, other.classes)):
            raise InputError(f"{self} and {other} must have the same checkpoint times and the same classes")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one versioned `.npz` file, atomically. `ecorev compare` and `ecorev sweep` take it as DATA.

        Args:
            path: the file, which is replaced if it exists.
        """
        arrays: dict[str, Any] = {name: part for name in FIELDS if (part := getattr(self, name)) is not None}
        with atomic_write(path) as file:
            np.savez(file, allow_pickle=False, ecorev_episodes=FORMAT_VERSION, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file written by `save`. No code from the file is run.

        Args:
            path: the file.
        """
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file")
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                version = int(stored["ecorev_episodes"])
                if version <= FORMAT_VERSION:
                    optional = {"series", "groups"} | ({"ends", "complete"} if version == 1 else set())
                    return cls(**{name: stored[name] for name in FIELDS if name in stored or name not in optional})
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged input
            raise InputError(f"{path} is damaged, or is not a file of saved episodes: {error}") from error
        raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade ecorev")


def holds_episodes(path: Path) -> bool:
    """Whether `Episodes.save` wrote this file, whatever its name."""
    try:
        return path.is_file() and zipfile.Path(path, "ecorev_episodes.npy").exists()
    except (OSError, zipfile.BadZipFile):
        return False
