"""Users' text as messages show it: short, and safe for a terminal."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from ecorev_env.errors import InputError, printable, warn


def shown(value: object) -> str:
    text = str(value)
    return f"'{printable(text if len(text) <= 40 else text[:39] + '…')}'"


def listed(items: Iterable[object], most: int = 6) -> str:
    first = [printable(str(item)[:60]) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def install(extra: str) -> str:
    return f'run pip install ".[{extra}]" in ecorev\'s folder'


class Doubt(str):
    """A note that the user must not miss: it becomes a warning once the reading has succeeded."""


def told(notes: Iterable[str]) -> tuple[str, ...]:
    """Warn of each doubt once, and return the other notes."""
    distinct = list(dict.fromkeys(notes))
    for note in distinct:
        if isinstance(note, Doubt):
            warn(note)
    return tuple(note for note in distinct if not isinstance(note, Doubt))


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name before whatever goes wrong with it, unless the name of one inside it is there already."""
    try:
        yield
    except (InputError, OSError, MemoryError) as error:
        if hasattr(error, "place"):
            raise
        cause = "it does not fit in memory." if isinstance(error, MemoryError) else getattr(error, "strerror", error)
        placed = InputError(printable(f"{place}: {cause}"))
        vars(placed)["place"] = place
        raise placed from None
