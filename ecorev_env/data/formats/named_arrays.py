"""The arrays of an .npz, .npy or .mat file: which holds the series, and which their labels, ids and groups."""

from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.column import as_text
from ecorev_env.data.formats.found import Found, pooled
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

Arrays = dict[str, np.ndarray]

_SERIES = ("x", "values", "series", "data")


def read(arrays: Arrays, options: Options, notes: list[str]) -> Found:
    """One array of series with its facts, or the same twice, as X_train, y_train, X_test and y_test."""
    arrays = {name: array for name, array in arrays.items() if name not in map(str, options.ignored)}
    train, test = _part(arrays, "train"), _part(arrays, "test")
    if not any(_holds_series(train[name]) for name in train.keys() & test.keys()):
        return _read_part(arrays, options, notes)
    common = {name: array for name, array in arrays.items() if not {"train", "test"} & set(_words(name))}
    parts = [_read_part(common | part, options, notes) for part in (train, test)]
    if parts[0].values.shape[1] != parts[1].values.shape[1]:
        raise InputError("the training and the test series have different numbers of channels. Check --axes.")
    found = pooled(parts)
    found.is_test = np.arange(len(found)) >= len(parts[0])
    return found


def _words(name: str) -> list[str]:
    return names.key(name).replace("train", " train ").replace("test", " test ").split()


def _part(arrays: Arrays, part: str) -> Arrays:
    """The arrays of one part, under their names without it."""
    found = {name: _words(name) for name in arrays if part in _words(name)}
    return {"".join(word for word in words if word != part) or "x": arrays[name] for name, words in found.items()}


def _holds_series(array: np.ndarray) -> bool:
    ragged = array.dtype == object and array.size > 0 and np.ndim(array.flat[0]) > 0
    return ragged or (array.ndim in (2, 3) and array.shape[1:] != (1,))


def _read_part(arrays: Arrays, options: Options, notes: list[str]) -> Found:
    holds = listed(f"{name} {array.shape}" for name, array in arrays.items())
    blocks = [name for name, array in arrays.items() if _holds_series(array)]
    blocks = [name for name in blocks if names.key(name) in _SERIES] or blocks
    if not blocks:  # a single series
        blocks = [name for name in arrays if len(arrays) == 1 or names.key(name) in _SERIES]
        arrays = arrays | {name: arrays[name].reshape(1, -1) for name in blocks}
    if len(blocks) != 1:
        raise InputError(f"it holds {holds}. Save the series as X, (series, length) or (series, channels, length).")
    block = arrays.pop(blocks[0])
    axes = options.axes or _axes(block, arrays, options, notes)
    values = shapes.from_arrays(shapes.with_axes(block, axes) if axes else block)
    limits.check_shape(*values.shape)
    notes.append(f"values: array {shown(blocks[0])}")
    facts = {name: flat for name, array in arrays.items() if len(flat := entries(array)) == len(values)}

    def take(role: str, wanted: Spec | None, candidates: list[str]) -> np.ndarray | None:
        if wanted is not None:
            candidates = [name for name in facts if name == wanted or names.key(name) == names.key(str(wanted))]
            if wanted != "none" and not candidates:
                raise InputError(f"--{role}-column {shown(wanted)} is not an array of one entry a series: {holds}.")
        if len(candidates) > 1:
            raise InputError(f"{listed(candidates)} could each hold the {role}s. Name one with --{role}-column.")
        if not candidates:
            return None
        notes.append(f"{role}: array {shown(candidates[0])}")
        del arrays[candidates[0]]
        return np.array([as_text(entry) for entry in facts.pop(candidates[0])], dtype=object)

    groups = take("group", options.group_column, [name for name in facts if names.key(name) == "groups"])
    ids = take("id", options.id_column, [name for name in facts if names.role(name) == "id"])
    named = [name for name in arrays if names.key(name) == "y" or names.role(name) == "label"]
    if options.label_column is None and (misfits := [name for name in named if name not in (*facts, "classes")]):
        raise InputError(
            f"{shown(misfits[0])} does not have one label for each of the {len(values)} series: {holds}. "
            "If the series are not along the first axis, give --axes."
        )
    unnamed = [name for name in facts if names.role(name) is None and options.labelled]
    labels = take("label", options.label_column, [name for name in named if name in facts] or unnamed)
    channels = None
    if "channels" in arrays and arrays["channels"].shape == values.shape[1:2]:
        channels = tuple(map(as_text, arrays.pop("channels")))
    if arrays:
        notes.append(f"left out: {listed(map(shown, arrays))}")
    ids = None if ids is None else cell.typed(ids)
    return Found(values, labels, ids, channels, groups, roles=Roles(axes=axes), notes=notes)


def _axes(block: np.ndarray, others: Arrays, options: Options, notes: list[str]) -> str | None:
    """The order of the axes, as the model, the number of labels or the shape shows it."""
    if block.dtype == object:
        sizes = {np.shape(one) for one in block.flat if np.ndim(one) == 2}
        lengths_come_first = len({size[0] for size in sizes}) > 1 or any(rows > columns for rows, columns in sizes)
        return "channels-last" if lengths_come_first and len({size[1] for size in sizes}) == 1 else None
    counts = {len(entries(array)) for name, array in others.items() if names.key(name) in ("y", "label", "labels")}
    if block.ndim == 2:
        return "time,series" if counts == {block.shape[1]} != {len(block)} else None
    return shapes.axes_for(block.shape, options.known, notes, refuse=True)


def entries(array: np.ndarray) -> Any:
    """A row or a column as a vector, and one-hot rows as the classes' numbers. Anything else is empty."""
    if array.ndim == 2 and min(array.shape) > 1 and array.dtype.kind in "biuf":
        one_hot = np.isin(array, (0, 1)).all() and (array.sum(axis=1) == 1).all()
        return array.argmax(axis=1) if one_hot else ()
    return array.ravel() if array.size == max(array.shape, default=0) else ()
