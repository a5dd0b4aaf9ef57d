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

from agents.store import codec, libraries
from ecorev_env import InputError
from ecorev_env.data import limits
from ecorev_env.errors import LibraryError, printable, warn
from ecorev_env.files import atomic_write

FORMAT, FORMAT_VERSION = "ecorev-model", 2
MANIFEST = "model.json"
MAX_MANIFEST_BYTES = 100_000_000
PROBE_SCALES = (1.0, 0.05, 30.0, 1000.0)  # so that some probe is of about the size of the user's values
MAX_PROBE_VALUES = 200_000
PROBE_TOLERANCE = 1e-4  # in probability: far above rounding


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

    def check_savable(self) -> None:
        """Raise if the model could not be saved. Its settings show that, so it can be asked before `fit`."""
        codec.encode(self, {}, "model")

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


def save(model: Saved, path: str | os.PathLike[str]) -> None:
    """Write `model`. The same model always gives the same bytes."""
    members: codec.Members = {}
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"ecorev {version('ecorev')}",
    }
    manifest["model"] = codec.encode(model, members, "model")
    probes = _probes(*model._probe_shape())
    manifest["probes"] = codec.encode([probes, _answers(model, probes)], members, "probes")
    manifest["libraries"] = libraries.installed(libraries.needed_by(members))
    members = {MANIFEST: json.dumps(manifest, allow_nan=False).encode()} | members
    size = sum(map(len, members.values()))
    if size > limits.LIMITS["bytes"] or len(members[MANIFEST]) > MAX_MANIFEST_BYTES:
        raise InputError(f"the model, of {size:,} bytes, is too large for a file: use fewer checkpoints")
    content = _zipped(members, zipfile.ZIP_DEFLATED)
    if size > max(limits.FREE_UNPACKING, limits.MAX_EXPANSION * len(content)):  # `load` would take it for a bomb
        content = _zipped(members, zipfile.ZIP_STORED)
    with atomic_write(path) as file:
        file.write(content)


def _probes(n_channels: int, length: int) -> np.ndarray:
    """A few random walks, (series, channels, length). Of several, the last ends early."""
    scales = np.array(PROBE_SCALES[: max(1, MAX_PROBE_VALUES // (n_channels * length))])
    steps = np.random.default_rng(0).normal(size=(len(scales), n_channels, length))
    walks = scales[:, None, None] * (steps + steps.cumsum(axis=-1) / np.sqrt(length))
    if len(walks) > 1:
        walks[-1, :, length // 2 + 1 :] = np.nan
    return walks.astype(np.float32)


def _answers(model: Saved, probes: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return model._probe(probes.astype(np.float64))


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
    """Read a model, and try it on made-up series before trusting it."""
    if not Path(path).is_file():
        raise InputError(printable(f"{path}: no such model file. Make one with: ecorev fit DATA --out MODEL"))
    try:
        with zipfile.ZipFile(path) as archive:
            reader = _Reader(archive, Path(path).stat().st_size)
            manifest = json.loads(reader.read(MANIFEST))
            if manifest["format"] != FORMAT or type(manifest["format_version"]) is not int:
                raise ValueError("its manifest is another program's")
            if manifest["format_version"] <= FORMAT_VERSION:
                return _trusted(manifest, reader, path)
    except LibraryError as error:
        raise LibraryError(printable(f"{path} cannot be used here: {error}")) from error
    except PermissionError as error:
        raise InputError(printable(f"cannot read {path}: {error.strerror}")) from error
    except Exception as error:  # zipfile, NumPy, XGBoost and skops raise dozens of kinds on damaged input
        raise InputError(printable(f"{path} is damaged, or is not an ecorev model: {_cause(error)}")) from error
    newer = manifest["format_version"]
    raise InputError(printable(f"{path} has format version {newer}, newer than {FORMAT_VERSION}: upgrade ecorev"))


def _trusted(manifest: dict[str, Any], reader: "_Reader", path: str | os.PathLike[str]) -> Saved:
    """The model, if it works with the installed libraries as it did with those that saved it."""
    has_probes = manifest["format_version"] > 1
    changes = libraries.changes_since(manifest["libraries"] if has_probes else libraries.stamped_in(reader.archive))
    try:
        with warnings.catch_warnings(action="ignore"):
            model = codec.decode(manifest["model"], reader.read)
            if not isinstance(model, Saved):
                raise ValueError("it holds no model")
            model._verify()
        drift = _drift(model, *codec.decode(manifest["probes"], reader.read) if has_probes else ())
    except LibraryError:
        raise
    except Exception as error:
        suspects = [change for change in changes if change.library in libraries.OWN_FORMATS]
        if suspects and reader.archive.testzip() is None:
            raise LibraryError(libraries.explain(f"it does not load ({_cause(error)})", suspects)) from error
        raise
    if not drift <= PROBE_TOLERANCE:
        symptom = f"its probabilities differ by up to {drift:.2g} from those that it gave when it was saved"
        if changes:
            raise LibraryError(libraries.explain(symptom, changes))
        warn(f"{path}: {symptom}, with the same libraries. It may decide otherwise on this machine: fit it again here")
    elif changes and not has_probes:
        symptom = "a file of version 1 cannot show whether it still decides as it did"
        if any(change.known_to_alter_decisions for change in changes):
            raise LibraryError(libraries.explain("this XGBoost would misread it", changes))
        warn(f"{path}: {libraries.explain(symptom, changes)}")
    return model


def _drift(model: Saved, probes: np.ndarray | None = None, answers: np.ndarray | None = None) -> float:
    """The most by which a probability for the probes has moved. A file without any is only tried on a new one."""
    now = _answers(model, _probes(*model._probe_shape())[:1] if probes is None else probes)
    if not np.isfinite(now).all() or (answers is not None and now.shape != answers.shape):
        raise ValueError("its classifiers give no probabilities, or its probes are another model's")
    return 0.0 if answers is None else float(np.abs(now - answers).max())


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]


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
