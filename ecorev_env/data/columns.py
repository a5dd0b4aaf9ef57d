"""A table's columns, and the roles handed out to them so far."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.options import Column, Options
from ecorev_env.data.series import listed, shown
from ecorev_env.data.table import Table
from ecorev_env.errors import InputError


@dataclass
class Profile:
    """What one column holds."""

    distinct: list[str]
    codes: np.ndarray  # (rows,) indices into `distinct`

    @cached_property
    def kind(self) -> str:
        """text, whole (numbers), real (numbers) or empty."""
        sample = [cell.number(text) for text in self.distinct[:1000] if not cell.is_gap(text)]
        numbers = [value for value in sample if value is not None]
        if not sample or 2 * len(numbers) < len(sample):
            return "text" if sample else "empty"
        return "whole" if all(value.is_integer() for value in numbers) else "real"

    @property
    def count(self) -> int:
        return len(self.distinct)

    @property
    def unique(self) -> bool:
        return self.count == len(self.codes)

    @property
    def counts_rows(self) -> bool:
        """Whether it holds a run of whole numbers, in any order, or ones that rise for too long to be chance."""
        numbers = [cell.whole(text.lstrip("0") or "0") for text in self.distinct] if self.unique else [None]
        if None in numbers or self.count < 3:
            return False
        values = np.array(numbers, dtype=float)
        return bool(np.ptp(values) == self.count - 1 or (self.count > 9 and (np.diff(values) > 0).all()))


class Columns:
    """Columns start out free. Those still free at the end are the measurements."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.names = table.names or [""] * table.cells.shape[1]
        self._profiles: dict[int, Profile] = {}
        used = (table.cells != "").any(axis=0) | np.array([bool(name) for name in self.names])
        self._span = np.flatnonzero(used).tolist() if table.names else list(range(used.argmax(), len(used)))
        self.free = list(self._span)
        self.roles: dict[str, list[int]] = {role: [] for role in ("label", "id", "time", "channel", "left out")}
        self.settled = set()  # the roles that the user has spoken for
        wanted = {"label": options.label_column, "id": options.id_column, "time": options.time_column}
        for role, column in wanted.items():
            if column is not None:
                self.settled.add(role)
                if str(column).lower() != "none":
                    self.give(role, self.find(column, f"--{role}-column"))
        for column in options.ignore_columns:
            self.give("left out", self.find(column, "--ignore-columns"))
        self._named = {index: names.role(self.names[index]) for index in self.free if table.names}

    def __getitem__(self, index: int) -> Profile:
        if index not in self._profiles:
            self._profiles[index] = Profile(*cell.factorize(self.table.cells[:, index]))
        return self._profiles[index]

    def find(self, column: Column, flag: str) -> int:
        """The column that a user means: by name, first, last, or a position from 1."""
        text, span = str(column).strip(), self._span
        position = {"first": span[0] + 1, "last": span[-1] + 1}.get(text.lower())
        if re.fullmatch(r"-?\d{1,9}", text):
            position = int(text) if int(text) >= 0 else span[-1] + 2 + int(text)
        matches = [index for index in span if self.names[index] == text]
        matches = matches or [index for index in span if names.key(self.names[index]) == (names.key(text) or None)]
        by_position = not matches or not isinstance(column, str) or (text.isdigit() and position in (1, span[-1] + 1))
        if position is not None and by_position:
            matches = [position - 1] if position - 1 in span else []
        if len(matches) != 1:
            known = f"one of {listed(filter(None, self.names), 12)}; " if self.table.names else ""
            raise InputError(
                f"{flag} {shown(text)} matches {len(matches) or 'no'} columns. "
                f"Give {known}first, last, or a position from 1 to {span[-1] + 1}."
            )
        if matches[0] not in self.free:
            raise InputError(f"{flag} names column {self.table.column(matches[0])}, which another option names too.")
        return matches[0]

    def give(self, role: str, *indices: int) -> None:
        self.roles[role] += indices
        taken = set(indices)
        self.free = [index for index in self.free if index not in taken] if taken else self.free

    def open(self, role: str) -> bool:
        """Whether a column may still be given this role."""
        return role not in self.settled and not self.roles[role]

    def named(self, *roles: str) -> list[int]:
        """The free columns whose names say they have one of these roles, and whose cells do not say otherwise."""
        return [
            index
            for index in self.free
            if self._named.get(index) in roles
            and (self[index].kind != "real" or not names.may_be_measured(self.names[index]))
        ]

    def text(self, indices: list[int], joint: str = " ") -> np.ndarray:
        """(rows,) the cells of some columns, joined."""
        joined = self.table.cells[:, indices[0]]
        for index in indices[1:]:
            joined = joined + joint + self.table.cells[:, index]
        return joined

    def count(self, indices: list[int]) -> int:
        """How many distinct rows these columns have between them."""
        codes = np.zeros(len(self.table.cells), dtype=np.intp)
        for index in indices:
            codes = np.unique(codes * self[index].count + self[index].codes, return_inverse=True)[1]
        return int(codes.max()) + 1

    def holds_expected_classes(self, index: int) -> bool:
        if self.options.expected_classes is None:
            return False
        classes = {str(label) for label in self.options.expected_classes}
        return all(text in classes or str(cell.whole(text)) in classes for text in self[index].distinct if text)

    def spell(self, indices: Sequence[int]) -> str:
        return listed(map(self.table.column, indices))

    def take_named_label(self) -> None:
        found = self.named("label")
        if found and self.open("label"):
            best = [index for index in found if names.key(self.names[index]) == "label"] or found
            self.take_label(best)
        self.give("left out", *self.named("label"))

    def take_label(self, candidates: Sequence[int]) -> None:
        if len(candidates) > 1:
            raise InputError(
                f"columns {self.spell(candidates)} could each hold the labels. Name one with --label-column "
                "(a name, first, last or a position)."
            )
        self.give("label", *candidates)

    def doubt_label(self, index: int) -> InputError:
        return InputError(
            f"column {self.table.column(index)} ({listed(self[index].distinct, 4)}) may hold labels or measurements. "
            f"Say which: --label-column {index + 1} or --label-column none."
        )

    def measurements(self) -> np.ndarray:
        """(rows, free columns) float64."""
        table, free = self.table, self.free
        if not free:
            raise InputError("no column of numbers is left to read. Check the --delimiter and the column options.")
        together = free == list(range(free[0], free[-1] + 1))
        cells = table.cells[:, free[0] : free[-1] + 1] if together else table.cells[:, free]
        decimal = self.options.decimal or cell.decimal_mark(cells, table.place(free), table.delimiter == ";")
        advice = " If the column is not a measurement, name it in --ignore-columns."
        values = cell.floats(cells, decimal, table.place(free), advice)
        table.notes += [
            f"{role}: column{'s' * (len(indices) > 1)} {self.spell(indices)}"
            for role, indices in self.roles.items()
            if indices
        ]
        return values
