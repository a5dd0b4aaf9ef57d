"""Splits that cope with rare classes and keep related series together."""

from collections.abc import Sequence

import numpy as np

from ecorev_env.data import SeriesSet
from ecorev_env.data.names import words
from ecorev_env.errors import InputError

TIME_BLOCKS = 10
LONG_RUNS = 4  # labels are in long runs if a shuffle would make them change this many times as often
FEW_CHANGES = 10  # and if it would make them change at least this often: among fewer series, runs come by chance
GROUP_WORDS = {"machine", "device", "subject", "patient", "participant", "person", "user", "session", "site", "group"}
SPLIT_REMEDY = "use --split time, or --group-column with --split group"


def stratified_split(
    labels: np.ndarray, shares: Sequence[float], seed: int, groups: np.ndarray | None = None
) -> list[np.ndarray]:
    """Deal the positions of `labels` into parts of the given relative sizes, each with the classes in proportion.

    scikit-learn's splitters refuse a class with one member, or more classes than a part has room for. Here the
    first member of every class goes to the first part, and later parts may lack a class. With `groups`, each
    group goes whole to one part, and the sizes and proportions are as near as that allows.
    """
    if groups is not None:
        return _grouped_split(labels, np.divide(shares, np.sum(shares)), seed, groups)
    count = len(labels)
    if count < len(shares):
        raise InputError(f"too few series: {count} cannot be split into {len(shares)} parts")
    shuffled = np.random.default_rng(seed).permutation(count)
    codes = np.unique(labels, return_inverse=True)[1][shuffled]
    place = np.empty(count)  # how far through its class each series stands, from 0 to 1
    for code in range(codes.max() + 1):
        members = np.flatnonzero(codes == code)
        place[members] = (np.arange(len(members)) + 0.5) / len(members)
        place[members[0]] = 0
    ends = np.round(np.cumsum(shares[:-1]) / np.sum(shares) * count).astype(int)
    before = np.arange(1, len(shares))  # leave every part at least one series
    ends = np.maximum.accumulate(np.clip(ends - before, 0, count - len(shares))) + before
    return np.split(shuffled[np.argsort(place, kind="stable")], ends)


def _grouped_split(labels: np.ndarray, shares: np.ndarray, seed: int, groups: np.ndarray) -> list[np.ndarray]:
    """Give each group in turn, the larger ones tending to come first, to the part that most lacks its classes."""
    group_of, class_of = (np.unique(column, return_inverse=True)[1] for column in (groups, labels))
    n_groups = group_of.max() + 1
    if n_groups < len(shares):
        raise InputError(f"too few groups: {n_groups} cannot be split into {len(shares)} parts")
    holdings = np.zeros((n_groups, class_of.max() + 1))  # the share of each class that is in each group
    np.add.at(holdings, (group_of, class_of), 1 / np.bincount(class_of)[class_of])
    turns = np.argsort(-np.bincount(group_of) * np.random.default_rng(seed).random(n_groups))
    dealt, part_of = np.zeros((len(shares), holdings.shape[1])), np.empty(n_groups, dtype=int)
    for turn, group in enumerate(turns):
        held, empty = holdings[group], np.flatnonzero(~dealt.any(axis=1))
        if len(empty) == n_groups - turn:  # leave every part at least one group
            part = empty[0]
        elif held[dealt[0] == 0].any():
            part = 0
        else:
            part = np.argmin((dealt + held / 2) @ held / shares)
        dealt[part] += held
        part_of[group] = part
    return [np.flatnonzero(part_of[group_of] == part) for part in range(len(shares))]


def blocks(order: np.ndarray, count: int = TIME_BLOCKS) -> np.ndarray:
    """Group codes for up to `count` stretches of time of about equal size. Equal values of `order` share a block."""
    earlier = np.searchsorted(np.sort(order), order)
    return np.unique(earlier * count // len(order), return_inverse=True)[1]


def time_order(data: SeriesSet) -> np.ndarray:
    """What sorts the series in time: their start times where these differ, or else their positions in the data."""
    return data.starts if data.starts is not None and _has_clock(data) else np.arange(len(data))


def inner_groups(data: SeriesSet, *, in_time_order: bool = False) -> np.ndarray | None:
    """What a fit should leave out together: the data's groups, or else blocks of time if the order in time is known.

    It is known from start times that differ, or if the caller says that the series stand `in_time_order`.
    """
    if data.groups is not None:
        return data.groups
    return blocks(time_order(data)) if in_time_order or _has_clock(data) else None


def _has_clock(data: SeriesSet) -> bool:
    return data.starts is not None and len(np.unique(data.starts)) > 1


def leak_warning(data: SeriesSet, remedy: str = SPLIT_REMEDY) -> str | None:
    """Why a score from a random split of `data` may flatter, if the data shows a reason: groups, or labels in runs."""
    if data.groups is not None and (n_groups := len(np.unique(data.groups))) < len(data):
        return (
            f"the {len(data):,} series come in {n_groups:,} groups, and a random split trains and tests on the same "
            "ones, which flatters the score. For the cost on new groups, use --split group"
        )
    if data.groups is None and (column := _group_like_column(data)):
        return (
            f"column {column} may name groups of related series. If so, a random split flatters the score: "
            "give it as --group-column"
        )
    return _runs_warning(data, remedy)


def _group_like_column(data: SeriesSet) -> str | None:
    """A column named like a machine or a subject, which was left out or is only a part of the id."""
    uses = data.roles.uses if data.roles else ()
    roles = ("left out", "id") if sum(use.role == "id" for use in uses) > 1 else ("left out",)
    return next((use.spelled() for use in uses if use.role in roles and GROUP_WORDS & set(words(use.name))), None)


def _runs_warning(data: SeriesSet, remedy: str) -> str | None:
    if data.labels is None:
        return None
    order = np.argsort(time_order(data), kind="stable")
    codes = np.unique(data.labels, return_inverse=True)[1][order]
    changes = int(np.count_nonzero(np.diff(codes)))
    if_shuffled = (len(codes) - 1) * (1 - np.sum((np.bincount(codes) / len(codes)) ** 2))
    if if_shuffled < max(FEW_CHANGES, LONG_RUNS * changes):
        return None
    parts = [codes] if data.is_test is None else [codes[data.is_test[order]], codes[~data.is_test[order]]]
    if not _has_clock(data) and all(np.count_nonzero(np.diff(part)) < max(1, len(set(part))) for part in parts):
        return (
            "the series are sorted by class. That does no harm if they are unrelated, but if those of a class share "
            "a machine, a subject or a session, a random split flatters the score: name that with --group-column"
        )
    return (
        f"the labels come in long runs ({changes + 1:,} runs in {len(codes):,} series). If neighbouring series were "
        f"recorded together, a random split flatters the score: {remedy}"
    )
