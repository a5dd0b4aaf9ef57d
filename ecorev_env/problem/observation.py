"""What a policy sees: the layout of an observation, how it is built, and a view that names its parts.

now (3 + C)                 past (2 C)                      held (3 + C)                prefix (optional)
step, time, label, probas   previous_probas, mean_probas    `now` at the announcement   channels × length
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.errors import InputError
from ecorev_env.problem import rules
from ecorev_env.problem.episodes import Episodes

STEP, TIME, LABEL, PROBAS = range(4)  # positions within `now` and within `held`
PROBA_FLOOR = 1e-6
PREFIX_BOUND = 1e30


def held_start(n_classes: int) -> int:
    return PROBAS + 3 * n_classes


def prefix_start(n_classes: int) -> int:
    return held_start(n_classes) + PROBAS + n_classes


def describe(probas: np.ndarray, times: np.ndarray, misclassification: np.ndarray, first: int = 0) -> np.ndarray:
    """The `now` and `past` parts at every step: (episodes, steps, classes) → (steps, parts, episodes).

    The result at a step depends only on the probabilities up to that step. Steps before `first` are left unfinished.
    """
    count, n_steps, n_classes = probas.shape
    track = np.empty((n_steps, held_start(n_classes), count), dtype=np.float32)
    current, previous, mean = np.split(track[:, PROBAS:], 3, axis=1)
    current[:] = probas.transpose(1, 2, 0)
    previous[0], previous[1:] = current[0], current[:-1]
    log_sum = np.zeros((n_classes, count), dtype=np.float32)
    for step in range(n_steps):
        log_sum += np.log(np.maximum(current[step], PROBA_FLOOR))
        if step >= first:
            mean[step] = np.exp(log_sum / (step + 1))
            track[step, STEP], track[step, TIME] = step, times[step]
            track[step, LABEL] = rules.best_labels(current[step], misclassification)
    return track


def describe_episodes(episodes: Episodes, misclassification: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
    """`describe` for the episodes at `rows`, with the steps that lie at a series' end shown as such.

    A closing step shows the last checkpoint's index, as there is no later chance. A cut is never shown, unless it
    comes before the first checkpoint.
    """
    track = describe(episodes.probas[rows], episodes.times, misclassification)
    if episodes.short[rows].any():
        times = episodes.times_at(rows, np.arange(episodes.n_steps)[:, None])
        track[:, TIME] = times
        if episodes.complete:
            track[:, STEP][times < episodes.times[:, None]] = episodes.n_steps - 1
    return track


def nothing_held(n_classes: int, count: int) -> np.ndarray:
    """The `held` part before any decision, (parts, episodes)."""
    held = np.zeros((PROBAS + n_classes, count), dtype=np.float32)
    held[[STEP, LABEL]] = rules.NOTHING
    return held


def prefix_part(episodes: Episodes, rows: Any, step: Any) -> np.ndarray:
    """The raw values of the episodes at `rows` up to `step` or their end, then zeros: (..., channels · length)."""
    if episodes.series is None:
        raise InputError("observing the prefix needs the raw series: build the Episodes with series=")
    return shown_prefix(episodes.series[rows], np.round(episodes.times_at(rows, step) * episodes.series.shape[-1]))


def shown_prefix(series: np.ndarray, points: ArrayLike) -> np.ndarray:
    """The first `points` of gapless (..., channels, length) as the `prefix` part, (..., channels · length)."""
    seen = np.arange(series.shape[-1]) < np.asarray(points)[..., None, None]
    prefix = np.where(seen, series.clip(-PREFIX_BOUND, PREFIX_BOUND), 0)
    return prefix.reshape(*series.shape[:-2], -1).astype(np.float32)


def bounds(episodes: Episodes, observe_prefix: bool) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest observation. They depend on shapes only, never on the data."""
    n_classes = episodes.n_classes
    top = np.r_[max(episodes.n_steps - 1, 1), 1, n_classes - 1, np.ones(n_classes)]
    prefix = np.full(prefix_part(episodes, 0, 0).size if observe_prefix else 0, PREFIX_BOUND)
    low = np.r_[np.zeros(held_start(n_classes)), nothing_held(n_classes, 1)[:, 0], -prefix]
    return low.astype(np.float32), np.r_[top, np.ones(2 * n_classes), top, prefix].astype(np.float32)


class Observation:
    """Names the parts of one flat observation, or of a batch (episodes, size) of them.

    It also indexes and converts like the array it wraps, so `np.asarray(seen)` is what a network takes.

    Args:
        array: one observation as the environment gives it, or a batch.
        n_classes: the number of classes. It follows from the size, unless the observation includes the raw prefix.

    Examples:
        >>> import gymnasium as gym
        >>> from ecorev_env import Observation
        >>> seen = Observation(gym.make("ecorev_env:EcoRev-v0").reset(seed=0)[0])
        >>> int(seen.step), bool(seen.holding), seen.action_mask.tolist()
        (0, False, [1, 1, 0])
    """

    __slots__ = ("_held", "array", "n_classes")

    def __init__(self, array: ArrayLike, n_classes: int | None = None) -> None:
        self.array = np.asarray(array, dtype=np.float32)
        size = self.array.shape[-1] if self.array.ndim in (1, 2) else 0
        self.n_classes = n_classes or max(2, -(-(size - 2 * PROBAS) // 4))
        self._held = held_start(self.n_classes)
        if size < prefix_start(self.n_classes):
            raise InputError(f"the shape {self.array.shape} is not that of observations with {self.n_classes} classes")

    @property
    def step(self) -> np.ndarray:
        """The checkpoint's index, from 0. A closing step shows the last index."""
        return self.array.T[STEP].astype(np.intp)

    @property
    def time(self) -> np.ndarray:
        """t/L at this checkpoint, or at the series' end in a closing step."""
        return self.array.T[TIME]

    @property
    def label(self) -> np.ndarray:
        """h_t, the class that would be announced now. It is the classifier's, not the truth."""
        return self.array.T[LABEL].astype(np.intp)

    @property
    def probas(self) -> np.ndarray:
        """The class probabilities now."""
        return self._per_class(PROBAS)

    @property
    def previous_probas(self) -> np.ndarray:
        """The probabilities one checkpoint ago. At the first checkpoint, the current ones."""
        return self._per_class(PROBAS + self.n_classes)

    @property
    def mean_probas(self) -> np.ndarray:
        """Each class's geometric mean probability over the checkpoints so far, this one included."""
        return self._per_class(PROBAS + 2 * self.n_classes)

    @property
    def holding(self) -> np.ndarray:
        """Whether a label has been announced."""
        return self.array.T[self._held + LABEL] >= 0

    @property
    def held_label(self) -> np.ndarray:
        """The label announced last, or −1."""
        return self.array.T[self._held + LABEL].astype(np.intp)

    @property
    def held_step(self) -> np.ndarray:
        """The checkpoint at which it was announced, or −1."""
        return self.array.T[self._held + STEP].astype(np.intp)

    @property
    def held_time(self) -> np.ndarray:
        """t/L when it was announced, or 0."""
        return self.array.T[self._held + TIME]

    @property
    def held_probas(self) -> np.ndarray:
        """The probabilities on which it was announced, or zeros."""
        return self._per_class(self._held + PROBAS)

    @property
    def prefix(self) -> np.ndarray:
        """The raw series so far, channel after channel, zeros in place of the future. Empty unless asked for."""
        return self.array[..., prefix_start(self.n_classes) :]

    @property
    def action_mask(self) -> np.ndarray:
        """1 for each valid action."""
        return rules.action_mask(self.held_label, self.label)

    @property
    def label_mask(self) -> np.ndarray:
        """1 for each valid action under `actions="labels"`."""
        return rules.label_mask(self.held_label, self.n_classes)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.array, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.array[index]

    def __len__(self) -> int:
        return len(self.array)

    def __repr__(self) -> str:
        return f"Observation(step={self.step}, label={self.label}, probas={self.probas}, held_label={self.held_label})"

    def _per_class(self, start: int) -> np.ndarray:
        return self.array[..., start : start + self.n_classes]
