"""The one error and the one warning that users are meant to see, and helpers for their messages."""

import unicodedata
import warnings
from collections.abc import Collection
from numbers import Integral
from types import ModuleType


class InputError(ValueError):
    """A file, array, cost or setting cannot be used. The message names the cause and, where it can, the fix."""


class LibraryError(InputError):
    """The input is sound, but a library that it needs does not work here. The message names the remedy."""


class InputWarning(UserWarning):
    """A result may not mean what it seems to. The message names the cause and, where it can, the fix."""


def warn(text: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(printable(text), InputWarning, stacklevel=3)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless `value` is one of `choices`."""
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_count(name: str, value: object, least: int = 1) -> None:
    """Raise unless `value` is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}")


def import_xgboost() -> ModuleType:
    """XGBoost, whose wheels rely on an OpenMP library that not every system has."""
    try:
        import xgboost
    except ImportError as error:
        raise LibraryError(f"XGBoost is needed, but cannot be imported ({error}). Run: pip install xgboost") from error
    except (OSError, ValueError) as error:  # its own error is a ValueError
        cause = str(error).strip().partition("\n")[0]
        raise LibraryError(
            f"XGBoost is needed, but does not load: {cause} The usual cause is a missing OpenMP library. On a Mac, run "
            "`brew install libomp`; on Linux, install libgomp; on Windows, the Visual C++ Redistributable. "
            "For series, --preset strong needs no XGBoost"
        ) from error
    return xgboost


def printable(text: object) -> str:
    """A user's text, with the control characters that a terminal would obey spelled out."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char for char in str(text))
