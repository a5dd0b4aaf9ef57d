"""Making the command start quickly. Most of a short command's time goes to imports.

These change the whole process, so they are for the command alone, and never for a program that imports ecorev.
"""

import atexit
import gc
import importlib
import os
import sys
from types import ModuleType
from typing import Any

_STATISTICS = "scipy.stats"


def tune_process() -> None:
    """Skip work that a short process gains nothing from. Call it before NumPy is imported."""
    gc.set_threshold(100_000)  # imports make a million objects, none of them garbage
    atexit.register(gc.freeze)  # nor is there any use in searching for garbage on the way out
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # idle threads sleep at once, and do not spin


def import_scikit_learn() -> None:
    """scikit-learn imports SciPy's statistics, a third of our start, for a function that we seldom reach.

    While it is being imported a stand-in takes their place, which fetches the real module if it is ever used.
    """
    if _STATISTICS in sys.modules:
        return
    stand_in = sys.modules[_STATISTICS] = ModuleType(_STATISTICS)

    def withdraw() -> None:
        if sys.modules.get(_STATISTICS) is stand_in:
            del sys.modules[_STATISTICS]

    def fetch(name: str) -> Any:
        withdraw()
        return getattr(importlib.import_module(_STATISTICS), name)

    vars(stand_in)["__getattr__"] = fetch
    try:
        importlib.import_module("sklearn.base")
    finally:
        withdraw()
