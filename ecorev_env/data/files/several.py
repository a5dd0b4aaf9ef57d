"""Data in several files: a file for each series, class or channel, and labels in a file or in the names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.assembly.label_file import LabelFile
from ecorev_env.data.files.folder import FileSet
from ecorev_env.data.files.one import assembled, read_file
from ecorev_env.data.files.runs import sensors_in
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.found import Found, alike, pooled
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed, naming, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources.folders import Part, plain_name
from ecorev_env.data.sources.paths import Paths, from_names, is_counted, is_path, without_counter
from ecorev_env.errors import InputError, printable


def read_part(part: Part, options: Options) -> Found:
    """The series of one part, with their labels wherever those are kept."""
    given, label, group, sheet = options, options.label_column, options.group_column, None
    if part.labels and label != "none" and not options.label_pattern:
        with naming(part.labels):
            sheet = LabelFile(part.labels, options)
    if sheet or options.label_pattern:
        options = replace(options, labelled=False)
    in_sheet = sheet is not None and sheet.has_column(group)
    with naming(part.files[0]):
        first = open_file(part.files[0], _without_paths(replace(options, group_column=None) if in_sheet else options))
    folder = FileSet(part.files, given)
    kind = "sensor" if folder.sensors else options.file_per or _kind(part.files, first, sheet, options)
    in_sheet |= sheet is not None and kind == "channel" and group not in (None, "none")
    own = replace(options, file_per=kind, group_column=None if in_sheet else group)
    if kind == "channel":
        found = _as_channels(part.files, own)
    else:
        found = _end_to_end(folder, first, own) if kind else read_file(part.files[0], own, first)
    if kind == "series" and not (options.file_per or options.roles) and len(sensors := sensors_in(part.files)) > 1:
        remedy = "To join the sensors of each run, give --file-per sensor; otherwise --file-per series"
        found.notes.append(Doubt(f"each file is read as a series, but they are named {listed(sensors)}. {remedy}."))
    bare_rows = found.values.shape[1] == 1 and found.roles.layout != "long" and not found.roles.header
    if kind == "class" and bare_rows and not options.file_per and not options.roles:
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


def _heads(content: Table | Found) -> list[str]:
    return (content.names or []) if isinstance(content, Table) else []


def _without_paths(options: Options, heads: list[str] | None = None) -> Options:
    """The options for inside a file: without a label or group that its path gives."""
    if is_path(options.group_column) and options.group_column not in (heads or ()):
        options = replace(options, group_column=None)
    by_path = is_path(options.label_column) and options.label_column not in (heads or ())
    return replace(options, labelled=False) if by_path else options


def _kind(files: list[Path], first: Table | Found, sheet: LabelFile | None, options: Options) -> str | None:
    """What each file holds, going by the model, the labels' file, the folders and the names."""
    known, heads, counted = options.known, _heads(first), [is_counted(file) for file in files]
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
    heads = _heads(first)
    if not heads:
        return options.known.layout == "wide" or _without_paths(options).label_column not in (None, "none")
    labels = [index for index, head in enumerate(heads) if names.role(head) == "label"]
    labelled_rows = any(first[index].count > 1 or len(first) < first.width for index in labels)
    return sum(map(names.is_point, heads)) > len(heads) / 2 or (numbered and labelled_rows)


def _end_to_end(folder: FileSet, first: Table | Found, options: Options) -> Found:
    """Each file, or each run's files, has series of its own."""
    paths, own = Paths(folder.runs, options), _without_paths(options, _heads(first))
    label = str(options.label_column) if own.label_column != options.label_column else None
    group = str(options.group_column) if own.group_column != options.group_column else None
    guess = paths.label_source() if options.label_column is None else None
    if options.file_per != "part" or guess:  # no pattern in one series' cells outweighs its path
        by_name = ("label", "id") if guess or not _heads(first) else ("id",)
        own = replace(own, labelled=own.labelled and None, by_name=by_name)
    found = _pooled_by_file(folder, own, needs_labels=bool(options.labelled))
    assert found.files is not None
    if options.file_per != "part":
        found.ids = _ids(found, paths.ids, with_names=options.file_per == "class")
    found.notes.append(f"{len(folder.files):,} file{'s' * (len(folder.files) > 1)}, one per {options.file_per}")
    if guess and found.labels is None:
        label = guess
        found.notes += paths.doubts(guess)
    if label:
        found.labels = np.array(paths.facts(label, as_labels=True), dtype=object)[found.files]
    if group:
        found.groups = np.array(paths.facts(group, as_labels=False), dtype=object)[found.files]
    found.notes += [f"{role}: {spec} names" for role, spec in (("label", label), ("group", group)) if spec]
    found.roles = replace(found.roles, label_from=label)
    return found


def _pooled_by_file(folder: FileSet, options: Options, needs_labels: bool) -> Found:
    """The series of all the files, in the files' order."""
    positions = {name: position for position, name in enumerate(folder.names.values())}

    def from_table(table: Table, roles: Roles) -> list[Found]:
        assert table.parts is not None
        found = assembled(table, roles, options)
        of_parts = np.array([positions[name] for name in table.parts.distinct])
        found.files = of_parts[table.parts.codes[slice(None) if found.rows is None else found.rows]]
        return [found]

    def from_arrays(found: Found, name: str) -> list[Found]:
        rows, n_channels, columns = found.values.shape
        if options.file_per == "series" and n_channels == 1 and found.labels is None:
            time_first = rows > columns if not options.axes else options.axes != "channels-first"
            found.values = found.values.transpose(1, 2, 0) if time_first else found.values.transpose(1, 0, 2)
        found.files = np.full(len(found), positions[name])
        return [found]

    parts = folder.read(options, from_table, _roles_in_one_file, from_arrays)
    places = [folder.runs[part.files[0]] for part in parts if part.files is not None]
    for part, place in zip(parts, places, strict=True):
        if needs_labels and part.labels is None and parts[0].labels is not None:
            raise InputError(printable(f"{place}: it has no labels, though the first file has."))
    found = pooled(alike(parts, places))
    return found.take(np.argsort(found.files, kind="stable"))


def _roles_in_one_file(table: Table, options: Options) -> Roles:
    """In a file of one series, a row is a point, unless there is only one row."""
    if not options.layout and options.file_per != "part" and len(table) > 1:
        parted = bool((np.diff(table.lines) > 1).any())
        has_channels = table.names and not all(names.numbered(name) for name in table.names[-3:])
        if options.file_per == "series" or parted or has_channels:
            options = replace(options, layout="long")
    return find_roles(table, options)


def _ids(found: Found, stems: list[str], with_names: bool) -> np.ndarray:
    """A file's only series has its name. Several keep their own ids, or are counted, after that name."""
    assert found.files is not None
    counts = np.arange(len(found)) - np.searchsorted(found.files, found.files)
    sizes = np.bincount(found.files)
    ids = []
    for file, own in zip(found.files, counts if found.ids is None else found.ids, strict=True):
        named = with_names or found.ids is None
        ids.append(stems[file] if sizes[file] == 1 else f"{stems[file]}/{own}" if named else own)
    return np.array(ids)


def _take_patterns(found: Found, folder: FileSet, options: Options) -> None:
    """Labels and groups from the files' names, or else from the series' ids."""
    files = np.zeros(len(found), dtype=int) if found.files is None else found.files
    paths = np.array(list(folder.names.values()))[files]
    ids = paths if found.ids is None else found.ids.astype(str)
    spellings = [ids, paths, np.array([run.name for run in folder.runs])[files], ids]
    for role in ("label", "group"):
        if facts := from_names(role, spellings, options):
            setattr(found, f"{role}s", np.array(facts, dtype=object))
            found.roles = replace(found.roles, **{f"{role}_pattern": options.pattern(role)})
            found.notes.append(f"{role}: {shown(options.pattern(role))} in the names")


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
