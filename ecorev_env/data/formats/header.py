"""Where a table's data begin, and which row above them names the columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecorev_env.data.cells import is_word, number
from ecorev_env.data.messages import listed
from ecorev_env.data.names import may_be_measured, positions, role
from ecorev_env.data.options import Options
from ecorev_env.data.times import looks_like_date
from ecorev_env.errors import InputError

TOP_ROWS, LEFT_COLUMNS, RIGHT_COLUMNS = 200, 30, 3
"""The part of a table that `find` looks at."""

Row = list[str]

_FEW_ROWS = 4  # with no more, half of a table may be its header and titles
_DATE = re.compile(r"(19|20)\d\d([01]\d([0-3]\d)?)?")
_UNIT = re.compile(
    r"[\[(].*[\])]|[^\s/]{0,5}(/[^\s/]{1,5})+|[°%].{0,4}|1|[dD]eg ?[CF]?|"
    r"[nuµμmckhM]?(s|m|g|l|L|V|A|W|Wh|N|Nm|J|K|T|Pa|Hz|bar|rad)|sec|min|h|C|F|psi|rpm|RPM|ppm|dB|UTC|"
    r"(?i:seconds|volts?|amps?|amperes?|watts?|celsius|kelvin|degrees?|percent|pascals?|(lit|met)(re|er)s?|float\d*)"
)
_PANDAS = ["", *map(str, range(LEFT_COLUMNS - 1))]


class _Rank(NamedTuple):
    """How much a row of words looks like the header, and not like a title or units. Earlier fields weigh more."""

    is_full: bool
    asked_names: int  # that the user or the model has for columns
    is_no_title: bool
    is_not_units: bool
    roles: int
    is_no_wider: bool  # than the data
    distinct_words: int
    filled_cells: int
    is_no_comment: bool
    has_no_unit: bool
    terseness: int  # titles and descriptions have more spaces than names
    line: int  # where all else is equal, the row nearest to the data wins


@np.errstate(all="ignore")  # infinite cells have no differences, and are refused later
def find(top: list[Row], lines: list[int], options: Options, unit: str) -> tuple[int, int | None]:
    """The first row of data, and the header's row if there is one. `lines` are the rows' numbers in the file."""
    filled = [sum(map(bool, row)) for row in top]
    width = max(filled[len(top) // 2 :] if len(top) > _FEW_ROWS else filled)  # a title may be wider than the data
    full = [index for index, count in enumerate(filled) if count >= min(4, width)]
    numeric = _numeric_columns([top[index] for index in full[len(full) // 2 :][-20:]])
    words = [sum(is_word(row[column]) for column in numeric) for row in top]

    def is_data(index: int) -> bool:
        return sum(number(top[index][column]) is not None for column in numeric) > words[index]

    first = next(filter(is_data, range(len(top))), len(top))
    if options.header is False:
        return next((index for index in range(first) if 2 * filled[index] > width), first), None
    # A title block may hold numbers too ("Rate, 50"). It ends at a full row of names, or at a blank line before one.
    titled = first < full[0] < len(top) - 1
    start = full[0] if titled and (not is_data(full[0]) or _names_a_role(top[full[0]], top[full[0] + 1 :])) else 0
    for index, row in enumerate(top):
        if _follows_titles(top, lines, index) and words[index] == len(numeric) - (0 in numeric and not row[0]):
            start = index
    first = next(filter(is_data, range(start, len(top))), len(top))
    if start < first:
        above = start + likeliest(top[start:first], lines[start : first + 1], top[first:][:20], width, options)
        if 2 * filled[above] > width or (len(top[0]) == 2 and top[above][1]):
            if numeric and not words[above] and not options.header:
                return above, None  # a row of gaps
            return next((at for at in range(above + 1, first) if not _describes(top[at], numeric)), first), above
    if first < len(top) and (options.header or _is_numbered(top[first], top[first + 1 :], f"{unit} {lines[first]}")):
        return first + 1, first
    return first, None


def likeliest(rows: list[Row], lines: Sequence[int], data: list[Row], width: int, options: Options) -> int:
    """Which of the rows of words above some data names the columns. Files and streams both choose this way.

    `lines` are the numbers of those rows, and then that of the first row of data.
    """
    known = options.known
    given = f"{options.label_column},{options.id_column},{options.time_column}".split(",")
    asked = [*given, *(known.channels or ()), *known.measured]

    def rank(index: int) -> _Rank:
        row = rows[index]
        filled = [cell for cell in row if cell]
        roles = sum(_fit(name, cells) for name, *cells in zip(row, *data, strict=False) if name)
        is_set_apart = bool(data) and lines[index + 1] - lines[index] > lines[-1] - lines[-2]
        return _Rank(
            is_full=2 * len(filled) > width,
            asked_names=sum(at is not None and is_word(row[at]) for at in positions(asked, row)),
            is_no_title=not (_states_facts(filled) or (is_set_apart and roles < 1)),
            is_not_units=not is_units(row),
            roles=roles,
            is_no_wider=len(filled) <= width,
            distinct_words=len({cell for cell in filled if is_word(cell) and not looks_like_date(cell)}),
            filled_cells=len(filled),
            is_no_comment=not row[0].startswith("#"),
            has_no_unit=not any(_UNIT.fullmatch(cell) for cell in filled if len(cell) > 1),
            terseness=-sum(cell.count(" ") for cell in filled) if data else 0,
            line=rows.index(row) if data else 0,  # in a table without numbers, the first row wins
        )

    return max(range(len(rows)), key=rank)


def _states_facts(cells: Row) -> bool:
    """Whether some of a row's cells, but not most, are dates or like "Operator:", as in a title."""
    return 0 < 2 * sum(cell.endswith(":") or looks_like_date(cell) for cell in cells) <= len(cells) + 1


def _follows_titles(top: list[Row], lines: list[int], index: int) -> bool:
    """Whether a row comes after a blank line, and either names a role or has only name-and-value pairs above it."""
    if not 0 < index < len(top) / 2 or lines[index] == lines[index - 1] + 1 or top[index] in top[:index]:
        return False
    pairs = all(is_word(row[0]) and not any(row[2:]) for row in top[:index])
    return (pairs and index > 1) or any(role(cell) for cell in top[index] if cell)


def _numeric_columns(body: list[Row]) -> list[int]:
    return [
        column
        for column, cells in enumerate(zip(*body, strict=True))
        if sum(number(cell) is not None for cell in cells) > sum(map(is_word, cells))
    ]


def _fit(name: str, cells: Row) -> int:
    """1 if these cells could have the role that a name gives, and −1 for a title's "Subject" above dates."""
    if _UNIT.fullmatch(name) or not role(name) or (cells and not any(cells)):
        return 0
    numbers = [value for value in map(number, cells) if value is not None]
    has_dates, has_fractions = any(map(looks_like_date, cells)), any(value % 1 for value in numbers)
    if role(name) == "time":
        return int(not has_fractions or (np.diff(numbers) < 0).sum() < len(numbers) / 4)
    return -(not may_be_measured(name)) if has_dates or has_fractions else 1


def is_units(row: Row) -> bool:
    """Whether most of a row's cells are units, such as m/s, °C or [bar]. One letter is as likely to be a name."""
    units = [cell for cell in row if _UNIT.fullmatch(cell)]
    return 2 * len(units) >= sum(map(bool, row)) and any(len(cell) > 1 and is_word(cell) for cell in units)


def _describes(row: Row, numeric: list[int]) -> bool:
    """Whether a row between the names and the data says more about the columns. One with a number is damaged data."""
    if not is_units(row) and any(number(cell) is not None or looks_like_date(cell) for cell in row):
        return row[0].startswith("# ")
    return any(is_word(row[column]) for column in numeric) or set(row) <= {"", "-"}


def _names_a_role(row: Row, below: list[Row]) -> bool:
    """Whether a row has a name like label or id, which does not recur below as a class called target would."""
    names = [cell for cell in row if role(cell) in ("label", "id") and not cell[-1].isdigit()]
    return bool(names) and sum(map(bool, row)) > 1 and not _recurs(row, below)


def _recurs(row: Row, below: list[Row]) -> bool:
    words = [column for column, cell in enumerate(row) if is_word(cell)]
    return any(other != row and other[column] == row[column] for other in below for column in words)


def _is_numbered(row: Row, below: list[Row], where: str) -> bool:
    """Whether a row of numbers names the points (fault, 0, 1, 2 …) rather than being a series."""
    if not below or _recurs(row, below):
        return False
    if _names_a_role(row, below) or (len(row) > 1 and row[:LEFT_COLUMNS] == _PANDAS[: len(row)]):
        return True
    points = [cell for cell in row if number(cell) is not None]
    if len(points) > 2 and _are_dates(points) and not any(_are_dates(other) for other in below[:20] if other != row):
        return True
    if _is_ramp(row) and not any(other != row and _is_ramp(other) for other in below[:20]):
        fractions = any(not (number(cell) or 0.0).is_integer() for other in below[:20] for cell in other)
        if len(points) >= 8 or not row[0] or (fractions and points[:2] in (["0", "1"], ["1", "2"])):
            return True
        raise InputError(f"{where} ({listed(row)}) may be a header or a series. Say which: --header or --no-header.")
    # Uneven names, like wavelengths, still rise, and come with a word above the labels that is not one of them.
    words = [column for column, cell in enumerate(row) if is_word(cell)]
    heads_labels = any(2 * len({other[column] for other in below}) <= len(below) for column in words)
    rising = [bool((_steps(one) > 0).all()) for one in [row, *below[:20]]]
    return heads_labels and len(points) >= 8 and rising[0] and not any(rising[1:])


def _are_dates(row: Row) -> bool:
    """Whether a row's numbers are all years, or dates like 20210301, that run one way."""
    steps = _steps(row)
    dated = all(_DATE.fullmatch(cell) for cell in row if number(cell) is not None)
    return dated and len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _steps(row: Row) -> np.ndarray:
    return np.diff([value for value in map(number, row[:LEFT_COLUMNS]) if value is not None])


def _is_ramp(row: Row) -> bool:
    steps = _steps(row)
    return len(steps) > 1 and bool(0 < steps[0] < np.inf and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
