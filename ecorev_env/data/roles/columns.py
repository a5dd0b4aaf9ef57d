"""The ledger of a table's columns: the roles handed out so far, each by a named rule."""

import re
from collections.abc import Sequence

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats.column import Column, combined
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.record import Roles, Use
from ecorev_env.data.roles.rules import REASONS
from ecorev_env.errors import InputError

MARGIN = 20  # labels, ids and counters without a telling name stand no further than this from an end


class Columns:
    """Columns start out free. Those still free at the end are the measurements."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.known = table, options, options.known
        self.names = table.heads
        self.free = list(range(table.width))
        self.uses: list[Use] = []
        self.settled: set[str] = set()  # roles that need no more looking for, even if no column has them
        self.wanted = set(names.positions(self.known.channels, self.names)) - {None} if self.known.channels else set()
        self.by_name: dict[int, tuple[str, str]] = {}  # the role and the rule that a column's name suggests
        self._first_cells = list(table.cells(self.free, slice(5)))
        self._counts: dict[frozenset[int], int] = {}

    def __getitem__(self, index: int) -> Column:
        return self.table[index]

    def give(self, role: str, indices: Sequence[int], rule: str) -> None:
        self.uses += [Use(role, index, self.names[index], rule) for index in indices if index not in self.of(role)]
        taken = set(indices)
        self.free = [index for index in self.free if index not in taken]

    def regive(self, role: str, index: int, rule: str) -> None:
        """Give a role to a column that may have been left out."""
        self.uses = [use for use in self.uses if use.position != index]
        self.give(role, [index], rule)

    def of(self, role: str) -> list[int]:
        return [use.position for use in self.uses if use.role == role]

    def open(self, role: str) -> bool:
        return role not in self.settled and not self.of(role)

    def may_guess(self, role: str) -> bool:
        return self.open(role) and role not in self.options.by_name

    def named(self, *roles: str) -> list[int]:
        """The free columns whose names suggest one of these roles."""
        return [index for index in self.free if index in self.by_name and self.by_name[index][0] in roles]

    def count(self, indices: Sequence[int]) -> int:
        """How many distinct rows these columns have between them."""
        if (key := frozenset(indices)) not in self._counts:
            self._counts[key] = int(combined([self[index] for index in key]).max()) + 1 if key else 1
        return self._counts[key]

    def tracks(self, more: Sequence[int] = ()) -> np.ndarray:
        """(rows,) a code for each combination of the file, id, group and tag, and of `more` columns."""
        keys = [self[index] for index in (*self.of("id"), *self.of("group"), *self.of("channel"), *more)]
        keys += [self.table.parts] if self.table.parts else []
        return combined(keys) if keys else np.zeros(len(self.table), dtype=np.int32)

    def steady(self, index: int, within: Sequence[int]) -> bool:
        """Whether a column keeps one value, blanks aside, wherever the columns `within` do."""
        has_blanks = 2 < self[index].count <= 2 * self.count(within) and "" in self[index].distinct
        return self.count([*within, index]) <= self.count(within) * (2 if has_blanks else 1)

    def plainly_measured(self, index: int) -> bool:
        """Whether a column starts with small fractions, or with numbers far from both ends. This spares reading it."""
        first = self._first_cells[index :: self.table.width]
        fractions = (abs(value) < 1e8 and value % 1 for value in map(cell.number, first) if value)
        return not any(map(cell.is_word, first)) and (MARGIN <= index < self.table.width - MARGIN or any(fractions))

    def holds_classes(self, index: int) -> bool:
        """Whether a column holds nothing but the model's classes."""
        texts = (text for text in self[index].distinct if text)
        return bool(self.known.classes) and all({text, cell.spelled(text)} & set(self.known.classes) for text in texts)

    def take_label(self, candidates: Sequence[int], rule: str) -> None:
        """Take the one candidate, if any. Among several, one that never changes does not count."""
        candidates = [index for index in candidates if self[index].count > 1] or candidates
        if len(candidates) > 1 and self.options.labelled:
            raise InputError(
                f"columns {self.table.spell(*candidates)} could each hold the labels. Name one with --label-column "
                "(a name, first, last or a position)."
            )
        self.give("label" if len(candidates) == 1 else "left out", candidates, rule)

    def unclear_label(self, index: int) -> InputError:
        return InputError(
            f"column {self.table.spell(index)} ({listed(self[index].distinct, 4)}) may hold labels or measurements. "
            f"Say which: --label-column {self.table.spell(index)} or --label-column none."
        )

    def doubt(self, use: Use, remedy: str) -> None:
        done = "left out" if use.role == "left out" else f"taken as the {use.role}"
        self.table.doubt(f"column {use.spelled()} is {done}, since {REASONS[use.rule]}. {remedy}")

    def record(self, layout: str) -> Roles:
        if not self.free:
            raise InputError("no column of numbers is left to read. Check the --delimiter and the column options.")
        return Roles(
            layout=layout,
            width=self.table.width,
            header=bool(self.table.names),
            delimiter=self.table.delimiter,
            uses=tuple(self.uses),
            measured=tuple(self.names[index] for index in self.free) if self.table.names else (),
            time_format=self.options.time_format,
        )


def find_column(heads: Sequence[str], used: Sequence[int], spec: Spec, flag: str) -> int:
    """The column that a user means. Text is first tried as a name, then as first, last or a position from 1."""
    text, last = str(spec).strip(), used[-1] + 1
    position = {"first": used[0] + 1, "last": last}.get(text.lower())
    if re.fullmatch(r"-?\d{1,9}", text):
        position = int(text) if int(text) >= 0 else last + 1 + int(text)
    matches = [index for index in used if heads[index] == text]
    if not matches and position is None and (key := names.key(text)):
        matches = [index for index in used if names.key(heads[index]) == key]
    # Under a header of numbers, 1 still means the first column, as our own messages suggest.
    if position is not None and (not matches or isinstance(spec, int) or (text.isdigit() and position in (1, last))):
        matches = [position - 1] if position - 1 in used else []
    if len(matches) != 1:
        known = f"one of {listed(filter(None, heads), 12)}; " if any(heads) else ""
        raise InputError(
            f"{flag} {shown(text)} matches {len(matches) or 'no'} columns. "
            f"Give {known}first, last, or a position from 1 to {last}."
        )
    return matches[0]
