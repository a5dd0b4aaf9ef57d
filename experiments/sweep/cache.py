"""Classifiers' probabilities, kept by the content of the data and the settings that made them."""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecorev_env import Episodes, InputError, SeriesSet
from ecorev_env.files import atomic_write
from experiments.protocol import Prepared
from experiments.sweep.settings import Settings

STAGE_VERSION = 1
"""Raise it with any change to the splits, features or presets that changes a probability, or to an entry's layout."""


def digest_of(data: SeriesSet) -> str:
    """Equal for the same values and labels, whatever the file's name or format."""
    labels = None if data.labels is None else data.labels.tolist()
    digest = hashlib.sha256(json.dumps([data.values.shape, labels], default=str).encode())
    for series in data.values:
        digest.update(np.where(np.isnan(series), np.nan, series).astype("<f8").tobytes())  # NaN has many bit patterns
    return digest.hexdigest()


class Entry:
    """One split's place in a cache: a folder of saved `Episodes`, and `entry.json`, which is written last.

    Sweeps can share a cache without a lock, as two writers of one entry write the same files, each atomically.
    """

    def __init__(self, cache: Path, **key: Any) -> None:
        self.key = key | {"stage_version": STAGE_VERSION}
        self.path = cache / hashlib.sha256(json.dumps(self.key, sort_keys=True).encode()).hexdigest()[:32]

    @classmethod
    def of(cls, cache: Path, settings: Settings, dataset: str, seed: int) -> Self:
        shared = {name: getattr(settings, name) for name in ("preset", "binarize", "versions")}
        return cls(cache, data=settings.datasets[dataset]["digest"], seed=seed, **shared)

    def exists(self) -> bool:
        return (self.path / "entry.json").exists()

    def load(self) -> Prepared | None:
        """The episodes, or None if they are absent or damaged."""
        try:
            validated = json.loads((self.path / "entry.json").read_bytes())["validation"]
            validation = Episodes.load(self.path / "validation.npz") if validated else None
            return Prepared(
                Episodes.load(self.path / "estimation.npz"), validation, Episodes.load(self.path / "test.npz")
            )
        except (InputError, OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, prepared: Prepared) -> None:
        for part, episodes in prepared._asdict().items():
            if episodes is not None:
                episodes.save(self.path / f"{part}.npz")
        with atomic_write(self.path / "entry.json") as file:
            file.write(json.dumps(self.key | {"validation": prepared.validation is not None}, indent=2).encode())
