"""The arguments of `Episodes` as private, checked arrays. A bad one raises an error that names it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecorev_env.data import as_values
from ecorev_env.errors import InputError
from ecorev_env.problem.prefixes import hold_last


def numbers(name: str, value: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    """A private copy of `value` as an array of numbers, or an error that names it."""
    try:
        with np.errstate(over="ignore"):
            return np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers in a regular array: {error}") from error


def shaped_probas(value: ArrayLike) -> np.ndarray:
    probas = numbers("probas", value, np.float32)
    if probas.ndim != 3 or 0 in probas.shape:
        raise InputError(f"probas must have the shape (episodes, steps, classes), none of them 0; got {probas.shape}")
    if probas.shape[2] < 2:
        raise InputError("probas has a single class; at least two classes are needed")
    return probas


def checked_probas(probas: np.ndarray, last_steps: np.ndarray) -> np.ndarray:
    steps = np.arange(probas.shape[1])
    if last_steps.min() < steps[-1]:
        probas = probas[np.arange(len(probas))[:, None], np.minimum(steps, last_steps[:, None])]
    for problem, bad in (
        ("NaN or infinite", ~np.isfinite(probas)),
        ("negative", probas < 0),
        ("not summing to 1", np.abs(np.einsum("esc->es", probas) - 1) > 1e-2),
    ):
        if bad.any():
            episode, step = np.argwhere(bad)[0][:2]
            raise InputError(f"probas are {problem} at episode {episode}, step {step}: {probas[episode, step]}")
    return np.minimum(probas, 1, out=probas)


def checked_labels(value: ArrayLike, count: int, n_classes: int) -> np.ndarray:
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


def encoded(labels: ArrayLike, classes: ArrayLike | None, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The classes, which are by default those that occur, and the index among them of each of `count` labels."""
    if np.shape(labels) != (count,):
        raise InputError(f"labels must have the shape ({count},), one per series; got {np.shape(labels)}")
    if (missing := pd.isna(np.asarray(labels, dtype=object))).any():
        raise InputError(f"series {missing.argmax()} has no label")
    names = _names(labels)
    known = np.unique(names) if classes is None else _names(classes)
    if known.size < 2:
        raise InputError(f"at least two classes are needed; got {known.tolist()}")
    matches = names[:, None] == known
    if (unknown := ~matches.any(axis=1)).any():
        raise InputError(f"the label {names[unknown].tolist()[0]!r} is not among the classes {known.tolist()}")
    return known, matches.argmax(axis=1)


def checked_times(value: ArrayLike | None, n_steps: int) -> np.ndarray:
    times = np.arange(1, n_steps + 1) / n_steps if value is None else numbers("times", value)
    if times.shape != (n_steps,):
        raise InputError(f"times must have the shape ({n_steps},), one per step; got {times.shape}")
    if not (times[0] >= 0 and times[-1] <= 1 and (np.diff(times) > 0).all()):
        raise InputError(f"times are fractions t/L, so they must increase within [0, 1]; got {times}")
    return times


def checked_ends(value: ArrayLike | None, count: int) -> np.ndarray:
    ends = np.ones(count) if value is None else numbers("ends", value)
    if ends.shape != (count,):
        raise InputError(f"ends must have the shape ({count},), one per episode; got {ends.shape}")
    within = (ends >= 0) & (ends <= 1)
    if not within.all():
        episode = int(np.argmin(within))
        raise InputError(f"ends are fractions t/L within [0, 1], but episode {episode} has {ends[episode]}")
    return ends


def _names(value: ArrayLike) -> np.ndarray:
    """A private copy that can be saved without pickling."""
    names = np.array(value)
    if names.dtype == object:
        names = np.array(names.tolist())
    return names.astype(str) if names.dtype == object else names


def checked_groups(value: ArrayLike, count: int) -> np.ndarray:
    groups = _names(value)
    if groups.shape != (count,):
        raise InputError(f"groups must have the shape ({count},), one per episode; got {groups.shape}")
    return groups


def checked_classes(value: ArrayLike | None, n_classes: int) -> np.ndarray:
    classes = np.arange(n_classes) if value is None else _names(np.asarray(value).tolist())
    if classes.shape != (n_classes,) or len(np.unique(classes)) < n_classes:
        raise InputError(f"classes must be {n_classes} different names, one per column of probas; got {classes}")
    return classes


def checked_series(value: ArrayLike, count: int) -> np.ndarray:
    series = as_values(value)
    if len(series) != count:
        raise InputError(f"series must hold {count} series, one per episode; got {len(series)}")
    return hold_last(series, series.shape[-1]).copy()
