"""The file of a saved session: a zip of `session.json`, and of `arrays.bin`, into which its arrays point."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from agents.store.upgrades.sessions import upgraded
from ecorev_env import InputError
from ecorev_env.data.messages import shown
from ecorev_env.files import atomic_write, is_full_disk

VERSION = 2
_STATE, _ARRAYS = "session.json", "arrays.bin"
_AS_TEXT: dict[str, tuple[type, Callable[[str], object]]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (datetime, lambda text: pd.NaT if text == "NaT" else datetime.fromisoformat(text)),
    "date": (date, date.fromisoformat),
    "time": (time, time.fromisoformat),
    "timedelta": (timedelta, pd.Timedelta),
    "period": (pd.Period, pd.Period),
    "missing": (type(pd.NA), lambda _: pd.NA),
    "datetime64": (np.datetime64, np.datetime64),
    "uuid": (uuid.UUID, uuid.UUID),
    "decimal": (Decimal, Decimal),
}
"""Ids and time stamps that are stored as their `str`: name → (the class, what reads it back). Subclasses come first."""

FilePath = str | os.PathLike[str]


def write(path: FilePath, fingerprint: str, state: dict[str, Any]) -> None:
    """Save `state` for the model with this fingerprint. Only another saved session is ever replaced."""
    if Path(path).is_file() and Path(path).stat().st_size and not _is_session(path):
        raise InputError(f"{os.fspath(path)} is not a saved session, and would be lost. Give another name")
    arrays = bytearray()
    content = json.dumps({"version": VERSION, "model": fingerprint, "state": _encode(state, arrays)})
    lock = locked(path) if _lock_path(path).exists() else nullcontext()  # only a stream leaves a lock file
    with lock, atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_STATE, content)
        archive.writestr(_ARRAYS, arrays)


@contextmanager
def locked(path: FilePath) -> Iterator[None]:
    """Keep other processes from saving to `path`. The system frees the lock when this process ends, however it ends."""
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"cannot write {os.fspath(path)}: it is not a file")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(_lock_path(path), timeout=0, is_singleton=True))
        except Timeout:
            raise InputError(f"{os.fspath(path)} is in use by another process. Give each a file of its own") from None
        except OSError as error:
            if not is_full_disk(error):  # then nobody can save
                raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
        yield


@contextmanager
def reading(path: FilePath, fingerprints: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """The state saved under one of these. If the block cannot make sense of it, the file is called damaged."""
    name = os.fspath(path)
    if not Path(path).is_file():
        raise InputError(f"there is no saved session at {name}")
    try:
        with Path(path).open("rb") as file:
            if _STATE.encode() not in file.read(64):
                raise InputError(f"{name} is not a saved session")
        with zipfile.ZipFile(path) as archive:
            content = json.loads(archive.read(_STATE))
            if content["version"] > VERSION:
                raise InputError(f"{name} was saved by a later release (format {content['version']}): upgrade ecorev")
            if content["model"] not in fingerprints:
                raise InputError(f"{name} was saved with another model. Use that one, or start anew with another file")
            yield upgraded(_decode(content["state"], archive.read(_ARRAYS)), content["version"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the saved session {name} is damaged ({error}). Move it away to start anew") from None


def _lock_path(path: FilePath) -> Path:
    """Each save replaces the file itself, so the lock is on another beside it."""
    real = Path(os.path.realpath(path))
    return real.parent / f".{real.name}.lock"


def _is_session(path: FilePath) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _STATE in archive.namelist() and _ARRAYS in archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return False


def _encode(value: Any, arrays: bytearray) -> Any:
    """JSON, in which every object has one key that says how to read its value."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": [_encode(list(pair), arrays) for pair in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        start = len(arrays)
        arrays += value.tobytes()
        return {"array": [value.dtype.str, value.shape, start, len(arrays)]}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, np.timedelta64):
        return _encode(pd.Timedelta(value), arrays)
    if isinstance(value, np.number | np.bool_) and value.dtype.kind != "c":
        return float(value) if value.dtype.kind == "f" else value.item()
    for name, (kind, read) in _AS_TEXT.items():
        with suppress(ValueError):
            if isinstance(value, kind):
                read(str(value))  # what cannot be read back must not take the place of a good file
                return {name: str(value)}
    raise InputError(
        f"the session cannot be saved: it holds {shown(value)}, of the class {type(value).__name__}. "
        "Use ids and time stamps that are text, numbers, dates, UUIDs, or tuples of these"
    )


def _decode(node: Any, arrays: bytes) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((name, content),) = node.items()
    match name:
        case "tuple":
            return tuple(_decode(content, arrays))
        case "dict":
            return dict(_decode(content, arrays))
        case "array":
            dtype, shape, start, stop = content
            return np.frombuffer(arrays[start:stop], dtype).reshape(shape).copy()
        case "bytes":
            return bytes.fromhex(content)
    return _AS_TEXT[name][1](content)
