"""Series from files that each have their own, named and perhaps labelled by the files' paths."""

from dataclasses import replace

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.files.folder import FileSet
from ecorev_env.data.files.one import assembled
from ecorev_env.data.formats.found import Found, alike, pooled
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.sources.paths import PathFacts, is_path
from ecorev_env.errors import InputError, printable


def end_to_end(folder: FileSet, first: Table | Found, options: Options) -> Found:
    """Each file, or each run's files, has series of its own."""
    paths, own = PathFacts(folder.runs, options), without_paths(options, heads_in(first))
    label = str(options.label_column) if own.label_column != options.label_column else None
    group = str(options.group_column) if own.group_column != options.group_column else None
    guess = paths.label_source() if options.label_column is None else None
    if options.file_per != "part" or guess:  # no pattern in one series' cells outweighs its path
        by_name = ("label", "id") if guess or not heads_in(first) else ("id",)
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
    heads = {part.channels[0] for part in parts if part.channels and len(part.channels) == 1}
    if 1 < len(set(map(names.key, heads))) <= len(found) / 2 and not found.roles.at("channel"):  # not a name each
        remedy = "If they are different sensors, give --file-per sensor"
        found.notes.append(
            Doubt(f"the columns {listed(sorted(heads))} of the files are read as one channel. {remedy}.")
        )
    assert found.files is not None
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


def heads_in(content: Table | Found) -> list[str]:
    return (content.names or []) if isinstance(content, Table) else []


def without_paths(options: Options, heads: list[str] | None = None) -> Options:
    """The options for inside a file: without a label or group that its path gives."""
    if is_path(options.group_column) and options.group_column not in (heads or ()):
        options = replace(options, group_column=None)
    by_path = is_path(options.label_column) and options.label_column not in (heads or ())
    return replace(options, labelled=False) if by_path else options
