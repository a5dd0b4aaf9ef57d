"""Checking an estimator's settings, and building what they describe."""

import os
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from agents.store import codec
from ecorev_env import Costs, InputError
from ecorev_env.errors import warn

DEFAULT_ALPHA, DEFAULT_BETA = 0.1, 0.01


class NotFitted(InputError, NotFittedError):
    """Caught by whoever expects our error, and by whoever expects scikit-learn's."""


def costs_from(costs: Any, alpha: float | None, beta: float | None) -> Costs:
    if costs is None:
        return Costs.linear(DEFAULT_ALPHA if alpha is None else alpha, DEFAULT_BETA if beta is None else beta)
    if alpha is not None or beta is not None:
        raise InputError("costs takes the place of alpha and beta: give one or the other")
    if isinstance(costs, str | os.PathLike):
        return Costs.from_toml(costs)
    if not isinstance(costs, Costs):
        raise InputError(f"costs must be a Costs or the path of a TOML file; got {type(costs).__name__}")
    return costs


def sentinels_from(gap_values: Any) -> tuple[float, ...]:
    try:
        return () if gap_values is None else tuple(np.ravel(gap_values).astype(float).tolist())
    except (TypeError, ValueError):
        raise InputError(f"gap_values must be numbers, such as [-9999]; got {gap_values!r}") from None


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of threads, or -1 for all cores; got {n_jobs!r}")


def warn_if_unsavable(classifier: Any) -> None:
    """Say before training, and not after it, that a user's classifier has no place in a model file."""
    try:
        codec.Encoder().encode(classifier, "classifier")
    except InputError as error:
        warn(str(error))
