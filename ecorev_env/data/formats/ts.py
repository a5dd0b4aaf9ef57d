"""The .ts format of aeon and sktime: @ lines, then a series a line, with colons between channels and label."""

import re
import unicodedata
from itertools import takewhile

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, times
from ecorev_env.data.assembly import timeline
from ecorev_env.data.formats import delimited
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.shapes import pad
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError

_DATA = re.compile(r"^[^\S\n]*@data[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_COLON_OUTSIDE = re.compile(r"(?<=\))\s*:")
_PAIR = re.compile(r"\(([^()]*)\)\s*(?:,|$)")


def is_ts(text: str) -> bool:
    return "@" in text[:1_000_000] and bool(_DATA.search(text, 0, 1_000_000))


def read(text: str, options: Options, notes: list[str]) -> Found:
    limits.check("values", text.count(","))
    lines = ((count, line) for count, line in delimited.lines(text) if line[0] not in "#%")
    head = [line.split() for _, line in takewhile(lambda numbered: numbered[1].lower() != "@data", lines)]
    tags = {words[0].lower(): words[1:] for words in head}
    on = {tag for tag, words in tags.items() if words and words[0].lower() == "true"}
    if "@targetlabel" in on and options.labelled:
        raise InputError("it holds a regression problem (@targetLabel true), not classes.")
    declared = tags["@classlabel"][1:] if "@classlabel" in on else []
    classes = set(map(_spelling, declared))
    series: list[np.ndarray] = []
    labels = []
    for count, line in lines:
        if on & {"@classlabel", "@targetlabel"}:
            line, colon, label = map(str.strip, line.rpartition(":"))
            known = not classes or label == "?" or classes >= set(map(_spelling, label.split()))
            if not (colon and label and known):
                raise InputError(
                    f"line {count} ends with {shown(label)}, not with a colon and one of the classes in @classLabel "
                    f"({listed(declared)}). Correct the line or the list."
                )
            labels.append(label)
        limits.check("series", len(series) + 1)
        one = (
            _stamped(line, count, options, notes)
            if "@timestamps" in on
            else channels_in(line.split(":", limits.LIMITS["channels"]), count)
        )
        if series and len(one) != len(series[0]):
            raise InputError(f"line {count} has {len(one)} channels, but the first series has {len(series[0])}.")
        if np.isnan(one).all():
            raise InputError(f"line {count} has no values. Fill it in or remove it.")
        series.append(one)
    return Found(pad(series), np.array(labels, dtype=object) if "@classlabel" in on else None, notes=notes)


def _spelling(label: str) -> object:
    """Files list their classes in another case, or as 1.0 for 1."""
    return unicodedata.normalize("NFC", label).casefold() if (value := cell.whole(label)) is None else value


def channels_in(parts: list[str], line: int) -> np.ndarray:
    """(channels, length) from each channel's numbers, with commas between them. ARFF has them so too."""
    limits.check("channels", len(parts))
    most = limits.LIMITS["points in a series"]
    return pad([_floats(part.split(",", most), line, index)[None] for index, part in enumerate(parts)])[:, 0]


def _floats(cells: list[str], line: int, channel: int) -> np.ndarray:
    limits.check("points in a series", len(cells))
    trimmed = list(map(str.strip, cells))
    return cell.floats(trimmed, ".", lambda point: f"line {line}, channel {channel + 1}, point {point + 1}")


def _stamped(text: str, line: int, options: Options, notes: list[str]) -> np.ndarray:
    """(channels, length) from (time, value) pairs. A channel with no value at another's time has a gap there."""
    stamps, values, channel = [], [], []
    parts = _COLON_OUTSIDE.split(text)
    limits.check("channels", len(parts))
    for index, part in enumerate(parts):
        if rest := _PAIR.sub("", part).strip():
            raise InputError(f"line {line}: {shown(rest)} is not a (time,value) pair, as @timeStamps true requires.")
        pairs = [pair.rpartition(",") for pair in _PAIR.findall(part)]
        stamps += [pair[0].strip() for pair in pairs]
        values.append(_floats([pair[2] for pair in pairs], line, index))
        channel += [index] * len(pairs)
    if not stamps:
        return np.full((1, 1), np.nan)
    when = times.parse(*cell.factorize(stamps), options, lambda _: f"line {line}")
    point = timeline.of_stamps(when, notes)
    if len(set(zip(channel, point.tolist(), strict=True))) < len(point):
        raise InputError(f"line {line}: a channel has two values for one time. Remove one.")
    limits.check_shape(1, len(parts), int(point.max()) + 1)
    series = np.full((len(parts), point.max() + 1), np.nan)
    series[channel, point] = np.concatenate(values)
    return series
