"""A user's own agent, named as `module:name` or `path/to/file.py:name`."""

import hashlib
import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ecorev_env import InputError


def load(name: str) -> Any:
    """The class, function or object that `name` points to."""
    attribute = name.rpartition(":")[2]
    if not attribute.isidentifier():
        raise InputError(f"cannot load agent {name!r}: end it with a colon and a name, as in mine.py:Agent")
    module = module_of(name)
    if not hasattr(module, attribute):
        raise InputError(f"cannot load agent {name!r}: its module has no attribute {attribute!r}")
    return getattr(module, attribute)


def module_of(name: str) -> ModuleType | None:
    """The module of a user's agent, imported if need be. None for a built-in agent."""
    place, colon, _ = name.rpartition(":")  # the last colon, as a Windows drive has one too
    if not colon:
        return None
    _search_last(Path.cwd())
    place = place.replace("\\", "/")
    stem = place.removesuffix(".py")
    file, dotted = Path(f"{stem}.py"), stem.replace("/", ".")
    importable = all(part.isidentifier() for part in dotted.split("."))
    is_file = file.is_file() and (place.endswith(".py") or "/" in place)
    if not is_file and not importable:
        raise InputError(f"cannot load agent {name!r}: there is no file {file}")
    try:
        return _import_file(file.resolve()) if is_file else importlib.import_module(dotted)
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"cannot load agent {name!r}: {type(error).__name__}: {error}") from error


def _import_file(file: Path) -> ModuleType:
    """Import a file under its usual name, so that it finds its neighbours, or under a new one if that is taken."""
    in_project = file.is_relative_to(Path.cwd()) and all(map(str.isidentifier, file.relative_to(Path.cwd()).parts[:-1]))
    root = file.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    _search_last(root)
    usual = ".".join(file.relative_to(Path.cwd() if in_project else root).with_suffix("").parts)
    if _leads_to(usual, file):
        return importlib.import_module(usual)
    unique = f"agent_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
    if unique not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(unique, file)
        sys.modules[unique] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[unique])
        except BaseException:
            del sys.modules[unique]
            raise
    return sys.modules[unique]


def _leads_to(dotted: str, file: Path) -> bool:
    try:
        spec = importlib.util.find_spec(dotted)
    except (ImportError, ValueError):
        return False
    return spec is not None and spec.origin is not None and Path(spec.origin).resolve() == file


def _search_last(folder: Path) -> None:
    """Last, so that a user's folder called `agents` shadows nothing."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
