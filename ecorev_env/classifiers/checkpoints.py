"""Where a classifier's checkpoints lie, and what a user should know about the lengths that set them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ecorev_env.errors import InputError, check_choice, check_count, warn
from ecorev_env.problem.prefixes import checkpoint_lengths

MAX_CHECKPOINTS = 200
MAX_HORIZON = 1_000_000
ENDS = ("cut", "complete")
SPACINGS = ("even", "early")
USUAL_SHARE, UNUSUAL_FACTOR = 0.9, 2  # a horizon is unusual beyond twice the length that nine in ten series stay within


def place_checkpoints(
    lengths: np.ndarray,
    *,
    n_checkpoints: int = 20,
    horizon: int | None = None,
    checkpoints: Sequence[int] | None = None,
    spacing: str = "even",
) -> np.ndarray:
    """The prefix length at each checkpoint, for training series of these `lengths`. The last is the horizon."""
    check_choice("spacing", spacing, SPACINGS)
    if checkpoints is not None:
        if spacing != "even":
            raise InputError("checkpoints (--checkpoints-at) take the place of spacing: give one or the other")
        return _given(checkpoints, horizon)
    if horizon is None and not lengths.any():
        raise InputError("the series have no values, only gaps")
    horizon = int(lengths.max()) if horizon is None else horizon
    check_checkpoints(horizon, n_checkpoints)
    if spacing == "even":
        return checkpoint_lengths(horizon, n_checkpoints)
    steps = np.arange(1, min(n_checkpoints, horizon) + 1)
    return np.maximum(steps, np.rint(horizon * (steps / len(steps)) ** 2).astype(int))


def check_checkpoints(horizon: int, n_checkpoints: int) -> None:
    """Raise unless both are whole numbers within their limits."""
    for name, count, most in (("horizon", horizon, MAX_HORIZON), ("n_checkpoints", n_checkpoints, MAX_CHECKPOINTS)):
        check_count(name, count)
        if count > most:
            raise InputError(f"{name} is {count:,}; the limit is {most:,}")


def warn_of_ends(lengths: np.ndarray, points: np.ndarray, ends: str) -> None:
    """Say what the end of a series will mean, if some end before the horizon or `ends` expects that they do."""
    horizon = points[-1]
    if lengths.min() >= horizon:
        if ends == "complete":
            warn(
                f'ends="complete", but no training series ends before the horizon of {horizon:,} points, so nothing '
                "can be learned from an end: every end will count as a cut"
            )
        return
    span = f"{lengths.min():,} to {lengths.max():,}" if np.ptp(lengths) else f"{lengths[0]:,}"
    meaning = {
        "cut": "the recording stopped, which says nothing about the class. If a series ends because the thing is "
        'over, as a gesture is, use ends="complete" (--ends complete)',
        "complete": "the thing is over, and its length is evidence. If recordings are merely stopped, as a pump is "
        'at an alarm, use ends="cut" (--ends cut)',
    }
    remarks = f'An end counts as "{ends}": {meaning[ends]}'
    if ends == "cut" and (unseen := np.count_nonzero(lengths < points[0])):
        remarks += (
            f". {unseen:,} of them end before the first checkpoint, at {points[0]:,} points, and such a series only "
            "gets the commonest class: use --spacing early or more checkpoints"
        )
    warn(f"the training series have {span} points, so some end before the horizon of {horizon:,}. {remarks}")


def warn_of_horizon(lengths: np.ndarray, points: np.ndarray) -> None:
    """Warn if the horizon, taken from the longest series, lies far beyond the usual ones."""
    usual = int(np.quantile(lengths, USUAL_SHARE, method="lower"))
    if points[-1] > UNUSUAL_FACTOR * usual:
        warn(
            f"a few long series set the horizon at {points[-1]:,} points, while {np.mean(lengths <= usual):.0%} have "
            f"at most {usual:,}. These reach only {np.sum(points <= usual)} of the {len(points)} checkpoints, and "
            f"their delay costs little, so decisions come late and AvgCost looks low. Use --horizon {usual} "
            f"(horizon={usual}), or --spacing early"
        )


def _given(checkpoints: Sequence[int], horizon: int | None) -> np.ndarray:
    if np.ndim(checkpoints) != 1 or not len(checkpoints):
        raise InputError(f"checkpoints must be a list of points, such as [5, 10, 20]; got {checkpoints!r}")
    points = list(checkpoints)
    for point in points:
        check_count("each of the checkpoints", point)
    for earlier, later in pairwise(points):
        if later <= earlier:
            raise InputError(f"checkpoints must increase, but {later} follows {earlier}")
    if horizon is not None:
        check_count("horizon", horizon)
        if horizon < points[-1]:
            raise InputError(f"the checkpoint at {points[-1]:,} points lies beyond the horizon of {horizon:,}")
        points = sorted({*points, horizon})
    check_checkpoints(points[-1], len(points))
    return np.array(points, dtype=int)
