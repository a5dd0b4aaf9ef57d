"""Data in several files, in the ways that people lay them out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning, load_series
from ecorev_env.data.roles.pinning import pinning

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(6, 2, 15)).round(3)
Y = np.array(["idle"] * 3 + ["wave"] * 3)
SHUFFLED = [4, 0, 5, 2, 1, 3]


def put(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    elif path.suffix == ".npy":
        np.save(path, content)
    elif isinstance(content, pd.DataFrame):
        content.to_csv(path, index=False, sep=";" if path.suffix == ".txt" else ",")
    else:
        np.savetxt(path, content, fmt="%s", delimiter=" " if path.suffix == ".txt" else ",")


def recording(index):
    return pd.DataFrame({"time": np.arange(15) * 0.02, "ax": X[index, 0], "ay": X[index, 1]})


def each(name, content=recording):
    return {name.format(i=index, y=Y[index]): content(index) for index in range(6)}


def blocks(rows, header):
    return header + "\n".join(recording(row).iloc[:, 1:].to_csv(index=False, header=False) for row in rows)


def long(rows=range(6)):
    return pd.concat([recording(row).assign(run=f"r{row}") for row in rows])


def wide(values):
    return pd.DataFrame(values.reshape(len(values), -1), columns=[f"{c}_{t}" for c in ("ax", "ay") for t in range(15)])


BY_ID = pd.DataFrame({"run": [f"r{row}" for row in SHUFFLED], "floor": Y[SHUFFLED]})
FOLDERS = {
    "a folder per class": each("{y}/rec{i}.csv") | {"README.txt": "About"},
    "the same names in each folder": {f"{Y[i]}/{i % 3}.txt": recording(i) for i in range(6)},
    "no headers": each("{y}/{i}.txt", lambda i: X[i].T),
    "no headers, and a clock": each("{y}/{i}.csv", lambda i: recording(i).to_numpy()),
    "columns in other orders": each("{y}/{i}.csv", lambda i: recording(i).iloc[:, :: (-1) ** i]),
    "a constant word is no label": each("{y}/{i}.csv", lambda i: recording(i).assign(unit="g")),
    "arrays": each("{y}/{i}.npy", lambda i: X[i].T),
    "arrays, channels first": each("{y}/{i}.npy", lambda i: X[i]),
    "labels in the names": each("{y}_{i}.csv"),
    "labels inside": each("run{i}.csv", lambda i: recording(i).assign(label=Y[i])),
    "labels inside, in own words": each("{i}.csv", lambda i: recording(i).assign(state=Y[i])),
    "labels by file name": each("runs/r{i}.csv") | {"labels.csv": BY_ID.assign(run=BY_ID.run + ".csv")},
    "labels by path": each("runs/r{i}.csv") | {"labels.csv": BY_ID.assign(run="runs/" + BY_ID.run + ".csv")},
    "labels by stem, no header": each("r{i}.csv") | {"labels.txt": BY_ID.to_csv(index=False, header=False, sep=" ")},
    "labels beside a quoted remark": each("r{i}.csv")
    | {"labels.csv": "id,label,remark\n" + "\n".join(f'r{i},{Y[i]},"seen; kept"' for i in SHUFFLED)},
    "labels by number": each("{i}.csv") | {"labels.csv": pd.DataFrame({"id": SHUFFLED, "class": Y[SHUFFLED]})},
    "labels by row": each("r{i}.csv") | {"labels.txt": Y},
    "a file per class": {"idle.csv": blocks([0, 1, 2], "ax,ay\n"), "wave.csv": blocks([3, 4, 5], "ax,ay\n")},
    "a file per class, no header": {"idle.csv": blocks([0, 1, 2], ""), "wave.csv": blocks([3, 4, 5], "")},
    "a file per class, with ids": {"idle.csv": long([0, 1, 2]), "wave.csv": long([3, 4, 5])},
    "a file per class, wide": {"idle.csv": wide(X[:3]), "wave.csv": wide(X[3:])},
    "a file per class, arrays": {"idle.npy": X[:3], "wave.npy": X[3:]},
    "a file per channel": {"ax.csv": X[:, 0], "ay.csv": X[:, 1], "labels.csv": "kind\n" + "\n".join(Y)},
    "channels called x and y": {"x.txt": X[:, 0], "y.txt": X[:, 1], "labels.txt": Y},
    "numbered channels": {"ch1.npy": X[:, 0], "ch2.npy": X[:, 1], "y.npy": Y},
    "X and y by id": {"X.csv": long(), "y.csv": BY_ID},
    "X and y by row": {"train.csv": wide(X), "train_labels.csv": pd.DataFrame({"floor": Y})},
    "y as pandas writes it": {"data.csv": wide(X).to_csv(), "y.csv": pd.Series(Y).to_csv()},
    "a pair of arrays": {"X.npy": X, "y.npy": Y},
    "arrays with a prefix": {"ecg_X.npy": X, "ecg_y.npy": Y},
    "data and target": {"data.npy": X, "target.npy": Y},
    "a list of the files": each("r{i}.csv") | {"metadata.csv": BY_ID},
    "parts of a wide table": {f"day{d}.csv": wide(X[d * 2 :][:2]).assign(label=Y[d * 2 :][:2]) for d in range(3)},
    "parts of a long table": {f"{d}.csv": long(range(3 * d, 3 * d + 3)).assign(label=Y[3 * d]) for d in range(2)},
}
ORDER = [0, 1, 3, 4, 2, 5]
SPLIT = {
    "arrays": {"X_train.npy": X[ORDER[:4]], "y_train.npy": Y[ORDER[:4]], "X_test.npy": X[2::3], "y_test.npy": Y[2::3]},
    "folders": {f"{'test' if i % 3 == 2 else 'train'}/{Y[i]}/{i}.csv": recording(i) for i in range(6)},
    "channels": {"activity_labels.txt": "1 idle\n2 wave\n"}
    | {
        f"{part}/{name}_{part}.txt": content
        for part, rows in (("train", ORDER[:4]), ("test", ORDER[4:]))
        for name, content in {"y": Y[rows], "signals/acc_x": X[rows, 0], "signals/acc_y": X[rows, 1]}.items()
    },
}


@pytest.fixture
def folder(tmp_path):
    def fill(files):
        for name, content in files.items():
            put(tmp_path / "set", name, content)
        return tmp_path / "set"

    return fill


@pytest.mark.parametrize("files", FOLDERS.values(), ids=FOLDERS)
def test_a_folder_needs_no_options_and_its_pins_and_roles_read_it_again(folder, files):
    data = load_series(path := folder(files))
    for again in (data, load_series(path, **pinning(data)), load_series(path, roles=data.roles, labelled=None)):
        assert_array_equal(again.values, X)
        assert (again.labels.tolist(), again.is_test) == (Y.tolist(), None)
    assert len(set(data.ids)) == 6


@pytest.mark.parametrize("files", SPLIT.values(), ids=SPLIT)
def test_train_comes_before_test(folder, files):
    data = load_series(folder(files))
    assert_array_equal(data.values, X[ORDER])
    assert (data.labels.tolist(), data.is_test.tolist()) == (Y[ORDER].tolist(), [False] * 4 + [True] * 2)


def test_a_pattern_picks_files(folder):
    path = folder(each("{y}/rec{i}.csv") | {"idle/summary.csv": "a,b\n1,2\n"})
    assert_array_equal(load_series(f"{path}/*/rec*.csv").values, X)
    assert load_series(f"{path}/**/rec[1-4].csv").ids.tolist() == ["rec1", "rec2", "rec3", "rec4"]


def test_a_model_reads_one_new_recording_or_a_folder_without_labels(folder, tmp_path):
    roles = load_series(folder(each("{y}/{i}.txt", lambda i: X[i].T))).roles
    for index, name in enumerate(["monday.txt", "tuesday.txt"]):
        put(tmp_path / "new", name, X[index].T)
    assert_array_equal(load_series(tmp_path / "new" / "monday.txt", roles=roles, labelled=None).values, X[:1])
    data = load_series(tmp_path / "new", roles=roles, labelled=None)
    assert_array_equal(data.values, X[:2])
    assert (data.labels, data.ids.tolist()) == (None, ["monday", "tuesday"])


def test_groups_come_from_folders_or_from_the_labels_file(folder, tmp_path):
    path = folder({f"{Y[i]}/s{i % 3}/1.csv": recording(i) for i in range(6)})
    with pytest.warns(InputWarning, match="--label-column folder1"):
        load_series(path)
    data = load_series(path, label_column="folder1", group_column="folder2")
    assert (data.labels.tolist(), data.groups.tolist()) == (Y.tolist(), ["s0", "s1", "s2"] * 2)
    put(tmp_path, "X.csv", long())
    put(tmp_path, "facts.csv", BY_ID.assign(rig=np.array(SHUFFLED) // 2))
    data = load_series(tmp_path / "X.csv", labels="facts.csv", group_column="rig")
    assert (data.labels.tolist(), data.groups.tolist()) == (Y.tolist(), [0, 0, 1, 1, 2, 2])


def test_rows_of_bare_numbers_may_be_classes_or_channels(folder):
    path = folder({"idle.txt": X[:3, 0], "wave.txt": X[3:, 0]})
    with pytest.warns(InputWarning, match="--file-per"):
        assert_array_equal(load_series(path).values, X[:, :1])
    with warnings.catch_warnings(action="error"):
        assert load_series(path, file_per="channel", labelled=False).channels == ("idle", "wave")


def test_a_test_part_without_labels_is_left_out_aloud(folder):
    with pytest.warns(InputWarning, match="X_test.npy: left out"):
        data = load_series(folder({"X_train.npy": X, "y_train.npy": Y, "X_test.npy": X[:2]}))
    assert (len(data), data.is_test) == (6, None)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (each("{y}/r{i}.csv") | {"wave/r4.csv": "time,ax,ay\n0,1,2\n1,x,3\n2,1,1\n"}, r"r4\.csv: line 3, column 'ax'"),
        (
            each("{y}/r{i}.csv") | {"wave/r4.csv": "time,ax\n0,1\n1,3\n"},
            r"r4\.csv: the first file needs the channels ay",
        ),
        (each("{y}/r{i}.csv") | {"wave/r4.csv": ""}, r"r4\.csv: it is empty"),
        ({"X.csv": long(), "y.csv": BY_ID[1:]}, r"y\.csv: it has no rows for series 'r4'"),
        ({"X.npy": X, "y.npy": Y[1:]}, r"y\.npy: it has 5 rows for 6 series"),
        ({"X.npy": X, "y.csv": np.c_[Y, Y]}, r"y\.csv: columns 1, 2 could each.*--label-column"),
        ({"a.txt": X[:, 0], "b.txt": X[:, 1, :9], "y.txt": Y}, r"b\.txt: it has 6 rows of 9 values"),
        (each("run{i}.csv"), "labels are needed.*--labels"),
        ({f"{name}.csv": recording(0) for name in "abc"}, "a class of its own"),
    ],
)
def test_a_failure_names_the_file_or_the_option(folder, files, message):
    with pytest.raises(InputError, match=message):
        load_series(folder(files))
