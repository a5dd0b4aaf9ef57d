"""`load_series`: find the files, read each, and pool them."""

import gzip
import os
from typing import Any

import numpy as np

from ecorev_env.data import archive
from ecorev_env.data.arrays import pad
from ecorev_env.data.generated import cylinder_bell_funnel
from ecorev_env.data.series import SeriesSet


def load_series(source: str | os.PathLike[str] | None = None, *, data_dir: Any = None, **options: Any) -> SeriesSet:
    """Read a UCR file, a data set's folder or an archive name."""
    if source is None:
        return cylinder_bell_funnel()
    path = archive.locate(source, data_dir)
    rows = []
    for file in archive.parts(path):
        with (gzip.open if file.suffix == ".gz" else open)(file, "rt") as lines:
            for line in lines:
                if line.strip() and line[0] not in "#@%":
                    series, _, label = line.rpartition(":")
                    rows.append(np.array([label, *series.split(",")] if series else line.split(), dtype=float))
    labels = np.array([int(row[0]) for row in rows])
    return SeriesSet(pad([row[None, 1:] for row in rows]), labels, name=archive.stem(path))
