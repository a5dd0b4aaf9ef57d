"""A wide table's measured columns as channels by points, going by names like x_0, t12 or red_2021-03-01."""

import re
from collections import defaultdict

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names, times
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options

Stems = dict[str, dict[float, int]]
"""For each channel's stem, the column of each point."""

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_MONTH_NAME = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"(?:[ T_]?\d\d:?\d\d(?::?\d\d)?)?"
_DATE = re.compile(
    rf"(?<!\d)(?:(?P<iso>{_YEAR}(?:[-_/. ]?{_MONTH}[-_/. ]?{_DAY}{_CLOCK}|[-_/]{_MONTH}))"
    rf"|\d\d?[-_/.]\d\d?[-_/.]{_YEAR}(?: \d\d?:\d\d(?::\d\d)?)?|\d\d?/\d\d?/\d\d"
    rf"|(?:\d\d?[- ])?{_MONTH_NAME}[- ]{_YEAR})(?!\d)"
)
_POINT_FIRST = re.compile(r"([^\W\d]*\d+)([_ -][^\W\d].*)")


def arrange(heads: list[str], options: Options, notes: list[str]) -> tuple[np.ndarray, tuple[str, ...] | None] | None:
    """(channels, length) the column of each value, or -1 where there is none; and the channels' names.

    None if the names are not those of points.
    """
    dated = _dated(heads, options)
    stems = dated or _numbered(heads)
    if not stems or sum(map(len, stems.values())) != len(heads):
        return None
    points = list(dict.fromkeys(point for stem in stems.values() for point in stem))
    lettered = dated or all(stem.strip(" _-.")[:1].isalpha() for stem in stems)
    mostly_there = min(map(len, stems.values())) > max(1, len(points) / 2)
    if len(stems) > 1 and not (lettered and mostly_there):
        return None
    limits.check("channels", len(stems))
    channels = tuple(stem.strip(" _-.:[]()") for stem in stems) if len(stems) > 1 else None
    if len(stems) * len(points) > len(heads):
        points.sort()
        notes.append(
            Doubt(f"the channels {listed(channels or ())} do not all have the same points, which leaves gaps.")
        )
    elif points != sorted(points) and (dated or not _keeps_its_order(points, heads[0], len(stems), notes)):
        points.sort()
        notes.append(f"columns put in the order of their {'dates' if dated else 'numbers'}")
    return np.array([[stem.get(point, -1) for point in points] for stem in stems.values()]), channels


def _dated(heads: list[str], options: Options) -> Stems | None:
    matches = [match for head in heads if (match := _DATE.search(head[:200]))] if _DATE.search(heads[0][:200]) else []
    if len(matches) < len(heads):
        return None
    if all(match["iso"] for match in matches):
        when = np.array([float(re.sub(r"\D", "", match[0]).ljust(len("YYYYmmddHHMMSS"), "0")) for match in matches])
    else:
        stamps = cell.factorize(match[0].replace("_", "/") for match in matches)
        when = times.parse(*stamps, options, lambda _: "the header").astype(float)
    stems: Stems = defaultdict(dict)
    for position, (match, point) in enumerate(zip(matches, when.tolist(), strict=True)):
        stems[match.string[: match.start()] + match.string[match.end() :]][point] = position
    return stems


def _numbered(heads: list[str]) -> Stems:
    """The last number in a name is the point's, but not in t0_ch1 or 0_B2."""
    stems: Stems = defaultdict(dict)
    for position, head in enumerate(heads):
        match = _POINT_FIRST.fullmatch(head[:200])
        point, stem = match.groups() if match and _leads(*match.groups()) else (head, None)
        if found := names.numbered(point):
            stems[stem or found[0]][found[1]] = position
    return stems


def _leads(point: str, rest: str) -> bool:
    return names.is_point(point) or (point.isdigit() and bool(names.numbered(rest)) and not names.is_point(rest))


def _keeps_its_order(points: list[float], first: str, n_channels: int, notes: list[str]) -> bool:
    """Hours go round once (22, 23, 0, 1), and lags and wavenumbers count down. t2, t1, t0 and years are turned."""
    if points != sorted(points, reverse=True):
        return n_channels == 1 and int((np.diff(points) < 0).sum()) == 1 and points[-1] < points[0]
    if "-" in first or "lag" in first.lower():
        return True
    if names.is_point(first) or points[-1] in (0, 1) or all(re.fullmatch(_YEAR, f"{point:g}") for point in points):
        return False
    notes.append(
        Doubt("the columns' numbers count down, and their order is kept. If time runs the other way, turn them.")
    )
    return True
