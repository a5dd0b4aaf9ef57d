"""The settings that readers share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

Column = str | int


@dataclass(frozen=True)
class Options:
    """The arguments of `load_series`, which documents them."""

    label_column: Column | None
    id_column: Column | None
    time_column: Column | None
    group_column: Column | None
    ignore_columns: Sequence[Column]
    labelled: bool | None
    layout: str | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    time_format: str | None
    sheet: str | int | None
    expected_length: int | None
    expected_classes: frozenset[str]  # as text; empty if not given
    expected_channels: int | Sequence[str] | None

    def __post_init__(self) -> None:
        if self.layout not in (None, "wide", "long"):
            raise InputError(f"--layout must be wide or long, not {shown(self.layout)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(self.decimal)}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, tab or space, not {shown(self.delimiter)}.")

    @cached_property
    def channel_names(self) -> frozenset[str]:
        """The model's channels, if it knows them by name."""
        return frozenset(self.expected_channels if isinstance(self.expected_channels, Sequence) else ())

    @property
    def n_channels(self) -> int | None:
        return len(self.expected_channels) if isinstance(self.expected_channels, Sequence) else self.expected_channels

    @property
    def expected_width(self) -> int | None:
        """How many columns the model's series would fill in a wide table."""
        return self.expected_length and self.expected_length * (self.n_channels or 1)
