"""What the paths of several files say about their series: an id, a label or a group."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ecorev_env.data import cells as cell
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.names import found_in
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.sources import archive
from ecorev_env.data.sources.folders import common_folder, folders_of, plain_name
from ecorev_env.errors import InputError

_COUNTER = re.compile(r"\d[\d\W_]*$")


def is_path(spec: Spec | None) -> bool:
    """Whether an option may mean a file's or a folder's name, rather than a column."""
    return isinstance(spec, str) and bool(re.fullmatch(r"file|folder\d?", spec))


def without_counter(name: str) -> str:
    """wave, of wave_01."""
    return _COUNTER.sub("", name).rstrip(" _-.(")


def is_counted(file: Path) -> bool:
    return bool(_COUNTER.search(plain_name(file)))


def _matched(pattern: str, spellings: Sequence[Iterable[str]], flag: str) -> list[str]:
    """What a pattern finds in each of some names. Of several ways to spell them, the first that it fits is used."""
    for spelling in spellings[:-1]:
        with suppress(InputError):
            return [found_in(name, pattern, flag) for name in spelling]
    return [found_in(name, pattern, flag) for name in spellings[-1]]


def from_names(role: str, spellings: Sequence[Iterable[str]], options: Options) -> list[str]:
    """The "label" or "group" that a pattern finds in each name. A model's applies only where it fits the new names."""
    if not (pattern := options.pattern(role)):
        return []
    if getattr(options, f"{role}_pattern"):
        return _matched(pattern, spellings, f"--{role}-pattern")
    with suppress(InputError):
        facts = _matched(pattern, spellings, "")
        if role == "group" or set(map(cell.spelled, facts)) <= set(options.known.classes):
            return facts
    return []


def relative_names(files: Sequence[Path]) -> list[str]:
    """Each file's path within the folder that they share."""
    depth = len(common_folder(list(files)).parts)
    return ["/".join(file.parts[depth:]) for file in files]


def stems_of(files: Sequence[Path]) -> list[str]:
    """The same without the format's ending."""
    return [
        name.removesuffix(file.name) + archive.stem(file)
        for name, file in zip(relative_names(files), files, strict=True)
    ]


def names_of(files: Sequence[Path]) -> list[str]:
    """The same without any endings, unless that makes two alike."""
    full = relative_names(files)
    bare = [re.sub(r"(\.[A-Za-z]\w*){1,2}$", "", name) for name in full]
    return bare if len(set(bare)) == len(bare) else full


class PathFacts:
    """Each file's id, and the names of its folders."""

    def __init__(self, files: list[Path], options: Options) -> None:
        self.files, self.options = files, options
        root = common_folder(files)
        self.folders = [folders_of(file, root) or [file.resolve().parent.name] for file in files]
        self.ids = [archive.stem(file) for file in files]
        if len(set(self.ids)) < len(files):
            self.ids = stems_of(files)

    def facts(self, spec: str, *, as_labels: bool) -> list[str]:
        """For each file, its name or that of a folder. A counter is no part of a series' label."""
        if spec == "file":
            names = list(map(plain_name, self.files))
            return list(map(without_counter, names)) if as_labels and self.options.file_per != "class" else names
        level = int(spec.removeprefix("folder") or 0)
        if level > (depth := min(map(len, self.folders))):
            raise InputError(f"there is no {spec}: some files are in only {depth} levels of folders.")
        return [folders[level - 1] for folders in self.folders]

    def label_source(self) -> str | None:
        """Where labels would be by convention: in the innermost folders that differ, or else in the files' names."""
        depth = min(map(len, self.folders))
        levels = [level for level in range(depth) if len({folders[level] for folders in self.folders}) > 1]
        source = "file" if not levels else "folder" if levels[-1] == depth - 1 else f"folder{levels[-1] + 1}"
        classes = {cell.spelled(name) for name in self.facts(source, as_labels=True)}
        if self.options.known.classes and not self.options.labelled:
            return source if classes <= set(self.options.known.classes) else None
        says_nothing = len(classes) == 1 or "" in classes or (source == "file" and self.options.file_per == "part")
        return None if says_nothing else source

    def doubts(self, source: str) -> list[str]:
        """Folders may name subjects rather than classes."""
        classes = set(self.facts(source, as_labels=True))
        if source == "file" or self.options.known.classes:
            return []
        if len(set(map(tuple, self.folders))) > len(classes):
            remedy = "For another level, give --label-column folder1 (the outermost), folder2 and so on"
            return [Doubt(f"the labels are the innermost folders' names. {remedy}; --group-column takes these too.")]
        if len(set(map(without_counter, classes))) == 1 and without_counter(min(classes)):
            remedy = "Confirm that with --label-column folder. If they are subjects, give --group-column folder"
            return [Doubt(f"the labels are the folders' names, such as {shown(min(classes))}. {remedy}.")]
        return []
