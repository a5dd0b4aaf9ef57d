"""Classifier outputs as arrays: the seam between classifiers and everything that decides."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.data import as_values
from ecorev_env.errors import InputError
from ecorev_env.files import atomic_write
from ecorev_env.prefixes import hold_last

FORMAT_VERSION = 1


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Episodes:
    """Class probabilities for a set of series at every checkpoint, with the true classes. Immutable.

    Args:
        probas: (episodes, steps, classes). Kept as float32, the precision of an observation.
        labels: (episodes,) class indices.
        times: (steps,) t/L at each checkpoint, increasing within [0, 1]. Evenly spaced by default.
        classes: the names of the classes, by index. The indices themselves by default.
        series: the raw series, (episodes, channels, length). Only needed to observe or draw the prefix.
    """

    probas: np.ndarray
    labels: np.ndarray
    times: np.ndarray
    classes: np.ndarray
    series: np.ndarray | None

    def __init__(
        self,
        probas: ArrayLike,
        labels: ArrayLike,
        times: ArrayLike | None = None,
        *,
        classes: ArrayLike | None = None,
        series: ArrayLike | None = None,
    ) -> None:
        probas = _checked_probas(probas)
        count, n_steps, n_classes = probas.shape
        fields = {
            "probas": probas,
            "labels": _checked_labels(labels, count, n_classes),
            "times": _checked_times(times, n_steps),
            "classes": _checked_classes(classes, n_classes),
            "series": None if series is None else _checked_series(series, count),
        }
        for name, array in fields.items():
            if array is not None:
                array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def n_steps(self) -> int:
        return self.probas.shape[1]

    @property
    def n_classes(self) -> int:
        return self.probas.shape[2]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, which: int | slice | Sequence[int] | np.ndarray) -> Self:
        """The episodes at an index, a slice, an array of indices or a mask."""
        rows = np.atleast_1d(np.arange(len(self))[which])
        series = None if self.series is None else self.series[rows]
        return type(self)(self.probas[rows], self.labels[rows], self.times, classes=self.classes, series=series)

    def __add__(self, other: "Episodes") -> Self:
        """These episodes, followed by `other`."""
        self.check_alike(other)
        series = None if self.series is None or other.series is None else np.concatenate([self.series, other.series])
        probas, labels = np.concatenate([self.probas, other.probas]), np.concatenate([self.labels, other.labels])
        return type(self)(probas, labels, self.times, classes=self.classes, series=series)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # `gymnasium.make` deep-copies its arguments

    def __repr__(self) -> str:
        return f"Episodes({len(self)} episodes, {self.n_steps} steps, {self.n_classes} classes)"

    def check_alike(self, other: "Episodes") -> None:
        """Raise unless `other` has the same checkpoints and classes."""
        if not (np.array_equal(self.times, other.times) and np.array_equal(self.classes, other.classes)):
            raise InputError(f"{self} and {other} must have the same checkpoint times and the same classes")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one versioned `.npz` file, atomically."""
        arrays: dict[str, Any] = {name: array for name, array in vars(self).items() if array is not None}
        with atomic_write(path) as file:
            np.savez(file, allow_pickle=False, ecorev_episodes=FORMAT_VERSION, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file written by `save`. No code from the file is run."""
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file")
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                version = int(stored["ecorev_episodes"])
                if version <= FORMAT_VERSION:
                    required = (stored[name] for name in ("probas", "labels", "times"))
                    return cls(*required, classes=stored["classes"], series=stored.get("series"))
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged input
            raise InputError(f"{path} is damaged, or is not a file of saved episodes: {error}") from error
        raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade ecorev")


def numbers(name: str, value: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    """A private copy of `value` as an array of numbers, or an error that names it."""
    try:
        with np.errstate(over="ignore"):
            return np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers in a regular array: {error}") from error


def _checked_probas(value: ArrayLike) -> np.ndarray:
    probas = numbers("probas", value, np.float32)
    if probas.ndim != 3 or 0 in probas.shape:
        raise InputError(f"probas must have the shape (episodes, steps, classes), none of them 0; got {probas.shape}")
    if probas.shape[2] < 2:
        raise InputError("probas has a single class; at least two classes are needed")
    for problem, bad in (
        ("NaN or infinite", ~np.isfinite(probas)),
        ("negative", probas < 0),
        ("not summing to 1", np.abs(np.einsum("esc->es", probas) - 1) > 1e-2),
    ):
        if bad.any():
            episode, step = np.argwhere(bad)[0][:2]
            raise InputError(f"probas are {problem} at episode {episode}, step {step}: {probas[episode, step]}")
    return np.minimum(probas, 1, out=probas)


def _checked_labels(value: ArrayLike, count: int, n_classes: int) -> np.ndarray:
    labels = np.asarray(value)
    if labels.shape != (count,):
        raise InputError(f"labels must have the shape ({count},), one per episode; got {labels.shape}")
    known = np.isin(labels, np.arange(n_classes))
    if not known.all():
        episode = int(np.argmin(known))
        raise InputError(
            f"labels must be class indices from 0 to {n_classes - 1}, but episode {episode} has "
            f"{labels.tolist()[episode]!r}; give the classes' names as classes="
        )
    return labels.astype(np.intp)


def _checked_times(value: ArrayLike | None, n_steps: int) -> np.ndarray:
    times = np.arange(1, n_steps + 1) / n_steps if value is None else numbers("times", value)
    if times.shape != (n_steps,):
        raise InputError(f"times must have the shape ({n_steps},), one per step; got {times.shape}")
    if not (times[0] >= 0 and times[-1] <= 1 and (np.diff(times) > 0).all()):
        raise InputError(f"times are fractions t/L, so they must increase within [0, 1]; got {times}")
    return times


def _checked_classes(value: ArrayLike | None, n_classes: int) -> np.ndarray:
    classes = np.arange(n_classes) if value is None else np.array(np.asarray(value).tolist())
    if classes.dtype == object:
        classes = classes.astype(str)
    if classes.shape != (n_classes,) or len(np.unique(classes)) < n_classes:
        raise InputError(f"classes must be {n_classes} different names, one per column of probas; got {classes}")
    return classes


def _checked_series(value: ArrayLike, count: int) -> np.ndarray:
    series = as_values(value)
    if len(series) != count:
        raise InputError(f"series must hold {count} series, one per episode; got {len(series)}")
    return hold_last(series, series.shape[-1]).copy()
