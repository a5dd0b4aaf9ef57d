"""The fingerprints by which a saved session knows its model."""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agents.store.codec import ARRAY_KINDS, cost_state
from agents.store.probes import Probes
from ecorev_env import Costs
from ecorev_env.stored import BY_CLASS, declaration_of


class Origin(NamedTuple):
    """What a model's file calls it. That holds for as long as it has the parts that were read."""

    parts: tuple[object, ...]
    fingerprints: tuple[str, ...]


def parts_of(model: Any) -> tuple[object, ...]:
    """What the decisions depend on."""
    return model.classifier_, model.agent_, model.costs_


def fingerprints(model: Any) -> tuple[str, ...]:
    """The model's fingerprint, and then any by which earlier releases knew it.

    A file keeps them, so they outlast an upgrade, other libraries and another machine.
    """
    origin = model._origin
    if origin and all(now is then for now, then in zip(parts_of(model), origin.parts, strict=True)):
        return origin.fingerprints
    # A classifier from another library counts by its answers: to the probes, and to the training data in the record.
    record = [getattr(model, name) for name in declaration_of(model).learned]
    digest = hashlib.sha256()
    for piece in _pieces([record, Probes.of(model).probas]):
        digest.update(piece)
    return (digest.hexdigest(),)


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in ARRAY_KINDS:
        yield value.tobytes()
    elif type(value) in (list, tuple):
        for item in value:
            yield from _pieces(item)
    elif type(value) is dict:
        yield from _pieces(sorted(value.items(), key=lambda pair: str(pair[0])))
    elif type(value) is Costs:
        yield from _pieces(cost_state(value))
    elif declared := BY_CLASS.get(type(value)):
        settings, learned = declared.state_of(value)
        yield from _pieces([declared.name, learned or settings])
    elif value is None or type(value) in (bool, int, float, str):
        yield repr(value).encode()
    else:
        yield type(value).__name__.encode()
