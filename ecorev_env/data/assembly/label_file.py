"""Labels that are kept in a file of their own: joined to the series by id, or else by row."""

import statistics
from pathlib import Path

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats import delimited, detect, json_lines, named_arrays, text
from ecorev_env.data.formats.column import as_text
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.columns import find_column
from ecorev_env.data.sources import archive
from ecorev_env.errors import InputError

_PANDAS = ["", "0"]  # its header for a Series without a name


class LabelFile:
    """A small table of text. It may have no number at all, so the series decide whether its first row is a header."""

    def __init__(self, path: Path, options: Options) -> None:
        rows = [[text.strip() for text in row] for row in _rows(path, options)]
        rows = [row for row in rows if any(row) and not row[0].startswith("# ")]
        if not rows:
            raise InputError("it is empty.")
        width = max(index + 1 for row in rows for index, text in enumerate(row) if text)
        self.name = path.name
        self.cells = np.array([(row + [""] * width)[:width] for row in rows], dtype=object)

    def has_column(self, spec: Spec | None) -> bool:
        return isinstance(spec, str) and None not in names.positions(spec.split(","), self.cells[0].tolist())

    def fits(self, count: int) -> bool:
        """Whether it has a row for each of so many series, and at most a header besides."""
        rows = len(self.cells) - self._is_headed()
        first = self.cells[0].tolist()
        lone_word = cell.is_word(first[-1]) and first[-1] not in self.cells[1:, -1]
        return rows == count or (len(self.cells) == count + 1 and (lone_word or first == _PANDAS))

    def join(self, found: Found, label: Spec | None, group: Spec | None = None) -> np.ndarray:
        """(series,) the labels. With `group`, that column becomes the series' groups."""
        if self.cells.shape == (1, len(found)):
            self.cells = self.cells.T
        key, rows = self._by_id(found) or (None, self._by_row(found))
        headed = self._is_headed() or (0 not in rows and len(self.cells) == len(found) + 1)
        heads = self.cells[0].tolist() if headed else [""] * self.cells.shape[1]
        used = list(range(len(heads)))
        taken = [find_column(heads, used, one, "--group-column") for one in str(group).split(",")] if group else []
        if taken:
            found.groups = np.array(["/".join(row) for row in self.cells[rows][:, taken]], dtype=object)
        index = find_column(heads, used, label, "--label-column") if label else self._label(heads, [key, *taken])
        how = "by row" if key is None else "by id"
        found.notes.append(f"{shown(self.name)}: column {shown(heads[index]) if headed else index + 1}, joined {how}")
        return np.asarray(self.cells[rows, index])

    def _is_headed(self) -> bool:
        """Whether the first row has a telling name, or a word above numbers."""
        first, below = self.cells[0], self.cells[1:]
        return any(
            cell.is_word(name)
            and name not in below[:, index]
            and (bool(names.role(name) and not name[-1].isdigit()) or not any(map(cell.is_word, below[:20, index])))
            for index, name in enumerate(first)
            if len(below)
        )

    def _by_id(self, found: Found) -> tuple[int, np.ndarray] | None:
        """The column that has the series' ids or their files' names, and each series' row."""
        if found.ids is None or self.cells.shape[1] == 1:
            return None
        wanted = [cell.spelled(one) for one in found.ids.tolist()]
        columns = range(min(self.cells.shape[1], 20))
        named = [index for index in columns if self._is_headed() and names.role(self.cells[0, index]) == "id"]
        rows_by = {index: _rows_of(wanted, self.cells[:, index]) for index in dict.fromkeys([*named, *columns])}
        matched = {index: sum(len(one) == 1 for one in rows) for index, rows in rows_by.items()}
        index = max(matched, key=matched.__getitem__)
        if not named and 2 * matched[index] <= len(wanted):
            return None
        rows = rows_by[index]
        for one, matches in zip(wanted, rows, strict=True):
            if len({tuple(self.cells[row]) for row in matches}) != 1:
                raise InputError(f"it has {len(matches) or 'no'} rows for series {shown(one)}, and needs one.")
        return index, np.array([matches[0] for matches in rows])

    def _by_row(self, found: Found) -> np.ndarray:
        if not self.fits(len(found)):
            count = len(self.cells) - self._is_headed()
            raise InputError(
                f"it has {count:,} rows for {len(found):,} series, and no column with their ids. If they are the "
                "intervals of recordings, give --endless."
            )
        order = np.arange(len(found)) if found.rows is None else np.argsort(np.argsort(found.rows))
        if (np.diff(order) < 0).any():
            found.notes.append(
                Doubt(f"{shown(self.name)} has no ids, so it is joined in the order that the series appear.")
            )
        return order + len(self.cells) - len(found)

    def _label(self, heads: list[str], taken: list[int | None]) -> int:
        free = [index for index in range(len(heads)) if index not in taken]
        named = [i for i in free if names.role(heads[i]) == "label" or names.may_be_label(heads[i]) or heads[i] == "y"]
        rest = [i for i in free if not any(heads) or names.role(heads[i]) not in ("id", "index", "time")]
        repeating = [index for index in rest if len(set(self.cells[:, index])) < len(self.cells)]
        found = named or repeating or rest or [index for index in free if names.role(heads[index]) != "id"]
        if not found:
            raise InputError("it has ids, but no column of labels.")
        if len(found) != 1:
            spelled = listed(shown(heads[index]) if heads[index] else index + 1 for index in found)
            raise InputError(f"columns {spelled} could each hold the labels. Name one with --label-column.")
        return found[0]


def _rows_of(ids: list[str], column: np.ndarray) -> list[list[int]]:
    """The rows with each id. A file's name may be given with its suffix and its folders."""
    rows: dict[str, list[int]] = {}
    for row, text_ in enumerate(column):
        *folders, last = text_.replace("\\", "/").split("/")
        is_file = "." in last and archive.suffix(Path(last)) in archive.SUFFIXES
        parts = [*folders, archive.stem(Path(last)) if is_file else last]
        for spelling in {cell.spelled("/".join(parts[start:])) for start in range(len(parts))}:
            rows.setdefault(spelling, []).append(row)
    return [rows.get(one, []) for one in ids]


def _rows(path: Path, options: Options) -> list[list[str]]:
    """The file's cells, with any names as the first row."""
    content = detect.unpacked(path, Options(), [])
    if isinstance(content, dict):
        return _of_array(content)
    if isinstance(content, Table):
        return _of_table(content)
    if isinstance(content, bytes):
        decoded = text.decode(content, options.encoding, [])
        if json_lines.is_json(decoded):
            first, *rest = _of_table(json_lines.read(decoded, []))
            is_mapping = first and len(rest) == 1  # such as {"run1": "ok", "run2": "leak"}
            return list(map(list, zip(first, *rest, strict=True))) if is_mapping else [first, *rest]
        content = delimited.to_rows(decoded, _delimiter(decoded))[0]
    return [row.split(delimited.SEP) for row in content]


def _of_table(table: Table) -> list[list[str]]:
    cells = np.array(list(table.cells(list(range(table.width)))), dtype=object)
    return [table.names or [], *cells.reshape(len(table), -1).tolist()]


def _of_array(arrays: named_arrays.Arrays) -> list[list[str]]:
    if len(arrays) != 1 or (array := next(iter(arrays.values()))).ndim not in (1, 2):
        raise InputError(f"it holds {listed(arrays)}. Save the labels as one array, with an entry for each series.")
    flat = named_arrays.entries(array)
    return [list(map(as_text, row)) for row in (flat[:, None] if len(flat) else array)]


def _delimiter(decoded: str) -> str:
    """The mark that most lines have. Without one, "r1 idle" has an id and a label, but "no fault" is one label."""
    top = [line for line in decoded.split("\n", 50)[:50] if line.strip()]
    mark = statistics.mode(map(delimited.marked, top or [""]))
    words = [line.split() for line in top]
    keyed = len({len(one) for one in words}) == 1 and len({one[0] for one in words}) == len(words)
    spaced = keyed or all(cell.number(one[0]) is not None for one in words[1:])
    return mark or (" " if spaced else "\t")
