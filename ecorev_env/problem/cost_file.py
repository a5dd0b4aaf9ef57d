"""Costs by class name, from a TOML file. `docs/costs.md` describes the format."""

import os
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from ecorev_env.data.formats.text import decode
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError, check_choice, check_count, printable
from ecorev_env.problem.delays import ExponentialDelay, LinearDelay, OffsetDelay, TabulatedDelay

FORMAT_VERSION = 1
MAX_BYTES = 50_000_000
DELAY_KEYS = {"linear": ("alpha",), "exponential": ("alpha", "rate"), "tabulated": ("times", "costs")}

C = TypeVar("C")


def read_cost_file(path: str | os.PathLike[str], cls: Callable[..., C]) -> C:
    """The costs in the file, as a `cls`. What the file leaves out takes the default of `Costs`."""
    try:
        document = _parse(Path(path))
        version = document.pop("version", FORMAT_VERSION)
        check_count("version", version)
        if version > FORMAT_VERSION:
            raise InputError(f"it has format version {version}, newer than {FORMAT_VERSION}: upgrade ecorev")
        readers = {"misclassification": _matrix, "delay": _delay, "change": _matrix}
        _refuse_unknown(document, readers, "the file")
        if not document:
            raise InputError("it holds no costs: give misclassification, delay or change")
        return cls(**{name: readers[name](name, value) for name, value in document.items()})
    except (InputError, OSError) as error:
        raise InputError(printable(f"{path}: {getattr(error, 'strerror', error)}")) from None


def _parse(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES // 10**6} MB, the limit for a file of costs")
    try:
        text = decode(data, None, [])
    except InputError:
        raise InputError("it is not UTF-8 text. Save it as UTF-8") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is not valid TOML: {error}. Write numbers like 0.5, and put class names in double quotes"
        ) from None


def _refuse_unknown(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"{where} has the unknown key {shown(key)}; it takes {', '.join(known)}")


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        hint = ". Put a class name that has a dot in double quotes" if isinstance(value, dict) else ", without quotes"
        raise InputError(f"{name} must be one finite number{hint}; got {shown(value)}")
    return float(value)


def _matrix(name: str, value: Any) -> float | dict[str, Any]:
    """One number, or `default` and a table for each class."""
    if isinstance(value, list):
        raise InputError(f'{name} is a list. Give costs by class name: [{name}], then lines like "a"."b" = 2')
    if not isinstance(value, dict):
        return _number(name, value)
    rows: dict[str, Any] = {}
    for row, cells in value.items():
        if isinstance(cells, dict):
            rows[row] = {to: _number(f"{name}.{row}.{to}", cost) for to, cost in cells.items()}
        elif row == "default":
            rows[row] = _number(f"{name}.default", cells)
        else:
            raise InputError(
                f'[{name}] has {shown(row)} alone. Each line is default = 1, or names two classes, as "a"."b" = 2. '
                "A key that belongs to no table goes above the first one"
            )
    return rows


def _delay(name: str, value: Any) -> Callable[[float], float]:
    """α alone, or a table whose `kind`, if it has none, follows from its keys."""
    table: dict[str, Any] = dict(value) if isinstance(value, dict) else {"alpha": _number(name, value)}
    implied = "exponential" if "rate" in table else "tabulated" if {"times", "costs"} & set(table) else "linear"
    kind = table.pop("kind", implied)
    check_choice("delay.kind", kind, DELAY_KEYS)
    _refuse_unknown(table, (*DELAY_KEYS[kind], "offset"), f"the {kind} delay")
    if missing := [key for key in DELAY_KEYS[kind] if key not in table]:
        raise InputError(f"the {kind} delay needs {' and '.join(missing)}")
    if kind == "tabulated":
        times, costs = (_numbers(f"delay.{key}", table[key]) for key in DELAY_KEYS[kind])
        rise: LinearDelay | ExponentialDelay | TabulatedDelay = TabulatedDelay(times, costs)
    else:
        numbers = [_number(f"delay.{key}", table[key]) for key in DELAY_KEYS[kind]]
        rise = (LinearDelay if kind == "linear" else ExponentialDelay)(*numbers)
    delay = OffsetDelay(_number("delay.offset", table["offset"]), rise) if "offset" in table else rise
    if min(delay(0), delay(1)) < 0:
        raise InputError("the delay is negative; a cost must be 0 or more")
    return delay


def _numbers(name: str, values: Any) -> tuple[float, ...]:
    if not isinstance(values, list):
        raise InputError(f"{name} must be a list of numbers, such as [0, 0.5, 1]; got {shown(values)}")
    return tuple(_number(f"{name}[{index}]", value) for index, value in enumerate(values))
