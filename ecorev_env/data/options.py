"""The settings that readers share."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from ecorev_env.data.clock import Every, parse_every
from ecorev_env.data.messages import shown
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

Spec = str | int
"""A column as a user gives it: a name, first, last, a position from 1, or none."""

FILE_KINDS = ("series", "class", "channel", "sensor", "part")
_WORD = re.compile(r"[^\W\d]|^\D+$")  # not a mistyped number, such as -9999;-999
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """The arguments of `load_series`, which documents them.

    `by_name` are roles that no pattern of cells may give. With `endless`, the table holds recordings.
    """

    label_column: Spec | None = None
    id_column: Spec | None = None
    time_column: Spec | None = None
    group_column: Spec | None = None
    ignore_columns: str | Sequence[Spec] | None = None
    labelled: bool | None = None
    layout: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_format: str | None = None
    sheet: str | int | None = None
    file_per: str | None = None
    axes: str | None = None
    last_label: bool = False
    gap_values: str | float | Sequence[float | str] | None = None
    every: Every | None = None
    channel_column: Spec | None = None
    label_pattern: str | None = None
    group_pattern: str | None = None
    roles: Roles | None = None
    by_name: tuple[str, ...] = ()
    endless: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "delimiter", _DELIMITERS.get(self.delimiter or "", self.delimiter))
        for name in ("label_column", "id_column", "time_column", "group_column", "channel_column"):
            if str(getattr(self, name)).lower() == "none" and getattr(self, name) is not None:
                object.__setattr__(self, name, "none")
        if self.labelled is False:
            object.__setattr__(self, "label_column", "none")
        if self.every is not None:
            parse_every(self.every)
        if self.layout not in (None, "wide", "long"):
            raise InputError(f"--layout must be wide or long, not {shown(self.layout)}.")
        if self.file_per not in (None, *FILE_KINDS):
            raise InputError(f"--file-per must be series, class, channel, sensor or part, not {shown(self.file_per)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(self.decimal)}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, tab or space, not {shown(self.delimiter)}.")

    @cached_property
    def known(self) -> Roles:
        """What is known of the training data: nothing, unless a model is being applied."""
        return self.roles or Roles()

    @property
    def ignored(self) -> Sequence[Spec]:
        if isinstance(self.ignore_columns, str):
            return [column.strip() for column in self.ignore_columns.split(",") if column.strip()]
        return self.ignore_columns or ()

    @property
    def gaps(self) -> tuple[float, ...]:
        """The sentinels that were given, or else the model's."""
        return self.known.gap_values if self.gap_values is None else sentinels(self.gap_values)

    @property
    def gap_words(self) -> tuple[str, ...]:
        """The words for no reading that were given, or else the model's."""
        if self.gap_values is None:
            return self.known.gap_words
        return tuple(item for item in _items(self.gap_values) if isinstance(item, str))

    def pattern(self, role: str) -> str | None:
        """What finds the "label" or the "group" in a file's name: as given, or else as in the model."""
        named_otherwise = getattr(self, f"{role}_column") is not None
        given: str | None = getattr(self, f"{role}_pattern")
        return given or (None if named_otherwise else getattr(self.known, f"{role}_pattern"))


def sentinels(given: str | float | Sequence[float | str]) -> tuple[float, ...]:
    """The numbers that stand for gaps, among one item, a list, or text with commas between the items."""
    return tuple(item for item in _items(given) if not isinstance(item, str))


def _items(given: str | float | Sequence[float | str]) -> list[float | str]:
    items: list[float | str] = []
    for item in given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]:
        text = str(item).strip()
        try:
            items.append(float(item) if isinstance(item, Real) else float(text.replace("−", "-")))
        except ValueError:
            items += [text] * bool(text)
    if items == ["none"] or not all(
        _WORD.search(item) if isinstance(item, str) else math.isfinite(item) for item in items
    ):
        raise InputError(f"--gap-values takes finite numbers or words, such as -9999,Bad Input; got {shown(given)}.")
    return items
