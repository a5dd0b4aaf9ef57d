"""The libraries that a saved model relies on: their versions then and now, and what to do about a difference."""

import re
import sys
from collections.abc import Collection, Iterable
from importlib import metadata
from typing import NamedTuple

OWN_FORMATS = {"scikit-learn": ".skops", "skops": ".skops", "xgboost": ".ubj"}
"""Libraries that write a part of a model file themselves, and the ending of such a member."""
NUMERICAL = ("numpy", "scipy", "pywavelets")  # the features are computed with these

_MODULES = {"scikit-learn": "sklearn", "pywavelets": ""}  # PyWavelets' own `__version__` lags behind its releases


class Change(NamedTuple):
    """A library whose version is not the one that saved the model."""

    library: str
    then: str
    now: str

    @property
    def known_to_alter_decisions(self) -> bool:
        """XGBoost 3.1 began to store an intercept for each class. Earlier versions pass over it without a word."""
        return self.library == "xgboost" and _release(self.now) < (3, 1) <= _release(self.then)


def needed_by(members: Collection[str]) -> list[str]:
    """The libraries behind a model file with these members."""
    own = [library for library, ending in OWN_FORMATS.items() if any(name.endswith(ending) for name in members)]
    return [*own, *NUMERICAL]


def installed(libraries: Iterable[str]) -> dict[str, str]:
    """The versions of those of `libraries` that are there. None is imported for it."""
    versions = {}
    for library in libraries:
        loaded = getattr(sys.modules.get(_MODULES.get(library, library)), "__version__", None)
        found = (each.version for name in (library, f"{library}-cpu") for each in metadata.distributions(name=name))
        if version := loaded or next(found, None):
            versions[library] = version
    return versions


def changes_since(saved: dict[str, str]) -> list[Change]:
    """How the installed libraries differ from `saved`. Only ours count, so a file cannot advise installing another."""
    now = installed(library for library in (*OWN_FORMATS, *NUMERICAL) if library in saved)
    if not all(re.fullmatch(r"[\w.+]{1,40}", saved[library]) for library in now):
        raise ValueError("its libraries have no proper versions")
    return [Change(library, saved[library], now[library]) for library in now if saved[library] != now[library]]


def explain(symptom: str, changes: list[Change]) -> str:
    """The symptom, its cause and the remedy."""
    then = ", ".join(f"{change.library} {change.then}" for change in changes)
    now = ", ".join(f"{change.library} {change.now}" for change in changes)
    pins = " ".join(f"{change.library}=={change.then}" for change in changes)
    return (
        f"{symptom}. The file is intact, but was saved with {then}, and this is {now}. "
        f"Run `pip install {pins}`, or fit the model again"
    )


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))
