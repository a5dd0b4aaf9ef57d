"""From a path or an archive name to the files that hold the series."""

import difflib
import importlib.util
import os
import re
import tempfile
from collections import Counter
from pathlib import Path

from ecorev_env.data.messages import install
from ecorev_env.errors import InputError, printable

# In order of preference, where a folder has the same part in several formats.
SUFFIXES = (
    ".tsv",
    ".ts",
    ".txt",
    ".csv",
    ".npz",
    ".parquet",
    ".xlsx",
    ".arff",
    ".mat",
    ".npy",
    ".psv",
    ".dat",
    ".data",
    ".jsonl",
    ".ndjson",
)
_PART = re.compile(r"(?:(.*)[_.-])?(train|test)", re.IGNORECASE)
_NAME_AND_ENDING = re.compile(r"(?is)\A(.*?)(\.[a-z]\w*|)(?:\.gz)?\Z")
_NAME = re.compile(r"[A-Za-z0-9][\w-]*")


def locate(
    source: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None = None, download: bool = True
) -> Path:
    """Return the file or folder that `source` stands for, or raise `InputError`.

    A path that exists is itself, and so is a pattern that matches files. A bare name is looked for in `data_dir` (or
    else `ECOREV_DATA`), among the sets that aeon ships, and among earlier downloads. Only a name that the archive
    lists is ever downloaded.

    Args:
        source: a path, a pattern, or the name of a data set.
        data_dir: where to look for a name first.
        download: whether a set that is not on this machine may be downloaded.
    """
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise InputError(
            "the data must be a file, a folder or an archive name. For arrays and frames, use as_values, "
            "as_series or as_recordings."
        )
    try:
        return _locate(source, data_dir or os.environ.get("ECOREV_DATA"), download)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(printable(f"cannot open {source}: {getattr(error, 'strerror', error)}.")) from error


def _locate(source: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None, download: bool) -> Path:
    path = Path(source).expanduser()
    if path.exists():
        return path
    roots = [Path(data_dir).expanduser()] if data_dir else []
    if roots and not roots[0].is_dir():
        raise InputError(printable(f"the data folder {data_dir} does not exist. Check --data-dir and ECOREV_DATA."))
    if roots and (roots[0] / path).exists():
        return roots[0] / path
    if matching(path):
        return path
    if not isinstance(source, str) or not _NAME.fullmatch(source):
        raise InputError(printable(f"no such file or folder: {source}.{_suggest(path.name, _entries(path.parent))}"))
    local = [entry for root in [*roots, *_shipped(), _cache()] for entry in _paths(root)]
    for entry in local:
        if stem(entry).casefold() == source.casefold() and (entry.is_dir() or suffix(entry) in SUFFIXES):
            return entry
    return _from_archive(source, [entry.name for entry in local] + _entries(Path()), download)


def _from_archive(name: str, nearby: list[str], download: bool) -> Path:
    """Download a set that is not on this machine, or say how else to get it."""
    missing = f"{name} is not a file, a folder or a data set on this machine.{_suggest(name, nearby)}"
    by_hand = f"put its folder, with {name}_TRAIN.tsv and {name}_TEST.tsv, in --data-dir or ECOREV_DATA."
    if not _shipped():
        raise InputError(f"{missing} To get archive sets by name, {install('datasets')}. Or {by_hand}")
    if not download:
        raise InputError(f"{missing} To use it, {by_hand}")
    names = {one.casefold(): one for one in _archive_names()}
    if name.casefold() not in names:
        hint = _suggest(name, [*nearby, *names.values()])
        raise InputError(f"{name} is not a file, a folder or the name of an archive data set.{hint}")
    try:
        return _download(names[name.casefold()])
    except Exception as error:  # aeon passes on whatever the network, the disk or the zip file raised
        raise InputError(printable(f"could not download {name} ({error}). If you are offline, {by_hand}")) from error


def parts(path: Path) -> list[Path]:
    """A folder's TRAIN and then TEST file, or nothing if it is not laid out as the archive's are."""
    files = [file for file in _paths(path) if file.is_file() and suffix(file) in SUFFIXES]
    counts = Counter(map(suffix, files))  # prefer a format that has both parts
    files.sort(key=lambda file: (counts[suffix(file)] < 2, SUFFIXES.index(suffix(file))))
    sets: dict[str, dict[str, Path]] = {}
    for file in files:
        if match := _PART.fullmatch(stem(file)):
            sets.setdefault((match[1] or "").casefold(), {}).setdefault(match[2].lower(), file)
    found = next(iter(sets.values())) if len(sets) == 1 else sets.get(path.resolve().name.casefold())
    if found:
        return [found[part] for part in ("train", "test") if part in found]
    return []


def matching(pattern: Path) -> list[Path]:
    """What a pattern such as runs/*.csv or **/*.txt matches."""
    if not re.search(r"[*?[]", str(pattern)):
        return []
    return list(Path(pattern.anchor).glob(str(pattern.relative_to(pattern.anchor))))


def suffix(path: Path) -> str:
    """The ending, in lower case, beneath any .gz. The 001 of run.001 is part of its name."""
    return _NAME_AND_ENDING.split(path.name)[2].lower()


def stem(path: Path) -> str:
    return _NAME_AND_ENDING.split(path.name)[1]


def _paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$"))) if folder.is_dir() else []


def _entries(folder: Path) -> list[str]:
    return [path.name for path in _paths(folder)]


def _suggest(name: str, names: list[str]) -> str:
    close = difflib.get_close_matches(name, names, n=1, cutoff=0.75)
    return f" Did you mean {printable(close[0])}?" if close else ""


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ecorev" / "datasets"


def _shipped() -> list[Path]:
    """The folder of sets inside aeon, if it is installed. Importing aeon would take seconds."""
    spec = importlib.util.find_spec("aeon")
    return [Path(spec.origin).parent / "datasets" / "data"] if spec and spec.origin else []


def _archive_names() -> list[str]:
    from aeon.datasets import dataset_collections, tsc_datasets

    return [*dataset_collections.get_available_tsc_datasets(), *getattr(tsc_datasets, "tsc_zenodo", ())]


def _download(name: str) -> Path:
    """Fetch a set with aeon and keep its files. It appears in the cache whole or not at all."""
    from aeon.datasets import load_classification

    target = _cache() / name
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
        load_classification(name, extract_path=scratch)
        if not target.exists():
            (Path(scratch) / name).rename(target)
    return target
