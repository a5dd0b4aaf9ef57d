"""The model file: a zip of `model.json` and the binary members that it names."""

import io
import json
import os
import warnings
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.store import codec, identity, libraries
from agents.store.probes import Probes
from agents.store.upgrades.manifest import upgrade_manifest
from ecorev_env import InputError
from ecorev_env.data import limits
from ecorev_env.data.messages import listed
from ecorev_env.errors import LibraryError, printable, warn
from ecorev_env.files import atomic_write
from ecorev_env.version import __version__

FORMAT, FORMAT_VERSION = "ecorev-model", 3
MANIFEST = "model.json"
MAX_MANIFEST_BYTES = 100_000_000

FilePath = str | os.PathLike[str]


class Saved(ABC):
    """A model that has a file. A subclass declares its state with `ecorev_env.stored.stored`."""

    _origin: identity.Origin | None = None

    def save(self, path: FilePath) -> None:
        """Write the fitted model to one versioned file, atomically. A stage of your own is left out of it.

        Args:
            path: the file, which is replaced if it exists.
        """
        members = _members(self._fitted())
        content = _zipped(members, zipfile.ZIP_DEFLATED)
        if _size(members) > max(limits.FREE_UNPACKING, limits.MAX_EXPANSION * len(content)):
            content = _zipped(members, zipfile.ZIP_STORED)  # or `load` would take it for a bomb
        with atomic_write(path) as file:
            file.write(content)

    @classmethod
    def load(cls, path: FilePath, *, stage: object = None) -> Self:
        """Read a file written by `save`, and check that the model answers as it did. No code from the file is run.

        Args:
            path: the file.
            stage: your own classifier, if the model was fitted with one. It must answer as it did then.
        """
        model = load(path, stage)
        if not issubclass(cls, type(model)):
            raise InputError(printable(f"{path} holds another kind of model: use {type(model).__name__}.load"))
        return model

    def check_savable(self) -> None:
        """Raise what `save` would raise. Before `fit` it goes by the settings, so that no training is wasted."""
        if hasattr(self, "classifier_"):
            _members(self)
        else:
            _encoder(self).encode(self, "model")
            _encoder(self).encode(self._unfitted_agent(), "model.agent")

    @abstractmethod
    def _fitted(self) -> Self:
        """The model itself. Raises if it is not fitted."""

    @abstractmethod
    def _unfitted_agent(self) -> object:
        """The agent that the settings name."""

    @abstractmethod
    def _verify(self) -> None:
        """Raise, with any exception, unless the parts that were just read from a file fit together."""

    @abstractmethod
    def _probe_length(self) -> int:
        """The length of a series that uses all of the model's classifiers."""

    @abstractmethod
    def _probe(self, series: np.ndarray) -> np.ndarray:
        """The probabilities for made-up (series, channels, length). They must be the same after loading."""


def _encoder(model: Saved) -> codec.Encoder:
    return codec.Encoder(getattr(model, "stage", None))


def _members(model: Saved) -> codec.Members:
    """What the file holds. The same model always gives the same bytes."""
    encoder = _encoder(model)
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"ecorev {__version__}",
        "model": encoder.encode(model, "model"),
        "probes": encoder.encode(list(Probes.of(model)), "probes"),
        "fingerprints": identity.fingerprints(model),
        "libraries": libraries.installed(libraries.needed_by(encoder.members)),
    }
    members = {MANIFEST: json.dumps(manifest, allow_nan=False).encode()} | encoder.members
    if _size(members) > limits.LIMITS["bytes"] or len(members[MANIFEST]) > MAX_MANIFEST_BYTES:
        raise InputError(f"the model, of {_size(members):,} bytes, is too large for a file: use fewer checkpoints")
    return members


def _size(members: codec.Members) -> int:
    return sum(map(len, members.values()))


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


def load(path: FilePath, stage: object = None) -> Any:
    """Read a model of either kind, and try it on made-up inputs before trusting it."""
    if not Path(path).is_file():
        raise InputError(printable(f"{path}: no such model file. Make one with: ecorev fit DATA --out MODEL"))
    try:
        with zipfile.ZipFile(path) as archive:
            reader = _Reader(archive, Path(path).stat().st_size)
            manifest = json.loads(reader.read(MANIFEST))
            if manifest["format"] != FORMAT or type(manifest["format_version"]) is not int:
                raise ValueError("its manifest is another program's")
            if manifest["format_version"] > FORMAT_VERSION:
                raise codec.NewerVersion(
                    f"it has format version {manifest['format_version']}, newer than {FORMAT_VERSION}"
                )
            if manifest["format_version"] < FORMAT_VERSION:
                upgrade_manifest(manifest, archive, _Reader(archive, Path(path).stat().st_size).read)
            return _trusted(manifest, codec.Decoder(reader.read, stage), archive, path)
    except (LibraryError, codec.StageError) as error:
        raise type(error)(printable(f"{path} cannot be used here: {error}")) from error
    except codec.NewerVersion as error:
        raise InputError(printable(f"{path}: {error}: upgrade ecorev")) from None
    except PermissionError as error:
        raise InputError(printable(f"cannot read {path}: {error.strerror}")) from error
    except Exception as error:  # zipfile, NumPy, XGBoost and skops raise dozens of kinds on damaged input
        raise InputError(printable(f"{path} is damaged, or is not an ecorev model: {_cause(error)}")) from error


def _trusted(manifest: dict[str, Any], decoder: codec.Decoder, archive: zipfile.ZipFile, path: FilePath) -> Saved:
    """The model, if it works with the installed libraries as it did with those that saved it."""
    changes = libraries.changes_since(manifest["libraries"])
    try:
        model, symptom = _replayed(manifest, decoder)
    except (LibraryError, codec.StageError, codec.NewerVersion):
        raise
    except Exception as error:
        suspects = [change for change in changes if change.library in libraries.OWN_FORMATS]
        if suspects and archive.testzip() is None:
            raise LibraryError(libraries.explain(f"it does not load ({_cause(error)})", suspects)) from error
        raise
    if symptom and changes:
        raise LibraryError(libraries.explain(symptom, changes))
    if symptom:
        warn(f"{path}: {symptom}, with the same libraries. It may decide otherwise on this machine: fit it again here")
    elif changes and not any(manifest["probes"]):
        if any(change.known_to_alter_decisions for change in changes):
            raise LibraryError(libraries.explain("this XGBoost would misread it", changes))
        warn(f"{path}: {libraries.explain('its file cannot show whether it still decides as it did', changes)}")
    model._origin = identity.Origin(identity.parts_of(model), tuple(manifest["fingerprints"]))
    return model


def _replayed(manifest: dict[str, Any], decoder: codec.Decoder) -> tuple[Saved, str | None]:
    """The model, and how its answers to the probes differ from the saved ones, if they do."""
    with warnings.catch_warnings(action="ignore"):
        model, saved = decoder.decode(manifest["model"]), Probes(*decoder.decode(manifest["probes"]))
        if not isinstance(model, Saved):
            raise ValueError("it holds no model")
        if decoder.own_stage is not None:
            _check_own_stage(model, decoder.own_stage, saved)
        model._verify()
    return model, Probes.of(model, saved.series, saved.trials).difference(saved.probas, saved.decisions)


def _check_own_stage(model: Any, stage: object, saved: Probes) -> None:
    if getattr(model, "stage", None) is not stage:
        raise codec.StageError("it has a classifier of its own, so leave stage= out")
    if not np.array_equal(np.unique(getattr(stage, "classes_", [])), model.classes_):
        raise codec.StageError(f"this stage's classes_ are not the model's, {listed(model.classes_)}")
    try:
        symptom = Probes.of(model, saved.series, saved.trials).difference(saved.probas, None)
    except Exception as error:  # it runs the user's code
        symptom = f"it fails on the stored probes ({_cause(error)})"
    if symptom:
        raise codec.StageError(f"this is not the stage that the model was fitted with: {symptom}")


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
