"""How the real tasks were made: `python -m ecorev_env.tasks.freeze FOLDER`. It needs the `datasets` extra.

A `-v0` task never changes, so the files in `frozen/` are not made again when the classifiers improve.
"""

import sys
from pathlib import Path

import numpy as np

from ecorev_env.classifiers import EnsembleClassifier
from ecorev_env.classifiers.folds import Split
from ecorev_env.data import load_series
from ecorev_env.tasks.catalogue import REAL, frozen_file


def freeze(name: str, folder: Path) -> None:
    """Fit the default classifier on the archive's TRAIN part, and save the episodes of both parts without series.

    A training episode comes from experts that left its series out. The TEST part has no say in the fit.
    """
    train, test = Split("given").part(load_series(name))
    classifier = EnsembleClassifier(seed=0, n_jobs=1)
    parts = {"train": classifier.fit_episodes(train.values[:, :, : train.lengths.max()], np.asarray(train.labels))}
    parts["test"] = classifier.episodes(test.values, test.labels)
    for split, episodes in parts.items():
        episodes.replace(series=None).save(frozen_file(folder, name, split))


if __name__ == "__main__":
    for task in REAL:
        freeze(task, Path(sys.argv[1]))
