"""A table's columns: what each holds, and the roles handed out so far."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import cycle

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names, times
from ecorev_env.data.formats.delimited import SEP
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Column, Options
from ecorev_env.errors import InputError

_MARGIN = 20  # labels, ids and counters without a telling name stand no further than this from an end


class Profile:
    """What one column holds."""

    def __init__(self, cells: list[str]) -> None:
        self.distinct, self.codes = cell.factorize(cells)
        self.count = len(self.distinct)
        self.unique = self.count == len(cells)

    @cached_property
    def kind(self) -> str:
        """whole or real (numbers), date, text or empty, going by most of the first distinct cells."""
        sample = [text for text in self.distinct[:200] if not cell.is_gap(text)]
        numbers = [value for value in map(cell.number, sample) if value is not None]
        if not sample:
            return "empty"
        if 2 * len(numbers) >= len(sample):
            return "whole" if all(value.is_integer() for value in numbers) else "real"
        return "date" if all(map(times.looks_like_date, sample)) else "text"

    @property
    def numeric(self) -> bool:
        return self.kind not in ("text", "date")

    @property
    def coded(self) -> bool:
        """Whether it could hold labels or ids."""
        return self.kind in ("text", "whole")

    @property
    def complete(self) -> bool:
        """Whether every cell is a whole number, as in a column of numeric labels or ids."""
        return self.kind == "whole" and not any(map(cell.is_gap, self.distinct))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The distinct cells' values, with NaN for those that have none."""
        numbers = np.array([cell.number(text) for text in self.distinct], dtype=float)
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)

    @property
    def counts_rows(self) -> bool:
        """Whether it holds a run of whole numbers, in any order, or ones that rise for too long to be chance."""
        if self.kind != "whole" or not self.unique or self.count < 3:
            return False
        return bool(np.ptp(self.numbers) == self.count - 1 or (self.count > 9 and (np.diff(self.numbers) > 0).all()))

    @property
    def even(self) -> bool:
        """Whether its distinct values are evenly spaced, but for a few steps."""
        steps = np.diff(np.sort(self.numbers))
        return len(steps) > 0 and bool(np.isclose(steps, np.median(steps), rtol=0.1, atol=0).mean() > 0.8)

    @property
    def rises(self) -> bool:
        """Whether it goes up from row to row, but for a fresh start now and then."""
        return len(self.codes) > 1 and bool((np.diff(self.numbers[self.codes]) > 0).mean() >= 0.85)

    @property
    def epochs(self) -> bool:
        """Whether it holds what may be Unix times of this century's first half, in seconds or finer."""
        first = cell.number(self.distinct[0]) or 0.0
        unit = next((unit for unit in (1, 1e3, 1e6, 1e9) if 0.9e9 < first / unit < 2.6e9), None)
        return unit is not None and bool((np.abs(self.numbers - first) < 0.5e9 * unit).all())


class Columns:
    """Columns start out free. Those still free at the end are the measurements."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.names = table.names or [""] * table.width
        self._profiles: dict[int, Profile] = {}
        self._counts: dict[tuple[int, ...], int] = {}
        self._first_rows = [row.split(SEP) for row in table.rows[:5]]
        self._all = self._in_use()
        self.free = list(self._all)
        self.roles: dict[str, list[int]] = {
            role: [] for role in ("label", "id", "time", "channel", "group", "left out")
        }
        wanted = {"label": options.label_column, "id": options.id_column, "time": options.time_column}
        wanted["group"] = options.group_column
        self.settled = {role for role, column in wanted.items() if column is not None}
        for role, column in wanted.items():
            if column is not None and column != "none":
                several = role == "id" and isinstance(column, str) and column not in self.names
                for one in str(column).split(",") if several else [column]:
                    self.give(role, self._find(one, f"--{role}-column"))
        for column in options.ignore_columns:
            self.give("left out", self._find(column, "--ignore-columns"))
        unknown = [index for index in self.free if table.names and self.names[index] not in options.channel_names]
        self._named = {index: self._role_by_name(index) for index in unknown}

    def __getitem__(self, index: int) -> Profile:
        if index not in self._profiles:
            limits.check("columns that are not measurements", len(self._profiles))
            self._profiles[index] = Profile(self.table.text(index))
        return self._profiles[index]

    def plainly_measured(self, index: int) -> bool:
        """Whether a column starts with small fractions, or with numbers far from both ends. This spares a profile."""
        cells = [row[index].strip() for row in self._first_rows]
        if any(map(cell.is_word, cells)):
            return False
        fractions = (abs(value) < 1e8 and value % 1 for value in map(cell.number, cells) if value)
        return _MARGIN <= index < self.table.width - _MARGIN or any(fractions)

    def _in_use(self) -> list[int]:
        """Every column but a spreadsheet's empty margins and spacers."""
        table = self.table
        if table.names:
            used = {index for index, name in enumerate(table.names) if name}
            nameless = [index for index in range(table.width) if index not in used]
            cells = table.cells(nameless) if nameless else ()
            return sorted(used | {index for index, text in zip(cycle(nameless), cells) if text})
        margin = next((index for index in range(min(table.width, _MARGIN)) if any(table.text(index))), 0)
        return list(range(margin if len(table) > 1 or not table.delimiter else 0, table.width))

    def _role_by_name(self, index: int) -> str | None:
        """Where a name could be a measurement's too, the cells must agree."""
        name = self.names[index]
        if names.may_be_time(name):
            profile = self[index]
            ticks = profile.count < 3 or profile.even or profile.rises or profile.epochs
            return "time" if profile.kind == "date" or ticks or (name == "t" and profile.kind != "real") else None
        return None if names.may_be_measured(name) and self[index].kind == "real" else names.role(name)

    def _find(self, column: Column, flag: str) -> int:
        """The column that a user means. Text is first tried as a name, then as first, last or a position from 1."""
        text, last = str(column).strip(), self._all[-1] + 1
        position = {"first": self._all[0] + 1, "last": last}.get(text.lower())
        if re.fullmatch(r"-?\d{1,9}", text):
            position = int(text) if int(text) >= 0 else last + 1 + int(text)
        matches = [index for index in self._all if self.names[index] == text]
        if not matches and position is None and (key := names.key(text)):
            matches = [index for index in self._all if names.key(self.names[index]) == key]
        # Under a header of numbers, 1 still means the first column, as our own messages suggest.
        if position is not None and (
            not matches or isinstance(column, int) or (text.isdigit() and position in (1, last))
        ):
            matches = [position - 1] if position - 1 in self._all else []
        if len(matches) != 1:
            known = f"one of {listed(filter(None, self.names), 12)}; " if self.table.names else ""
            raise InputError(
                f"{flag} {shown(text)} matches {len(matches) or 'no'} columns. "
                f"Give {known}first, last, or a position from 1 to {last}."
            )
        if matches[0] not in self.free:
            raise InputError(f"{flag} names column {self.table.column(matches[0])}, which another option names too.")
        return matches[0]

    def give(self, role: str, *indices: int) -> None:
        self.roles[role] += indices
        taken = set(indices)
        self.free = [index for index in self.free if index not in taken]

    def open(self, role: str) -> bool:
        """Whether a column may still be given this role."""
        return role not in self.settled and not self.roles[role]

    def named(self, *roles: str) -> list[int]:
        """The free columns whose names say they have one of these roles."""
        return [index for index in self.free if self._named.get(index) in roles]

    def text(self, indices: list[int], joint: str = " ") -> list[str]:
        """The cells of some columns, joined row by row."""
        texts = [np.array(self[i].distinct, dtype=object)[self[i].codes].tolist() for i in indices]
        return texts[0] if len(texts) == 1 else [joint.join(row) for row in zip(*texts, strict=True)]

    def count(self, indices: Sequence[int]) -> int:
        """How many distinct rows these columns have between them."""
        key = tuple(sorted(indices))
        if key not in self._counts:
            codes = np.zeros(len(self.table), dtype=np.intp)
            for index in key:
                codes = np.unique(codes * self[index].count + self[index].codes, return_inverse=True)[1]
            self._counts[key] = int(codes.max()) + 1
        return self._counts[key]

    def steady(self, index: int, within: Sequence[int]) -> bool:
        """Whether a column keeps one value, blanks aside, wherever the columns `within` do."""
        profile, groups = self[index], self.count(within)
        return self.count([*within, index]) <= groups * (2 if "" in profile.distinct and profile.count > 2 else 1)

    def holds_classes(self, index: int) -> bool:
        """Whether a column holds nothing but the model's classes."""
        classes = self.options.expected_classes
        texts = (text for text in self[index].distinct if text)
        return all(text in classes or str(cell.whole(text)) in classes for text in texts) and bool(classes)

    def spell(self, indices: Sequence[int]) -> str:
        return listed(map(self.table.column, indices))

    def take_named_label(self) -> None:
        found = self.named("label")
        if self.open("label"):
            self.take_label([index for index in found if names.key(self.names[index]) == "label"] or found)
        self.give("left out", *self.named("label"))

    def take_label(self, candidates: Sequence[int]) -> None:
        """Take the one candidate, if any. Among several, one that never changes does not count."""
        candidates = [index for index in candidates if self[index].count > 1] or candidates
        if len(candidates) > 1 and self.options.labelled:
            raise InputError(
                f"columns {self.spell(candidates)} could each hold the labels. Name one with --label-column "
                "(a name, first, last or a position)."
            )
        self.give("label" if len(candidates) == 1 else "left out", *candidates)

    def doubt_label(self, index: int) -> InputError:
        return InputError(
            f"column {self.table.column(index)} ({listed(self[index].distinct, 4)}) may hold labels or measurements. "
            f"Say which: --label-column {self.flag_value(index)} or --label-column none."
        )

    def flag_value(self, index: int) -> str:
        """How a user names this column in an option."""
        return self.table.column(index) if index and self.names[index] else str(index + 1)

    def measurements(self) -> np.ndarray:
        """(rows, free columns) float64. Notes what became of the other columns."""
        if not self.free:
            raise InputError("no column of numbers is left to read. Check the --delimiter and the column options.")
        self.table.notes += [
            f"{role}: column{'s' * (len(indices) > 1)} {self.spell(indices)}"
            for role, indices in self.roles.items()
            if indices
        ]
        return self.table.floats(self.free, self.options.decimal)
