"""Users' text as messages show it: short, and safe for a terminal."""

from collections.abc import Iterable
from itertools import islice

from ecorev_env.errors import printable


def shown(value: object) -> str:
    text = str(value)
    return f"'{printable(text if len(text) <= 40 else text[:39] + '…')}'"


def listed(items: Iterable[object], most: int = 6) -> str:
    first = [printable(str(item)[:60]) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def install(extra: str) -> str:
    return f'run pip install ".[{extra}]" in ecorev\'s folder'
