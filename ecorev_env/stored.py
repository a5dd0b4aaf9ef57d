"""Declared state: what a class keeps in a model file, under a name and a version of its own.

A dataclass stores its fields. An estimator stores its constructor's arguments, and the learned attributes that it or
its bases annotate, whose names end in `_`. Nothing else reaches a file, so any other attribute can be renamed freely.
Whoever changes what is declared, or what it means, raises the version and adds a step to `agents.store.upgrades`.
"""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Kind = TypeVar("Kind", bound=type)
State = dict[str, Any]


class Declaration(NamedTuple):
    """How one class is stored."""

    kind: type
    name: str
    version: int
    settings: tuple[str, ...]  # the constructor's arguments
    learned: tuple[str, ...]

    def state_of(self, value: object) -> tuple[State, State]:
        """The settings of an instance, and what it has learned: nothing, if it is not fitted."""
        settings = {name: getattr(value, name) for name in self.settings}
        is_fitted = any(name in vars(value) for name in self.learned)
        return settings, {name: getattr(value, name) for name in self.learned if is_fitted}

    def build(self, state: State) -> object:
        """An instance from its settings and what it has learned. A setting that is left out takes its default."""
        learned = {name: item for name, item in state.items() if name not in self.settings}
        if learned and (odd := set(learned) ^ set(self.learned)):
            raise ValueError(f"its {self.name} lacks, or should not have, {', '.join(sorted(odd))}")
        value = self.kind(**{name: item for name, item in state.items() if name in self.settings})
        vars(value).update(learned)
        return value


BY_NAME: dict[str, Declaration] = {}
BY_CLASS: dict[type, Declaration] = {}


def stored(name: str, version: int = 1) -> Callable[[Kind], Kind]:
    """Let a model file hold the decorated class. `name` is for ever, wherever the class moves."""

    def declare(kind: Kind) -> Kind:
        settings = tuple(inspect.signature(kind).parameters)
        annotated = [each for base in reversed(kind.__mro__) for each in inspect.get_annotations(base)]
        learned = () if dataclasses.is_dataclass(kind) else tuple(dict.fromkeys(filter(_is_learned, annotated)))
        BY_NAME[name] = BY_CLASS[kind] = Declaration(kind, name, version, settings, learned)
        return kind

    return declare


def declaration_of(value: object) -> Declaration:
    """That of the value's class, or of its nearest base that has one."""
    return next(BY_CLASS[kind] for kind in type(value).__mro__ if kind in BY_CLASS)


def _is_learned(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
