"""The model file: a zip of `model.json` and the binary members that it names."""

import io
import json
import os
import warnings
import zipfile
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from agents.deploy import codec
from agents.deploy.estimator import EarlyClassifier
from ecorev_env import Costs, InputError
from ecorev_env.classifiers.base import MAX_CHECKPOINTS, MAX_CLASSES, CheckpointClassifier
from ecorev_env.classifiers.experts import Panel
from ecorev_env.data import limits
from ecorev_env.errors import printable
from ecorev_env.files import atomic_write
from ecorev_env.harness import take_turn
from ecorev_env.observation import LABEL, STEP, describe, nothing_held

FORMAT, FORMAT_VERSION = "ecorev-model", 1
MANIFEST = "model.json"
MAX_MANIFEST_BYTES = 100_000_000


def check_savable(model: EarlyClassifier) -> None:
    """Raise if the settings of an unfitted model already show that it could not be saved."""
    codec.encode(model, {}, "model")


def save(model: EarlyClassifier, path: str | os.PathLike[str]) -> None:
    """Write `model`. The same model always gives the same bytes."""
    members: codec.Members = {}
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": f"ecorev {version('ecorev')}"}
    manifest["model"] = codec.encode(model, members, "model")
    members = {MANIFEST: json.dumps(manifest, allow_nan=False).encode()} | members
    size = sum(map(len, members.values()))
    if size > limits.LIMITS["bytes"] or len(members[MANIFEST]) > MAX_MANIFEST_BYTES:
        raise InputError(f"the model, of {size:,} bytes, is too large for a file: use fewer checkpoints")
    content = _zipped(members, zipfile.ZIP_DEFLATED)
    if size > max(limits.FREE_UNPACKING, limits.MAX_EXPANSION * len(content)):  # `load` would take it for a bomb
        content = _zipped(members, zipfile.ZIP_STORED)
    with atomic_write(path) as file:
        file.write(content)


def _zipped(members: codec.Members, compression: int) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression, compresslevel=1)
    return buffer.getvalue()


def is_model(path: str | os.PathLike[str]) -> bool:
    """Whether `path` looks like a model file, as opposed to data."""
    try:
        return Path(path).is_file() and zipfile.Path(path, MANIFEST).exists()
    except (OSError, zipfile.BadZipFile):
        return False


def load(path: str | os.PathLike[str]) -> EarlyClassifier:
    """Read a model, and try it on a made-up series before trusting it."""
    if not Path(path).is_file():
        raise InputError(printable(f"{path}: no such model file. Make one with: ecorev fit DATA --out MODEL"))
    try:
        with zipfile.ZipFile(path) as archive:
            reader = _Reader(archive, Path(path).stat().st_size)
            manifest = json.loads(reader.read(MANIFEST))
            if manifest["format"] != FORMAT or type(manifest["format_version"]) is not int:
                raise ValueError("its manifest is another program's")
            if manifest["format_version"] <= FORMAT_VERSION:
                return _checked(codec.decode(manifest["model"], reader.read))
    except PermissionError as error:
        raise InputError(printable(f"cannot read {path}: {error.strerror}")) from error
    except Exception as error:  # zipfile, NumPy, XGBoost and skops raise dozens of kinds on damaged input
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise InputError(printable(f"{path} is damaged, or is not an ecorev model: {cause}")) from error
    newer = manifest["format_version"]
    raise InputError(printable(f"{path} has format version {newer}, newer than {FORMAT_VERSION}: upgrade ecorev"))


class _Reader:
    """Hands out each member once, and no more of it than was declared, so that the checked total is the real one."""

    def __init__(self, archive: zipfile.ZipFile, packed: int) -> None:
        self.archive, self.unread = archive, {member.filename: member for member in archive.infolist()}
        limits.check_unpacked(sum(member.file_size for member in self.unread.values()), packed)
        if self.unread[MANIFEST].file_size > MAX_MANIFEST_BYTES:
            raise ValueError(f"its manifest is larger than {MAX_MANIFEST_BYTES // 10**6} MB")

    def read(self, name: str) -> bytes:
        member = self.unread.pop(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed in an unknown way")
        with self.archive.open(member) as file:
            return file.read(member.file_size + 1)  # reaching the end checks the CRC


def _checked(model: Any) -> EarlyClassifier:
    if not (
        isinstance(model, EarlyClassifier)
        and isinstance(model.classifier_, CheckpointClassifier)
        and isinstance(model.costs_, Costs)
        and isinstance(model.length_, int)
    ):
        raise ValueError("it holds no fitted model")
    stage, names = model.classifier_, model.channels_
    points = stage.checkpoints_
    if points.dtype.kind != "i" or not 0 < len(points) <= MAX_CHECKPOINTS or (np.diff(points, prepend=0) < 1).any():
        raise ValueError("its checkpoints do not increase, or are too many")
    limits.check_shape(1, len(stage.start_), model.horizon_)
    if not np.array_equal(stage.times_, points / model.horizon_):
        raise ValueError("its times are not those of its checkpoints")
    if stage.classes_.ndim != 1 or not 1 < len(set(stage.classes_.tolist())) == len(stage.classes_) <= MAX_CLASSES:
        raise ValueError("its classes are not distinct, or are too few or too many")
    named = names is None or (isinstance(names, tuple) and all(isinstance(name, str) for name in names))
    if not named or stage.start_.shape != (len(names or stage.start_),) or not np.isfinite(stage.start_).all():
        raise ValueError("its channels do not agree with their names")
    with warnings.catch_warnings(action="ignore"):
        _try_out(model)
        for panel, length in zip(getattr(stage, "panels_", ()), points, strict=False):
            _check_forest(panel, np.zeros((1, len(stage.start_), length)))
    return model


def _check_forest(panel: Panel, prefix: np.ndarray) -> None:
    """One series visits few of the nodes, so trying it out says little about the others."""
    forest, count = panel.forest, len(panel.forest.children)
    if not (
        forest.feature.shape == forest.threshold.shape == forest.vote.shape == (count,)
        and forest.children.shape == (count, 2)
        and ((forest.children >= np.arange(count)[:, None]) & (forest.children < count)).all()
        and 0 <= forest.vote.min() <= forest.vote.max() < len(forest.votes)
        and forest.feature.min() >= 0
    ):
        raise ValueError("a tree points outside itself")
    furthest = replace(forest, feature=np.full_like(forest.feature, forest.feature.max()))
    replace(panel, forest=furthest)(prefix)


def _try_out(model: EarlyClassifier) -> None:
    """Use every checkpoint's classifier, and ask the agent both of its questions there: wrong shapes show."""
    series = np.random.default_rng(0).normal(size=(1, len(model.classifier_.start_), model.horizon_))
    episodes = model.episodes(series, model.classes_[:1])
    if not np.array_equal(getattr(model.agent_, "times_", ()), episodes.times):
        raise ValueError("its agent has other checkpoints than its classifier")
    errors = model.costs_.table(episodes.times, episodes.classes).misclassification
    for step, now in enumerate(describe(episodes.probas, episodes.times, errors)):
        held = nothing_held(episodes.n_classes, 1)
        take_turn(model.agent_, now, held, last=False)
        if step:
            held = now[: len(held)].copy()
            held[STEP], held[LABEL] = step - 1, (held[LABEL] + 1) % episodes.n_classes
            take_turn(model.agent_, now, held, last=False)
