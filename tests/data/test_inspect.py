import json
import re
import shlex
from pathlib import Path

import pytest

from experiments.cli import main

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return run


def test_it_shows_roles_reasons_counts_and_a_picture(inspect, tmp_path):
    rows = "".join(
        f"p{s},{s // 2},{t},{'' if t == s == 1 else t + s / 4},{'ab'[s > 0]}\n" for s in range(4) for t in range(3)
    )
    (tmp_path / "d.csv").write_text("the pump,site,time,flow,state\x1b\n" + rows)
    status, out, _ = inspect(tmp_path / "d.csv", "--group-column", "site", "--plot", tmp_path / "d.svg")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0 and "\x1b" not in out
    for expected in [
        "1 the pump id parts the times: with the time, it tells the rows apart",
        "2 site group option: an option names it",
        "4 flow values numbers with no other role",
        "Lengths: 3 to 3, median 3.",
        "Groups: 2 (0, 1), of 2 to 2 series each.",
        "flow 0 2.75 1",
        "b 3 75.0%",
    ]:
        assert expected in lines
    assert "b (3)" in (tmp_path / "d.svg").read_text()


@pytest.mark.parametrize(
    "source",
    [
        "arff-univariate/d.arff",
        "channels-last-npz/d.npz",
        "file-per-channel/train",
        "file-per-class/set",
        "folder-per-class/set",
        "labels-in-second-file/set",
        "lists-beside-scalars/d.csv",
        "long-read-as-wide/d.csv",
        "semicolon-line-end/d.txt",
    ],
)
def test_the_printed_options_give_the_same_reading_without_a_warning(inspect, source):
    def facts(out):
        return out.partition(";")[0], out[out.index("Lengths") :]

    _, guessed, _ = inspect(CASES / source)
    status, pinned, warnings = inspect(CASES / source, *shlex.split(guessed.splitlines()[-1]))
    assert (status, facts(pinned), warnings) == (0, facts(guessed), "")


def test_data_without_labels_are_shown_with_the_reason_that_fit_would_give(inspect, tmp_path):
    (tmp_path / "d.csv").write_text("t0,t1\n0.5,1.5\n2.5,0.1\n")
    status, out, err = inspect(tmp_path / "d.csv")
    assert status == 0 and "no labels" in out and "fit would refuse this" in err


def test_a_plot_replaces_only_a_picture_of_ours(inspect, tmp_path):
    (tmp_path / "d.csv").write_text("label,t0,t1,t2\n" + "ok,0.1,0.2,0.3\nbad,0.5,0.4,0.9\n" * 3)
    (tmp_path / "d.png").write_text("precious")
    arguments = tmp_path / "d.csv", "--plot", tmp_path / "d.png"
    assert inspect(*arguments)[0] == 2 and (tmp_path / "d.png").read_text() == "precious"
    assert inspect(*arguments, "--force")[0] == inspect(*arguments)[0] == 0


def test_the_remedy_for_a_label_that_changes_works_here_too(inspect, tmp_path):
    rows = "".join(f"{time},{time % 7 / 10},{'ok' if time < 20 else 'leak'}\n" for time in range(40))
    (tmp_path / "log.csv").write_text("time,flow,label\n" + rows)
    status, out, _ = inspect(tmp_path / "log.csv", "--endless")
    assert status == 0 and "1 recording of 40 points" in out and "leak, ok" in out


@pytest.mark.parametrize("case", ["stacked-tags", "interval-of-other-machine", "units-row-as-header"])
def test_recordings_are_shown_with_their_intervals_and_pinned(inspect, case, monkeypatch):
    monkeypatch.chdir(CASES / case)
    expected = json.loads(Path("expected.json").read_text())
    given = [f"--{option}={value}" for option, value in expected["kwargs"].items()]
    status, out, _ = inspect(*expected["args"], "--endless", *given)
    assert status == 0 and re.search(r"1 of (1 intervals placed|2 intervals placed; 1 not, as column 'turbine')", out)
    assert re.search(rf"{expected['points'][0]} +0 +2025-", out)
    pinned = inspect(*expected["args"], *shlex.split(out.splitlines()[-1]))[1]
    assert pinned[pinned.index("\nrecording") :] == out[out.index("\nrecording") :]
