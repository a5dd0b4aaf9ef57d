"""Data in several files: what each holds, a file for each channel, and labels in a file or in the names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.assembly.label_file import LabelFile
from ecorev_env.data.files.end_to_end import end_to_end, heads_in, without_paths
from ecorev_env.data.files.folder import FileSet
from ecorev_env.data.files.one import read_file
from ecorev_env.data.files.runs import unjoined
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, naming, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources.folders import Part, plain_name
from ecorev_env.data.sources.paths import from_names, is_counted, without_counter
from ecorev_env.errors import InputError


def read_part(part: Part, options: Options) -> Found:
    """The series of one part, with their labels wherever those are kept."""
    given, sheet = options, None
    label, group = options.label_column, options.group_column
    if part.labels and label != "none" and not options.label_pattern:
        with naming(part.labels):
            sheet = LabelFile(part.labels, options)
    if sheet or options.label_pattern:
        options = replace(options, labelled=False)
    in_sheet = sheet is not None and sheet.has_column(group)
    with naming(part.files[0]):
        first = open_file(part.files[0], without_paths(replace(options, group_column=None) if in_sheet else options))
    folder = FileSet(part.files, given)
    kind = "sensor" if folder.sensors else options.file_per or _kind(part.files, first, sheet, options)
    in_sheet |= sheet is not None and kind == "channel" and group not in (None, "none")
    own = replace(options, file_per=kind, group_column=None if in_sheet else group)
    if kind == "channel":
        found = _as_channels(part.files, own)
    else:
        found = end_to_end(folder, first, own) if kind else read_file(part.files[0], own, first)
    if kind == "series":
        starts = [] if found.starts is None else found.starts.astype(float).tolist()
        found.notes += unjoined(part.files, starts, given)
    is_bare = found.values.shape[1] == 1 and found.roles.layout != "long" and not found.roles.header
    if kind == "class" and is_bare and not (options.file_per or options.roles):
        found.notes.append(Doubt("each file is read as a class, a series a row. Confirm or change that: --file-per."))
    if sheet:
        with naming(part.labels):
            found.labels = sheet.join(found, label, group if in_sheet else None)
    if part.groups and group is None:
        with naming(part.groups):
            found.groups = LabelFile(part.groups, options).join(found, None)
    _take_patterns(found, folder, given)
    found.is_test = found.is_test if part.is_test is None else np.full(len(found), part.is_test)
    found.roles = replace(found.roles, file_per=kind)
    return found


def _kind(files: list[Path], first: Table | Found, sheet: LabelFile | None, options: Options) -> str | None:
    """What each file holds, going by the model, the labels' file, the folders and the names."""
    known, heads, counted = options.known, heads_in(first), [is_counted(file) for file in files]
    if len(files) == 1:  # a new recording is laid out as each was in training, unless it has more columns
        as_trained = known.width == (first.width if isinstance(first, Table) else 0) and not heads
        return known.file_per if known.file_per == "class" or (known.file_per == "series" and as_trained) else None
    if known.file_per == "channel" and None not in names.positions(known.channels or ["?"], [*map(plain_name, files)]):
        return "channel"
    numbered = sum(bool(names.numbered(head)) for head in heads) > len(heads) / 2
    a_row_per_file = sheet and sheet.fits(len(files)) and (all(counted) or not sheet.fits(len(first)))
    if sheet and sheet.fits(len(first)) and (numbered or not heads) and not a_row_per_file:
        return "channel"
    is_flat = not (sheet or options.label_pattern) and len({file.parent for file in files}) == 1
    numbers_classes = all(names.role(without_counter(plain_name(file)) or "-") == "label" for file in files)
    if is_flat and (numbers_classes or not any(counted)) and (known.file_per == "class" or not known.n_channels):
        return "class"
    if _holds_several_series(first, numbered, options):
        return "part"
    if is_flat and not heads and not all(counted) and options.labelled and not options.label_column:
        raise InputError(
            "the files' names do not show what each holds. Name the file of labels with --labels, or give "
            "--file-per series, class or channel."
        )
    return "series"


def _holds_several_series(first: Table | Found, numbered: bool, options: Options) -> bool:
    """Whether a file is a data set of its own: labelled or 3-D arrays, or a wide table."""
    if isinstance(first, Found):
        return len(first) > 1 and (first.labels is not None or first.values.shape[1] > 1)
    heads = heads_in(first)
    if not heads:
        return options.known.layout == "wide" or without_paths(options).label_column not in (None, "none")
    labels = [index for index, head in enumerate(heads) if names.role(head) == "label"]
    labelled_rows = any(first[index].count > 1 or len(first) < first.width for index in labels)
    return sum(map(names.is_point, heads)) > len(heads) / 2 or (numbered and labelled_rows)


def _take_patterns(found: Found, folder: FileSet, options: Options) -> None:
    """Labels and groups from the files' names, or else from the series' ids."""
    files = np.zeros(len(found), dtype=int) if found.files is None else found.files
    paths = np.array(list(folder.names.values()))[files]
    ids = paths if found.ids is None else found.ids.astype(str)
    spellings = [ids, paths, np.array([run.name for run in folder.runs])[files], ids]
    for role in ("label", "group"):
        if facts := from_names(role, spellings, options):
            setattr(found, f"{role}s", np.array(facts, dtype=object))
            found.notes.append(f"{role}: {shown(options.pattern(role))} in the names")
    found.roles = replace(found.roles, label_pattern=options.pattern("label"), group_pattern=options.pattern("group"))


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
