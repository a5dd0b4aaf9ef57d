"""Checking where a command's output goes."""

import os
from collections.abc import Callable
from pathlib import Path

from ecorev_env import InputError


def check_output(
    path: Path,
    *inputs: str | Path | None,
    ours: Callable[[Path], bool] | None = None,
    force: bool = False,
    flag: str = "--out",
) -> None:
    """Raise, before any long work, if `path` cannot be written or something would be lost by writing it.

    `ours` tells whether a file is of the kind that is about to be written. Any other is replaced only with `force`.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"{flag} {path} is not a file. Give a file's name")
    if path.exists() and any(source and Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{flag} {path} is also an input, which would be lost. Give another name")
    if ours and not force and path.exists() and path.stat().st_size and not ours(path):
        raise InputError(f"{flag} {path} is another kind of file, which would be lost. Give another name, or --force")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you can write in")
