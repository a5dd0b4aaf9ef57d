"""The model file: a zip of `model.json` and the binary members that it names."""

import io
import json
import os
import warnings
import zipfile
from abc import ABC, abstractmethod
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.deploy import codec
from ecorev_env import InputError
from ecorev_env.data import limits
from ecorev_env.errors import printable
from ecorev_env.files import atomic_write

FORMAT, FORMAT_VERSION = "ecorev-model", 1
MANIFEST = "model.json"
MAX_MANIFEST_BYTES = 100_000_000


class Saved(ABC):
    """A model that has a file. A subclass is listed by `codec.stored_as`."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one versioned file, atomically."""
        save(self._fitted(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file written by `save`. No code from the file is run."""
        model = load(path)
        if not issubclass(cls, type(model)):
            raise InputError(printable(f"{path} holds another kind of model: use {type(model).__name__}.load"))
        return model

    @abstractmethod
    def _fitted(self) -> Self:
        """The model itself. Raises if it is not fitted."""

    @abstractmethod
    def _verify(self) -> None:
        """Raise, with any exception, unless the parts that were just read from a file fit together."""

    @abstractmethod
    def _probe_shape(self) -> tuple[int, int]:
        """The (channels, length) of a series that uses all of the model's classifiers."""

    @abstractmethod
    def _probe(self, series: np.ndarray) -> np.ndarray:
        """The probabilities for made-up (series, channels, length). They must be the same after loading."""


def check_savable(model: Saved) -> None:
    """Raise if the settings of an unfitted model already show that it could not be saved."""
    codec.encode(model, {}, "model")


def save(model: Saved, path: str | os.PathLike[str]) -> None:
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


def load(path: str | os.PathLike[str]) -> Any:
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
                model = codec.decode(manifest["model"], reader.read)
                if not isinstance(model, Saved):
                    raise ValueError("it holds no model")
                with warnings.catch_warnings(action="ignore"):
                    model._verify()
                return model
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
