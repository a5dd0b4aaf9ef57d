"""The .ts format of aeon and sktime: @ lines, then a series a line, with colons between channels and label."""

import re
from itertools import islice

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, times
from ecorev_env.data.arrays import pad
from ecorev_env.data.delimited import lines
from ecorev_env.data.options import Options
from ecorev_env.data.series import SeriesSet, listed, shown
from ecorev_env.errors import InputError

_COLON_OUTSIDE = re.compile(r"(?<=\))\s*:")
_PAIR = re.compile(r"\(([^()]*)\)\s*(?:,|$)")


def is_ts(text: str) -> bool:
    return any(line.strip().lower() == "@data" for _, line in islice(lines(text[:1_000_000]), 5000))


def read(text: str, options: Options, notes: list[str]) -> SeriesSet:
    limits.check("values", text.count(","))
    content = ((count, line.strip()) for count, line in lines(text) if line.strip())
    tags: dict[str, list[str]] = {}
    for _, line in content:
        if line.lower() == "@data":
            break
        if line.startswith("@"):
            tag, *words = line.split()
            tags[tag.lower()] = words
    if "@attribute" in tags:
        raise InputError("ARFF files are not read. Use the data set's .ts or .tsv files, or save it as CSV.")
    on = {tag for tag, words in tags.items() if words and words[0].lower() == "true"}
    if "@targetlabel" in on and options.labelled:
        raise InputError("it holds a regression problem (@targetLabel true), not classes.")
    declared = tags["@classlabel"][1:] if "@classlabel" in on else []
    classes = {_spelling(label) for label in declared}
    series: list[np.ndarray] = []
    labels = []
    for count, line in content:
        if line.startswith(("#", "%")):
            continue
        if on & {"@classlabel", "@targetlabel"}:
            line, colon, label = line.rpartition(":")
            labels.append(label := label.strip())
            if (
                not colon
                or not label
                or (classes and label != "?" and not classes >= set(map(_spelling, label.split())))
            ):
                raise InputError(
                    f"line {count} does not end with a colon and one of the classes in @classLabel ({listed(declared)})"
                    f", but with {shown(label)}. Correct the line or the list."
                )
        limits.check("series", len(series) + 1)
        limits.check("channels", line.count(":") if "@timestamps" not in on else line.count("):"))
        one = _stamped(line, count, options, notes) if "@timestamps" in on else _plain(line.split(":"), count)
        if series and len(one) != len(series[0]):
            raise InputError(f"line {count} has {len(one)} channels, but the first series has {len(series[0])}.")
        if np.isnan(one).all():
            raise InputError(f"line {count} has no values. Fill it in or remove it.")
        series.append(one)
    return SeriesSet(pad(series), np.array(labels, dtype=cell.TEXT) if "@classlabel" in on else None)


def _spelling(label: str) -> object:
    """Files list their classes in another case, or as 1.0 for 1."""
    return label.casefold() if (value := cell.whole(label)) is None else value


def _plain(channels: list[str], line: int) -> np.ndarray:
    return pad([_floats(text.split(","), line, index) for index, text in enumerate(channels)])[:, 0]


def _floats(texts: list[str], line: int, channel: int) -> np.ndarray:
    """(1, points)."""
    limits.check("points in a series", len(texts))
    cells = np.array([[text.strip() for text in texts]], dtype=cell.TEXT)
    return cell.floats(cells, ".", lambda _, point: f"line {line}, channel {channel + 1}, point {point + 1}")


def _stamped(text: str, line: int, options: Options, notes: list[str]) -> np.ndarray:
    """(channels, length) from (time, value) pairs. A channel with no value at another's time has a gap there."""
    stamps, values, channel = [], [], []
    parts = _COLON_OUTSIDE.split(text)
    for index, part in enumerate(parts):
        if rest := _PAIR.sub("", part).strip():
            raise InputError(f"line {line}: {shown(rest)} is not a (time,value) pair, as @timeStamps true requires.")
        pairs = [pair.rpartition(",") for pair in _PAIR.findall(part)]
        stamps += [pair[0].strip() for pair in pairs]
        values.append(_floats([pair[2] for pair in pairs], line, index)[0])
        channel += [index] * len(pairs)
    if not stamps:
        return np.full((1, 1), np.nan)
    same = np.zeros(len(stamps), dtype=np.intp)
    when = times.parse(np.array(stamps, dtype=cell.TEXT), same, options, lambda *_: f"line {line}")
    point = times.points(same, when, notes)
    if len(set(zip(channel, point.tolist(), strict=True))) < len(point):
        raise InputError(f"line {line}: a channel has two values for one time. Remove one.")
    limits.check_shape(1, len(parts), int(point.max()) + 1)
    series = np.full((len(parts), point.max() + 1), np.nan)
    series[channel, point] = np.concatenate(values)
    return series
