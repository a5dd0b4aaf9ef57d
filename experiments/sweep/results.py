"""`results.csv`: a row for each data set, seed, agent and cost cell."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env.data.formats import delimited, text
from ecorev_env.errors import InputError

KEYS = ("dataset", "seed", "agent", "alpha", "beta")
MEASURES = (  # spelled out, so that a new measure of a rollout cannot change the stored format
    "avg_cost",
    "ci_low",
    "ci_high",
    "misclassification_cost",
    "delay_cost",
    "change_cost",
    "accuracy",
    "kappa",
    "earliness",
    "revocations",
    "useful_revocations",
    "improvable",
    "oracle_cost",
    "regret",
    "n_groups",
    "test_series",
)
_NAMES = ("dataset", "agent", "costs")
_MAY_BE_EMPTY = ("alpha", "beta", "n_groups", "ci_low", "ci_high")
_GUARDED = ("=", "+", "-", "@", "'")  # the apostrophe too, so that taking one off is never wrong


def columns(named_costs: bool) -> list[str]:
    """The header. Where the cells are several named costs, and not α × β, the column `costs` has their names."""
    return [*KEYS, *["costs"] * named_costs, *MEASURES]


def to_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return buffer.getvalue().encode()


def read_results(path: Path) -> pd.DataFrame:
    """The table, indexed by line, with names as they were given. A spreadsheet may have saved it in between."""
    if not path.is_file():
        raise InputError(f"{path.parent} has no {path.name} yet: run the sweep again to resume it")
    try:
        table, delimiter = _cells(_text(path))
        for column in table:
            cells = table[column].str.strip()
            table[column] = _names(cells) if column in _NAMES else _numbers(cells, delimiter != ",")
        repeated = table.duplicated([column for column in table if column not in MEASURES])
        if repeated.any():
            raise InputError(f"line {repeated.idxmax()} repeats the set, seed, agent and costs of an earlier line")
    except InputError as error:
        raise InputError(f"{path}: {error}. Running the sweep again restores the file") from None
    return table.astype({"seed": int})


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_GUARDED) else cell


def _text(path: Path) -> str:
    try:
        return text.decode(path.read_bytes(), None, [])
    except InputError:
        raise InputError("it is not UTF-8 text") from None


def _cells(content: str) -> tuple[pd.DataFrame, str]:
    """The known columns as text, and the delimiter."""
    header_line = next((line for _, line in delimited.lines(content) if "avg_cost" in line.lower()), "")
    delimiter = max(",;\t|", key=header_line.count)
    rows = ((line, row) for line, row in delimited.split(content, delimiter)[0] if any(map(str.strip, row)))
    headers = ([cell.strip().lower() for cell in row] for _, row in rows)
    header = next((names for names in headers if "avg_cost" in names), [])
    known = columns("costs" in header)
    if absent := [column for column in known if column not in header]:
        raise InputError(f"it lacks the columns {', '.join(absent)}")
    places, body = [header.index(column) for column in known], {}
    last = max(places)
    for line, row in rows:
        if len(row) <= last or any(map(str.strip, row[len(header) :])):
            raise InputError(f"line {line} has {len(row)} cells, and the header has {len(header)}")
        body[line] = [row[place] for place in places]
    if not body:
        raise InputError("it has no rows")
    return pd.DataFrame(list(body.values()), index=list(body), columns=known), delimiter


def _names(cells: pd.Series) -> pd.Series:
    if (cells == "").any():
        raise InputError(f"line {(cells == '').idxmax()} has no {cells.name}")
    return cells.str.removeprefix("'")


def _numbers(cells: pd.Series, decimal_comma: bool) -> pd.Series:
    cells = cells.str.replace(",", ".") if decimal_comma else cells
    bad = ~np.isfinite(pd.to_numeric(cells, errors="coerce"))
    if cells.name in _MAY_BE_EMPTY:
        bad &= ~cells.isin(["", "inf"])
    if bad.any():
        raise InputError(f"line {bad.idxmax()}: {cells.name} is {cells[bad.idxmax()]!r}, which is not a number")
    return cells.map(lambda cell: float(cell or "nan"))  # pandas' own parser can be off in the last digit
