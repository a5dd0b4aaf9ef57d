"""Making the command start quickly. Most of a short command's time goes to imports.

These change the whole process, so they are for the command alone, and never for a program that imports ecorev.
"""

import atexit
import gc
import os


def tune_process() -> None:
    """Skip work that a short process gains nothing from. Call it before NumPy is imported."""
    gc.set_threshold(100_000)  # imports make a million objects, none of them garbage
    atexit.register(gc.freeze)  # nor is there any use in searching for garbage on the way out
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # idle threads sleep at once, and do not spin
