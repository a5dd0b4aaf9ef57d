"""The last step of every reading: checks on the whole, and the record that a model will keep."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ecorev_env.data import cells, limits, names
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.messages import Doubt, listed, shown, told
from ecorev_env.data.options import Options
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError


def finished(found: Found, options: Options, name: str = "series") -> SeriesSet:
    labels, groups = found.labels, found.groups
    if labels is not None and cells.unlabelled(labels.tolist()).any():
        found.notes.append("labels left out, as some are missing")
        labels = None
    if labels is not None:
        labels = cells.typed(labels)
        limits.check("classes", len(np.unique(labels)))
        found.notes += misspelled(np.unique(labels))
    if options.every is not None and not found.roles.every:
        raise InputError("--every needs a long table, with a row for each reading and its time.")
    values = blank(found.values, options.gaps)
    if found.roles.layout == "long" and not options.known.n_channels:
        _point_out_constants(values, found)
    roles = replace(
        found.roles,
        channels=found.channels,
        n_channels=values.shape[1],
        length=values.shape[2],
        classes=() if labels is None else tuple(np.unique(labels)),
        last_label=options.last_label,
        gap_values=options.gaps,
        gap_words=options.gap_words,
    )
    return SeriesSet(
        values,
        labels,
        np.arange(len(values)) if found.ids is None else found.ids,
        found.channels,
        name,
        notes=told(found.notes),
        groups=None if groups is None else cells.typed(groups),
        starts=found.starts,
        is_test=found.is_test,
        roles=roles,
    )


def misspelled(classes: np.ndarray) -> list[str]:
    """A doubt about the classes that look like misspellings of one, if there are any."""
    words = [text for text in classes.tolist() if isinstance(text, str) and text[:1].isalpha()]
    spellings = Counter(map(names.key, words))
    found = listed(text for text in words if spellings[names.key(text)] > 1)
    text = f"the labels {found} differ only in case or punctuation, and are taken as different classes"
    return [Doubt(text)] if found else []


def _point_out_constants(values: np.ndarray, found: Found) -> None:
    """A column that never changes within a series is a fact about it. A classifier would learn it by heart.

    One that is given just once, such as an age, is meant as a covariate.
    """
    if len(values) < 2 or values.shape[2] < 2 or found.roles.at("channel"):
        return
    constant = ~(np.fmax.reduce(values, axis=2) > np.fmin.reduce(values, axis=2)).any(axis=0)
    constant &= (np.count_nonzero(~np.isnan(values), axis=2) > 1).any(axis=0) if constant.any() else False
    spelled = list(map(shown, found.channels)) if found.channels else [str(at + 1) for at in found.roles.at("values")]
    if steady := [name for name, is_constant in zip(spelled, constant, strict=False) if is_constant]:
        found.notes.append(
            Doubt(
                f"read as channels, though they never change within a series: columns {listed(steady)}. If they are "
                "not signals, name them in --ignore-columns or --group-column."
            )
        )
