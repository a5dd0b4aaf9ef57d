"""The fingerprint by which a session of format 1 knows its model: a digest of the model's parts in a file of format 2.

It is taken from the file as it stands, before any upgrade.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_PARTS = {
    "early-classifier": ("classifier_", "agent_", "costs_", "channels_"),
    "monitor": ("classifier_", "agent_", "costs_"),
}
# These fields did not count while they were None or False.
_OPTIONAL = {"max_points", "detailed", "quick", "shapelets", "chosen", "curve"}
_OPTIONAL_IN_ECONOMY = {"ending", "criterion", "fees", "changes", "end_delay"}


def former_fingerprint(model: dict[str, Any], read: Callable[[str], bytes]) -> str:
    """`model` is the manifest's node, and `read` gives a member's content."""
    digest = hashlib.sha256()
    for piece in _pieces([model["fitted"][part] for part in _PARTS[model["type"]]], read):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(node: Any, read: Callable[[str], bytes]) -> Iterator[bytes]:
    match node:
        case list(items) | {"type": "tuple", "items": items}:
            for item in items:
                yield from _pieces(item, read)
        case {"type": "dict", "items": pairs}:
            yield from _pieces(sorted(pairs, key=lambda pair: str(pair[0])), read)
        case {"type": "array" | "scalar", "file": file}:
            yield np.load(io.BytesIO(read(file))).tobytes()
        case {"type": "float", "value": text}:
            yield text.encode()
        case {"type": "xgboost"}:
            yield b"XGBClassifier"
        case {"type": "skops", "file": file}:
            yield json.loads(zipfile.Path(io.BytesIO(read(file)), "schema.json").read_bytes())["__class__"].encode()
        case {"type": "costs", "settings": settings}:
            yield from _pieces(_pairs(settings), read)
        case {"type": name, "settings": settings, "fitted": fitted}:
            optional = _OPTIONAL_IN_ECONOMY if name.startswith("economy-") else _OPTIONAL
            counted = {field: item for field, item in settings.items() if item or field not in optional}
            yield from _pieces([name, _pairs(fitted or counted)], read)
        case _:
            yield repr(node).encode()


def _pairs(state: dict[str, Any]) -> list[list[Any]]:
    return [[name, state[name]] for name in sorted(state)]
