"""Data in several files: a file for each series, class or channel, and labels in a file or in the names."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.assembly.label_file import LabelFile
from ecorev_env.data.files import read_file
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.table import Table
from ecorev_env.data.found import Found, like, pooled
from ecorev_env.data.messages import Doubt, naming, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources import archive
from ecorev_env.data.sources.folders import Part, folders_of, plain_name
from ecorev_env.errors import InputError

_FROM_PATH = re.compile(r"file|folder\d?")
_COUNTER = re.compile(r"[\W_]*\d+[\W_]*$")


def read_part(part: Part, options: Options) -> Found:
    """The series of one part, with their labels wherever those are kept."""
    label, group, sheet = options.label_column, options.group_column, None
    if part.labels and label != "none":
        with naming(part.labels):
            sheet = LabelFile(part.labels, options)
        options = replace(options, labelled=False)
    with naming(part.files[0]):
        first = open_file(part.files[0], options)
    guessed = not options.file_per
    kind = options.file_per or (_kind(part.files, first, sheet, options) if len(part.files) > 1 else None)
    if not kind and options.known.file_per == "series":
        kind = "series"  # one new recording, laid out as each was in training
    in_sheet = sheet and group != "none" and (sheet.has_column(group) or kind == "channel")
    options = replace(options, file_per=kind, group_column=None if in_sheet else group)
    if kind == "channel":
        found = _as_channels(part.files, options)
    else:
        found = _end_to_end(part.files, first, options) if kind else read_file(part.files[0], options, first)
    if guessed and kind == "class" and found.roles.layout != "long":
        found.notes.append(
            Doubt("each file is read as a class, a series a row. Confirm or change that with --file-per.")
        )
    if sheet:
        with naming(part.labels):
            found.labels = sheet.join(found, label, group if in_sheet else None)
    if part.groups and group is None:
        with naming(part.groups):
            found.groups = LabelFile(part.groups, options).join(found, None)
    found.is_test = found.is_test if part.is_test is None else np.full(len(found), part.is_test)
    found.roles = replace(found.roles, file_per=kind)
    return found


def _kind(files: list[Path], first: Table | Found, sheet: LabelFile | None, options: Options) -> str:
    """What each file holds, going by the model, the labels' file, the folders and the names."""
    stems = [plain_name(file) for file in files]
    if options.known.file_per == "channel" and None not in names.positions(options.known.channels or ["?"], stems):
        return "channel"
    heads = (first.names or []) if isinstance(first, Table) else []
    has_channels = any(heads) and sum(bool(names.numbered(head)) for head in heads) <= len(heads) / 2
    if sheet and sheet.fits(len(first)) and not has_channels and not sheet.fits(len(files)):
        return "channel"
    has_points = sum(map(names.is_point, heads)) > len(heads) / 2
    is_flat = not sheet and len({file.parent for file in files}) == 1
    if is_flat and not any(map(_COUNTER.search, stems)):
        return "series" if options.known.file_per == "series" or options.known.n_channels else "class"
    is_a_set = isinstance(first, Found) and len(first) > 1 and (first.labels is not None or first.values.shape[1] > 1)
    is_a_set |= (
        isinstance(first, Table)
        and not heads
        and options.label_column is not None
        and not _is_path(options.label_column, heads)
    )
    if has_points or is_a_set:
        return "part"
    if is_flat and not heads and not all(map(_COUNTER.search, stems)) and options.labelled and not options.label_column:
        raise InputError(
            "the files' names do not show what each holds. Name the file of labels with --labels, or give "
            "--file-per series, class or channel."
        )
    return "series"


def _is_path(spec: Spec | None, heads: list[str]) -> bool:
    """Whether an option means a file's or a folder's name, rather than a column."""
    return isinstance(spec, str) and bool(_FROM_PATH.fullmatch(spec)) and spec not in heads


def _end_to_end(files: list[Path], first: Table | Found, options: Options) -> Found:
    """Each file has series of its own. The first one's roles are applied to the rest."""
    heads = (first.names or []) if isinstance(first, Table) else []
    root = Path(os.path.commonpath([file.parent for file in files]))
    label, group = (spec if _is_path(spec, heads) else None for spec in (options.label_column, options.group_column))
    own = replace(options, group_column=None if group else options.group_column)
    own = replace(own, labelled=False) if label else own
    if options.file_per != "part":
        guessed = None if options.label_column else _label_source(files, root, options.file_per)
        own = replace(own, labelled=own.labelled and None, by_name=("label", "id") if guessed or not heads else ("id",))
    else:
        guessed = None
    parts: list[Found] = []
    for file in files:
        with naming(file):
            found = _one_file(file, open_file(file, own) if parts else first, own)
            parts.append(like(found, parts[0]) if parts else found)
        if len(parts) == 1 and not own.roles:
            own = replace(own, roles=replace(found.roles, channels=found.channels, n_channels=found.values.shape[1]))
    stems = [archive.stem(file) for file in files]
    if label is None and all(part.labels is None for part in parts) and guessed:
        label = _confirmed(guessed, files, root, options, parts[0].notes)
    for file, stem, part in zip(files, stems, parts, strict=True):
        name = stem if len(set(stems)) == len(stems) else "/".join([*file.parent.relative_to(root).parts, stem])
        if options.file_per != "part" and (part.ids is None or len(part) == 1 or options.file_per == "class"):
            inner = range(len(part)) if part.ids is None else part.ids
            part.ids = np.array([name] if len(part) == 1 else [f"{name}/{one}" for one in inner])
        if label:
            part.labels = np.full(len(part), _from_path(str(label), file, root, options.file_per), dtype=object)
        if group:
            part.groups = np.full(len(part), _from_path(str(group), file, root, "class"), dtype=object)
        if options.labelled and part.labels is None and any(other.labels is not None for other in parts):
            raise InputError(f"{file} has no labels, though other files have.")
    found = pooled(parts)
    found.roles = replace(found.roles, label_from=str(label) if label else None)
    found.notes.append(f"{len(files):,} file{'s' * (len(files) > 1)}, one per {options.file_per}")
    found.notes += [f"{role}: {spec} names" for role, spec in (("label", label), ("group", group)) if spec]
    return found


def _one_file(file: Path, content: Table | Found, options: Options) -> Found:
    """In a file of one series, a row is a point, unless there is only one row."""
    if isinstance(content, Found):
        rows, n_channels, columns = content.values.shape
        if options.file_per == "series" and n_channels == 1 and content.labels is None:
            time_first = rows > columns if not options.axes else options.axes != "channels-first"
            content.values = content.values.transpose(1, 2, 0) if time_first else content.values.transpose(1, 0, 2)
        return content
    if not options.layout and options.file_per != "part" and len(content) > 1:
        parted = bool((np.diff(content.lines) > 1).any())
        has_channels = content.names and not all(names.numbered(name) for name in content.names[-3:])
        if options.file_per == "series" or parted or has_channels:
            options = replace(options, layout="long")
    return read_file(file, options, content)


def _label_source(files: list[Path], root: Path, kind: str | None) -> str | None:
    """Where labels would be by convention: in the folders' names, or else in the files', as in wave_01."""
    depth = min(len(folders_of(file, root)) for file in files)
    levels = [level for level in range(depth) if len({folders_of(file, root)[level] for file in files}) > 1]
    if levels:
        return "folder" if levels[-1] == depth - 1 else f"folder{levels[-1] + 1}"
    classes = {_from_path("file", file, root, kind) for file in files}
    return "file" if len(classes) > 1 and "" not in classes else None


def _confirmed(source: str, files: list[Path], root: Path, options: Options, notes: list[str]) -> str | None:
    """A guessed source of labels, unless the model has other classes. Warns where there is a rival."""
    classes = {cell.spelled(_from_path(source, file, root, options.file_per)) for file in files}
    if options.known.classes and not options.labelled and not classes <= set(options.known.classes):
        return None
    if source != "file" and len({file.parent for file in files}) > len(classes):
        remedy = "For another level, give --label-column folder1 (the outermost), folder2 and so on"
        notes.append(Doubt(f"the labels are the innermost folders' names. {remedy}; --group-column takes these too."))
    elif source != "file" and len({_COUNTER.sub("", name) for name in classes}) == 1 and not options.known.classes:
        remedy = "Confirm that with --label-column folder. If they are subjects or machines, give --group-column folder"
        notes.append(Doubt(f"the labels are the folders' names, such as {shown(min(classes))}. {remedy}."))
    return source


def _from_path(spec: str, file: Path, root: Path, kind: str | None) -> str:
    """What a file's path says: its name, without a counter unless it is a class's, or one of its folders."""
    if spec == "file":
        return plain_name(file) if kind == "class" else re.sub(r"([\W_]*\d+)+[\W_]*$", "", plain_name(file)[:200])
    folders = folders_of(file, root) or [file.resolve().parent.name]
    level = int(spec.removeprefix("folder") or len(folders))
    if not 1 <= level <= len(folders):
        raise InputError(f"{file} is in {len(folders)} levels of folders, so there is no {spec}.")
    return folders[level - 1]


def _as_channels(files: list[Path], options: Options) -> Found:
    """Each file has one channel of every series, a series a row."""
    ignored = {names.key(str(spec)) for spec in options.ignored}
    channels = {plain_name(file): file for file in files if names.key(plain_name(file)) not in ignored}
    if wanted := options.known.channels:
        channels = {name: file for name, file in channels.items() if name in wanted} or channels
    if not channels or (len(channels) < len(files) - len(ignored) and not wanted):
        raise InputError("a file for each channel needs files with distinct names. Check --file-per.")
    specs = [spec for spec in options.ignored if names.key(str(spec)) not in {names.key(plain_name(f)) for f in files}]
    own = replace(options, layout="wide", labelled=options.labelled and None, ignore_columns=specs, roles=Roles())
    own = replace(own, by_name=("label",))
    parts: list[Found] = []
    for file in channels.values():
        with naming(file):
            content = open_file(file, own)
            headless = isinstance(content, Table) and not content.names and own.id_column is None
            found = read_file(file, replace(own, id_column="none") if headless else own, content)
            parts.append(_aligned(found, parts[0]) if parts else found)
    values = np.concatenate([part.values for part in parts], axis=1)
    notes = [*parts[0].notes, f"{len(parts):,} files, one per channel"]
    return replace(parts[0], values=values, channels=tuple(channels), notes=notes, roles=Roles())


def _aligned(found: Found, first: Found) -> Found:
    """One more channel, with its rows in the first one's order."""
    if found.values.shape[1] != 1 or found.values.shape != first.values.shape:
        shapes = [f"{len(one):,} rows of {one.values[0].size:,} values" for one in (found, first)]
        raise InputError(
            f"it has {shapes[0]}, but the first channel's file has {shapes[1]}. Leave it out with --ignore-columns, "
            "name it with --labels if it holds those, or check --file-per."
        )
    if found.ids is None or first.ids is None or np.array_equal(found.ids, first.ids):
        return found
    if sorted(found.ids.tolist()) != sorted(first.ids.tolist()):
        raise InputError("its ids are not those of the first channel's file.")
    return replace(found, values=found.values[np.argsort(found.ids)][np.argsort(np.argsort(first.ids))])
