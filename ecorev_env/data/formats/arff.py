"""Weka's ARFF: a table, in which a relational attribute holds a whole series, a line for each channel."""

import re

from ecorev_env.data import limits
from ecorev_env.data.formats import delimited, ts
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.table import Table
from ecorev_env.data.formats.text_table import TextTable
from ecorev_env.data.messages import shown
from ecorev_env.data.names import may_be_time, role
from ecorev_env.errors import InputError

_DECLARES = re.compile(r"^\s*@attribute\s", re.IGNORECASE | re.MULTILINE)
_DATA = re.compile(r"@data\s*(%.*)?", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*([^\s%]+).*", re.IGNORECASE)
_TOKEN = re.compile(rf"""{_QUOTED}|%.*|[^\s,%'"][^\s,%]*|\S""")
_SPECIAL = re.compile("""['"%]""")
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(text: str) -> bool:
    return bool(_DECLARES.search(text, 0, 1_000_000))


def read(text: str, notes: list[str]) -> Table:
    lines = [(count, line) for count, line in delimited.lines(text) if line[0] != "%"]
    start = next((index for index, (_, line) in enumerate(lines) if _DATA.fullmatch(line)), len(lines))
    names, kinds = _attributes(lines[:start])
    if not (body := lines[start + 1 :]):
        raise InputError("an ARFF file needs an @data line, and rows after it.")
    limits.check("cells in a table", len(body) * len(names))
    rows, numbers = [_cells(count, line, len(names)) for count, line in body], [count for count, _ in body]
    table: Table
    if "relational" in kinds:
        import pandas as pd

        frame = pd.DataFrame(rows, dtype=object)
        for index in [index for index, kind in enumerate(kinds) if kind == "relational"]:
            bags = [row[index].removesuffix("\n").split("\n") for row in rows]
            frame[index] = pd.Series(map(ts.channels_in, bags, numbers))
            if role(names[index]) or may_be_time(names[index]):  # it holds the series, whatever it is called
                names[index] = f"bag {index + 1}"
        table = FrameTable(frame, names=names, lines=numbers, notes=notes)
    else:
        table = TextTable(list(map(delimited.join, rows)), names=names, lines=numbers, notes=notes, delimiter=",")
    table.label_at = max((index for index, kind in enumerate(kinds) if kind.startswith("{")), default=None)
    return table


def _attributes(head: list[tuple[int, str]]) -> tuple[list[str], list[str]]:
    """The names and types of the attributes, but for those inside a relational one."""
    names, kinds, inside = [], [], False
    for count, line in head:
        if line.lower().startswith("@end"):
            inside = False
        elif line.lower().startswith("@attribute") and not inside:
            if not (match := _ATTRIBUTE.fullmatch(line)):
                raise InputError(f"line {count}: {shown(line)} needs a name and a type.")
            names.append(_unquoted(match[1]))
            kinds.append(match[2].lower())
            inside = kinds[-1] == "relational"
    return names, kinds


def _cells(count: int, line: str, width: int) -> list[str]:
    """A row's values. Either quote encloses one, a backslash escapes, and % begins a comment."""
    if line.startswith("{"):
        raise InputError(f"line {count} is sparse ARFF, which is not read. Save the file with all its values.")
    cells = line.split(",")  # the quick way, for plain numbers
    if len(cells) != width or _SPECIAL.search(line):
        tokens = [token for token in _TOKEN.findall(line) if token[0] != "%"]
        if {"'", '"'} & set(tokens):
            raise InputError(f"line {count}: a quotation mark is never closed. Close it or remove it.")
        if "," in tokens:
            groups = delimited.SEP.join(tokens).split(f"{delimited.SEP},")
            tokens = [group.replace(delimited.SEP, " ").strip() for group in groups]
        cells = list(map(_unquoted, tokens))
    if len(cells) == width + 1 and cells[-1].startswith("{"):
        raise InputError(f"line {count} ends with a weight, which is not read. Save the file without weights.")
    if len(cells) != width:
        raise InputError(f"line {count} has {len(cells)} values, but there are {width} attributes.")
    return cells


def _unquoted(token: str) -> str:
    if not token.startswith(("'", '"')):
        return token
    return _ESCAPE.sub(lambda escape: _ESCAPED.get(escape[1], escape[1]), token[1:-1])
