"""The settings that readers share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ecorev_env.data.series import shown
from ecorev_env.errors import InputError

Column = str | int


@dataclass(frozen=True)
class Options:
    """The arguments of `load_series`, which documents them."""

    label_column: Column | None
    id_column: Column | None
    time_column: Column | None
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
    expected_classes: Sequence[Any] | None
    expected_channels: int | Sequence[str] | None

    def __post_init__(self) -> None:
        if self.layout not in (None, "wide", "long"):
            raise InputError(f"--layout must be wide or long, not {shown(self.layout)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(self.decimal)}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, tab or space, not {shown(self.delimiter)}.")

    @property
    def n_channels(self) -> int | None:
        """How many channels the model expects, if there is a model."""
        hint: Any = self.expected_channels
        return len(hint) if hasattr(hint, "__len__") else hint
