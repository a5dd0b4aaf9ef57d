"""Which files of a folder or a pattern hold series, which hold labels, and which are the TRAIN and TEST parts."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ecorev_env.data import limits, names
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.sources import archive
from ecorev_env.errors import InputError, warn

_PARTS = {"train": False, "training": False, "val": False, "valid": False, "validation": False}
_PARTS |= {"test": True, "testing": True}
_PART_WORD = re.compile(rf"(?i)(?:^|[\W_])({'|'.join(_PARTS)})(?=$|[\W_])")
_PAPERS = re.compile(
    r"(?i)readme|licen[cs]e|changelog|description|documentation|submission|^(features(_info)?\.txt|notes\.)|"
    r"^(makefile|dockerfile|records|version|authors|\w*sums)$"
)
_VAGUE_ENDINGS = ("", ".log", ".json")
_LISTS = {"metadata", "meta", "index", "manifest", "annotations"}
_SERIES = {("x",), ("data",), ("features",), ("series",), ("signals",), ("values",)}
_ARCHIVE_FILE = re.compile(r".+_(TRAIN|TEST)")


@dataclass
class Part:
    """Files that belong together. `is_test` is None where the data have no TRAIN and TEST parts."""

    files: list[Path]
    labels: Path | None = None
    groups: Path | None = None
    is_test: bool | None = None


def files(source: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None = None) -> list[Path]:
    """The data files that a file, a folder with its subfolders, or a pattern stands for, in their natural order."""
    path = archive.locate(source, data_dir)
    if path.exists() and not path.is_dir():
        return [path]
    places = [path] if path.is_dir() else archive.matching(path)
    found = _with_data([file for place in places for file in _inside(place)])
    found |= {place for place in places if place.is_file() and _may_hold_data(place.name)}
    limits.check("series", len(found))
    if not found:
        raise InputError(
            f"{listed([path])} holds no data files ({', '.join(archive.SUFFIXES)}). Name the file to read."
        )
    return sorted(found, key=lambda file: [names.natural(part) for part in file.parts])


def _inside(folder: Path) -> list[Path]:
    found = []
    for parent, folders, entries in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        found += [Path(parent, name) for name in entries if _may_hold_data(name)]
    return found


def _may_hold_data(name: str) -> bool:
    return not name.startswith((".", "~$")) and not _PAPERS.search(name)


def _with_data(found: list[Path]) -> set[Path]:
    """Those with the ending of a format; and those with a vague one or none, where they are the greater number."""
    endings = {file: archive.suffix(file) for file in found}
    known = {file for file in found if endings[file] in archive.SUFFIXES}
    vague = [{file for file in found if endings[file] == ending} for ending in _VAGUE_ENDINGS]
    most = max(vague, key=len)
    if len(most) > len(known):
        return known | most
    if vague[0]:
        warn(f"{listed(sorted(file.name for file in vague[0]))}: left out, for want of an ending such as .csv.")
    return known


def survey(path: Path, labels: Path | None, notes: list[str]) -> list[Part]:
    """The parts of a source, TRAIN first. `labels` is the file of labels, if the user named one."""
    if path.exists() and not path.is_dir():
        return [Part([path], labels)]
    found = [file for file in files(path) if not (labels and file.samefile(labels))]
    label_files = [] if labels else _label_files(found)
    pair = [file for file in archive.parts(path) if file in found and plain_name(file).lower() not in ("y", "labels")]
    if pair and not any(_PART_WORD.search(_stem(file)) for file in label_files):
        return [Part([file], labels, None, bool(index) if len(pair) > 1 else None) for index, file in enumerate(pair)]
    if not found or (path.is_dir() and not label_files and not labels and _are_several_sets(found)):
        raise InputError(
            "this is not one data set's folder, with NAME_TRAIN and NAME_TEST files. "
            f"It holds {listed(sorted(entry.name for entry in path.glob('[!.]*')))}. Name the file or folder to read."
        )
    group_files = [
        file for file in found if label_files and plain_name(file).lower() in ("subject", "subjects", "groups")
    ]
    data = [file for file in found if file not in label_files + group_files] or found
    root = common_folder(found)
    words = {file: _part_of(file.relative_to(root)) for file in found}
    if not all(words[file] for file in data):
        words = dict.fromkeys(found, "")
    present = sorted({words[file] for file in data}, key=lambda word: (_PARTS.get(word), word))
    is_split = len({_PARTS.get(word) for word in present}) > 1

    def beside(candidates: list[Path], word: str) -> Path | None:
        own = [file for file in candidates if words[file] == word] or [file for file in candidates if not words[file]]
        if len(own) > 1:
            raise InputError(f"{listed(file.name for file in own)} could each hold the labels. Name one with --labels.")
        return own[0] if own and own[0] not in data else None

    return [
        Part(
            _deepest([file for file in data if words[file] == word], notes),
            labels or beside(label_files, word),
            beside(group_files[:1] if not word else group_files, word),
            _PARTS[word] if is_split else None,
        )
        for word in present
    ]


def common_folder(files: list[Path]) -> Path:
    return Path(os.path.commonpath(list({file.parent for file in files})))


def plain_name(file: Path) -> str:
    """A file's name without its suffix or a word like train."""
    return _PART_WORD.sub("", _stem(file)).strip(" _-.") or archive.stem(file)


def _stem(file: Path) -> str:
    """With trainX and ytest as two words."""
    return re.sub(r"(?i)^(train|test)([xy])$|^([xy])(train|test)$", r"\1\3_\2\4", archive.stem(file))


def folders_of(file: Path, root: Path) -> list[str]:
    """The folders between `root` and a file, but for those like train."""
    return [name for name in file.parent.relative_to(root).parts if name.lower() not in _PARTS]


def _part_of(relative: Path) -> str:
    folders = [name.lower() for name in relative.parent.parts if name.lower() in _PARTS]
    return folders[0] if folders else match[1].lower() if (match := _PART_WORD.search(_stem(relative))) else ""


def _label_files(found: list[Path]) -> list[Path]:
    """The files with the most telling names. Beside a z, y is an axis; and among classes, "target" may be one."""
    words = {file: tuple(names.words(plain_name(file))) or ("",) for file in found}
    kinds, one_folder = set(words.values()), len({file.parent for file in found if words[file][0] not in _LISTS}) == 1

    def part(file: Path) -> str:
        return _part_of(Path(file.parent.name, file.name))

    def is_y(file: Path) -> bool:
        x, z = (tuple(axis if word == "y" else word for word in words[file]) for axis in "xz")
        if x == words[file] or z in kinds:
            return False
        sizes = [other.stat().st_size for other in found if words[other] == x and part(other) == part(file)]
        return x == ("x",) or 2 * file.stat().st_size < max(sizes, default=0)  # ecg_y is far smaller than ecg_X

    ranked = [
        [file for file in found if {words[file][0], words[file][-1]} & {"label", "labels", "targets"}],
        [file for file in found if is_y(file)],
        [file for file in found if words[file] == ("classes",) or (words[file] == ("target",) and kinds & _SERIES)],
        [file for file in found if words[file][0] in _LISTS and len(words[file]) == 1 and one_folder],
    ]
    for_a_part = [files for files in ranked if any(_PART_WORD.search(_stem(file)) for file in files)]
    best = next(filter(None, for_a_part + ranked), [])
    return list(dict.fromkeys(best + ranked[0]))


def _are_several_sets(found: list[Path]) -> bool:
    return any(_ARCHIVE_FILE.fullmatch(archive.stem(file)) for file in found)


def _deepest(data: list[Path], notes: list[str]) -> list[Path]:
    """Where folders hold the series, a file above them holds something else, such as features or a list."""
    above = {parent for file in data for parent in file.parent.parents}
    if loose := [file.name for file in data if file.parent in above]:
        notes.append(Doubt(f"{listed(loose)}: left out, since the series are in folders. Name a file to read it."))
    return without_metadata([file for file in data if file.parent not in above])


def without_metadata(found: list[Path]) -> list[Path]:
    """Without the facts about a run that a phone's logger keeps beside its sensors' files."""
    kept = [file for file in found if archive.stem(file).lower() not in ("metadata", "annotation")] or found
    if len(kept) < len(found):
        warn(f"{listed(sorted({file.name for file in set(found) - set(kept)}))}: left out, as it holds no readings.")
    return kept
