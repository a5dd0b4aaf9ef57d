"""Classifiers' probabilities, kept by the content of the data and the settings that made them."""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecorev_env import Episodes, InputError, SeriesSet
from ecorev_env.classifiers.folds import Split
from ecorev_env.files import atomic_write
from experiments.episode_sets import EpisodeSet
from experiments.protocol import Prepared
from experiments.sweep.settings import Settings

STAGE_VERSION = 5
"""Raise it with any change to the splits, features or presets that changes a probability, or to an entry's layout."""

PAPER_STAGE_VERSION = 1
"""Likewise for the paper's preset on full-length series without groups, which changes less often."""

FIRST_RELEASE = "0.1.0"  # stands for ecorev in every key: the stage's version says when a release changes an entry


def digest_of(data: SeriesSet) -> str:
    """Equal for the same values and labels, whatever the file's name or format."""
    labels = None if data.labels is None else data.labels.tolist()
    digest = hashlib.sha256(json.dumps([data.values.shape, labels], default=str).encode())
    for series in data.values:
        digest.update(np.where(np.isnan(series), np.nan, series).astype("<f8").tobytes())  # NaN has many bit patterns
    if isinstance(data, EpisodeSet):
        episodes = data.episodes
        rest = [episodes.times.tolist(), episodes.ends.tolist(), episodes.classes.tolist(), episodes.complete]
        digest.update(json.dumps(rest, default=str).encode())
        digest.update(b"" if episodes.series is None else episodes.series.astype("<f8").tobytes())
    return digest.hexdigest()


def split_digest(data: SeriesSet, split: Split) -> str | None:
    """Of what else decides the parts and their groups, or None if there is nothing."""
    used = [data.groups]
    used += [data.starts] if split.kind in ("given", "time") else []
    used += [data.is_test] if split.kind == "given" else []
    if all(column is None for column in used):
        return None
    ranks = [None if column is None else np.unique(column, return_inverse=True)[1].tolist() for column in used]
    return hashlib.sha256(json.dumps(ranks).encode()).hexdigest()


def stage_version(data: SeriesSet, preset: str) -> int:
    if isinstance(data, EpisodeSet):
        return 1  # no classifier is trained
    plain = preset == "paper" and data.groups is None and not np.ptp(data.lengths)
    return PAPER_STAGE_VERSION if plain else STAGE_VERSION


class Entry:
    """One fold's place in a cache: a folder of saved `Episodes`, and `entry.json`, which is written last.

    Sweeps can share a cache without a lock, as two writers of one entry write the same files, each atomically.
    """

    def __init__(self, cache: Path, **key: Any) -> None:
        self.key = {"stage_version": STAGE_VERSION} | key
        self.path = cache / hashlib.sha256(json.dumps(self.key, sort_keys=True).encode()).hexdigest()[:32]

    @classmethod
    def of(cls, cache: Path, settings: Settings, dataset: str, seed: int, fold: int = 0, raw: bool = False) -> Self:
        """With `raw`, the entry whose episodes keep their series. Settings at their default stay out of the key."""
        facts = settings.datasets[dataset]
        optional = {
            "split": None if settings.split == "random" else settings.split,
            "split_digest": facts.get("split_digest"),
            "fold": settings.folds and [fold, settings.folds],
            "stage": settings.stage,
            "raw": raw,
        }
        return cls(
            cache,
            data=facts["digest"],
            seed=seed,
            preset=settings.preset,
            binarize=settings.binarize,
            versions=settings.versions | {"ecorev": FIRST_RELEASE},
            stage_version=facts.get("stage_version", 1),
            **{name: value for name, value in optional.items() if value},
        )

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
