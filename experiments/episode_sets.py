"""DATA that holds episodes and not series: a named task, or files of saved `Episodes`."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecorev_env import Costs, Episodes, InputError, SeriesSet, tasks
from ecorev_env.classifiers.folds import Split
from ecorev_env.data.sources import archive
from ecorev_env.errors import printable
from ecorev_env.problem.episodes import holds_episodes
from ecorev_env.tasks.catalogue import NAMESPACE, REAL

Location = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class EpisodeSet(SeriesSet):
    """Episodes in the guise of a data set, so that they are split as series are. No classifier is trained on them.

    Its `values` are the probabilities, and its `ids` are positions in `episodes`.

    Attributes:
        episodes: all of them, in both parts.
        task: the task's name, if this is one.
    """

    episodes: Episodes = field(kw_only=True)
    task: str | None = None

    @classmethod
    def of(cls, name: str, episodes: Episodes, test: Episodes | None = None, **facts: Any) -> Self:
        """With `test`, `episodes` are the TRAIN part."""
        is_test = None
        if test is not None:
            is_test = np.repeat([False, True], [len(episodes), len(test)])
            episodes += test
        values, labels = episodes.probas.transpose(0, 2, 1), episodes.classes[episodes.labels]
        return cls(values, labels, name=name, groups=episodes.groups, is_test=is_test, episodes=episodes, **facts)

    def describe(self) -> str:
        sizes = f"{len(self):,} episodes of {self.episodes.n_steps} steps, {self.episodes.n_classes} classes"
        tested = ", with its own test part" if self.task else ""
        return printable(f"{self.name}{' (generated)' * self.generated}: {sizes}{tested}; no classifier is trained")

    def split_for(self, split: Split) -> Split:
        """The split that is played when `split` is asked for. A task is always tested on its own test part."""
        if self.task is None:
            return split
        if split not in (Split(), Split("given")):
            raise InputError(f"{self.name} has its own test part, so it takes neither --split nor --folds")
        return Split("given")

    def part(self, split: Split, seed: int, fold: int) -> list[Episodes]:
        """One fold's training and test episodes."""
        parts = self.split_for(split).part(self, seed, fold)
        return [self.episodes[part.ids].replace(groups=part.groups) for part in parts]

    def solved(self, costs: Costs, revocable: bool) -> tasks.Task | None:
        """The task under these costs, if its optimum is known."""
        return tasks.load(self.task, costs, revocable=revocable) if self.task and self.generated else None


def task_named(source: Location) -> str | None:
    """The task that `source` names, as in `ecorev/Late`. A file or folder of that name comes first."""
    name = Path(source).as_posix().removeprefix("ecorev_env:")
    if not name.startswith(NAMESPACE) or name.count("/") > 1 or Path(source).suffix or Path(source).exists():
        return None
    return None if archive.matching(Path(source)) else tasks.load(name).name


def read(source: Location, test: Location | None, data_dir: Location | None) -> EpisodeSet | None:
    """The episodes of DATA and `--test`, or None if these hold series."""
    if name := task_named(source):
        if test is not None:
            raise InputError(f"{source} has its own test part, so it takes no --test")
        task = tasks.load(name)
        return EpisodeSet.of(NAMESPACE + name, task.train, task.test, task=name, generated=name not in REAL)
    path = archive.locate(source, data_dir)
    files = (archive.parts(path) or [path]) if test is None else [path, archive.locate(test, data_dir)]
    kinds = set(map(holds_episodes, files))
    if len(kinds) > 1:
        raise InputError(f"of {files[0]} and {files[1]}, one holds saved episodes and the other does not")
    return EpisodeSet.of(archive.stem(path), *map(Episodes.load, files)) if kinds.pop() else None


def refuse_unused(name: str, **options: Any) -> None:
    """Raise if any of these options for reading series or training classifiers was given."""
    spelled = {"n_checkpoints": "checkpoints", "checkpoints": "checkpoints-at"}
    given = [key for key, value in options.items() if value is not None and key not in ("data_dir", "test")]
    if given:
        flags = ", ".join(f"--{spelled.get(key, key).replace('_', '-')}" for key in given)
        raise InputError(f"{name} holds episodes, so no series is read and no classifier is trained: leave out {flags}")
