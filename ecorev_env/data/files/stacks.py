"""Small files that are written alike, read as one table: parsing it once is far quicker than parsing each."""

import codecs
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ecorev_env.data.formats import delimited, large, text, text_table
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError

MANY = 100  # files, from which a progress bar is shown
_NUMBERS = re.compile(rb"[-+.\deE]+")
_NOT_PLAIN = (b"\0", b"\r", b"\x1a")  # UTF-16, binary formats, and the line and file ends of old systems

T = TypeVar("T")


@dataclass
class Stack:
    """Files with the same names and units above their rows. Any other file is a stack of one.

    Attributes:
        head: the lines above the data, as the first file has them.
        rows: each file's lines of data.
    """

    files: list[Path]
    head: bytes = b""
    rows: list[bytes] = field(default_factory=list)

    def __getitem__(self, span: slice) -> "Stack":
        return Stack(self.files[span], self.head, self.rows[span])

    @property
    def largest(self) -> Path:
        """The file that tells the most about the columns."""
        return self.files[np.argmax([len(rows) for rows in self.rows] or [0])]

    def open(self, options: Options, names: dict[Path, str]) -> tuple[Table | Found, Table | Found]:
        """The largest file alone, and all of them together, with their `names` as the table's parts."""
        sample = open_file(self.largest, options)
        if not isinstance(sample, Table):
            return sample, sample
        table, codes = sample, np.zeros(len(sample), dtype=np.int32)
        if len(self.files) > 1:
            table, codes = self._joined(sample, options)
        table.parts = Column([names[file] for file in self.files], codes)
        return sample, table

    def _joined(self, sample: Table, options: Options) -> tuple[Table, np.ndarray]:
        """One table whose rows keep their lines' numbers, and each row's file."""
        as_sample = replace(options, delimiter=sample.delimiter or None, header=bool(sample.names))
        table = open_file(self.largest, as_sample, b"".join([self.head, *self.rows]))
        if not isinstance(table, Table) or (table.names, table.width) != (sample.names, sample.width):
            raise InputError("the files have different columns.")
        before = np.cumsum([0, *(rows.count(b"\n") for rows in self.rows)])
        codes = np.searchsorted(before + self.head.count(b"\n"), table.lines) - 1
        if codes[0] < 0 or not np.bincount(codes, minlength=len(self.files)).all():
            raise InputError("a file has no rows.")
        table.lines = table.lines - before[codes]
        table.notes = sample.notes
        return table, codes


@dataclass(frozen=True)
class _Form:
    """How a file is written. Its lines are counted from 0."""

    names: int | None  # the line of names
    start: int  # the first line of data
    n_below: int  # lines after the data, such as a total
    delimiter: str

    def key(self, data: bytes) -> tuple[object, ...]:
        """Files with one key are stacked. Titles above the names may differ, and elsewhere numbers may."""
        top, below = data.split(b"\n", self.start + 1)[: self.start + 1], data.rsplit(b"\n", self.n_below)[1:]
        exact, alike = ([], top + below) if self.names is None else (top[self.names : self.start], below)
        return self, *exact, *(_NUMBERS.sub(b"", line) for line in alike)

    def parts(self, data: bytes) -> tuple[bytes, bytes]:
        """The lines above the data, and those of the data, unless they end in what only a table's end may hold."""
        rest = data.split(b"\n", self.start)[-1]
        rows = rest.rsplit(b"\n", self.n_below)[0]
        last = rows.rpartition(b"\n")[2].decode(errors="replace")
        cells = delimited.cells_of(last, self.delimiter) if self.delimiter else []
        if any(cells) and text_table.is_footer(delimited.join([*cells, "", ""]), []):
            return b"", b""
        return data.removesuffix(rest), rows + b"\n"


def stacks_of(files: list[Path], options: Options) -> list[Stack]:
    """The files, gathered by their form, in the order of each stack's first."""
    stacks: dict[object, Stack] = {}
    forms: list[_Form] = []
    for file in tracked(files, "Opening files"):
        key, head, rows = None, b"", b""
        with suppress(InputError, OSError):  # it is then read alone, and the message names it
            if len(files) > 1 and (data := _plain_text(file)):
                fitting = (form for form in forms if form.key(data) in stacks and form.parts(data)[1])
                form = next(fitting, None) or _form_of(file, data, options)
                forms += [form] * (form not in forms)
                key, (head, rows) = form.key(data), form.parts(data)
        stack = stacks.setdefault(key if rows else file, Stack([], head))
        stack.files.append(file)
        stack.rows.append(rows)
    return list(stacks.values())


def _plain_text(file: Path) -> bytes:
    """A small file's lines, or nothing if they could not follow another's."""
    if file.stat().st_size > large.SMALLEST:
        return b""
    data = text.read_bytes(file).removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").rstrip(b"\n")
    return b"" if any(mark in data for mark in _NOT_PLAIN) else data


def _form_of(file: Path, data: bytes, options: Options) -> _Form:
    table = open_file(file, options, data)
    if not isinstance(table, Table) or table.unit != "line" or (table.names and table.delimiter and not table.heading):
        raise InputError("it is not delimited text or JSON Lines.")
    n_below = data.count(b"\n") + 1 - table.lines[-1]
    return _Form(table.heading and table.heading - 1, table.lines[0] - 1, n_below, table.delimiter)


def tracked(items: Sequence[T], title: str) -> Iterable[T]:
    """With a progress bar, if they are many and standard error is a terminal."""
    if len(items) < MANY or not (sys.stderr and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, title, console=Console(stderr=True), transient=True)
