import csv
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from ecorev_env import InputError, __version__
from experiments.protocol import PAPER_GRID
from experiments.report import findings, latex, published, rank_figures, tables
from experiments.report.analysis import Analysis
from experiments.sweep.results import read_results
from experiments.sweep.suites import PAPER_AGENTS, SUITES

FROZEN = Path(__file__).with_name("version_1")


def two_cells(n_sets=6):
    """`mine` saves 0.1 in the first cell and wastes 0.02 in the second. `copy` equals eco-rev-ca."""
    base = np.linspace(0.2, 0.4, n_sets).reshape(1, -1, 1, 1, 1)
    return base + np.reshape([[0, 0], [-0.1, 0.02], [0, 0]], (3, 2, 1)), ["eco-rev-ca", "mine", "copy"]


def test_the_leaderboard_by_hand(ecorev, folder_of):
    folder = folder_of(*two_cells(), revocations=4, useful_revocations=3)
    run = ecorev("report", folder)
    assert run.status == 0
    assert re.search(r"mine +0\.2600 +0\.867 +2\.00 +2 +2 ", run.out)
    board = pd.read_csv(folder / "leaderboard.csv", index_col="agent")
    assert board.index.tolist() == ["mine", "eco-rev-ca", "copy"]
    assert board.loc["copy", ["avg_cost", "mean_rank", "won", "lost"]].tolist() == pytest.approx([0.3, 2, 1, 1])
    assert "mine,eco-rev-ca,1,0,1,1,0.03125,0.09375\n" in (folder / "pairwise.csv").read_text()
    assert "copy,eco-rev-ca,0,2,0,0,1.0,1.0\n" in (folder / "pairwise.csv").read_text()

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "mine has the lowest mean AvgCost, 0.2600" in page
    assert "13.33 revocations per 100 series, and 75% of them" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    figures = {path.stem for path in (folder / "figures").glob("*.png")}
    assert {"wilcoxon_mine_vs_eco-rev-ca", "critical-difference", "friedman-ranks", "kappa-earliness"} <= figures
    assert page.count("<img") == len(figures) == 9
    assert all((folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF") for name in figures)
    assert "mine & 0.2600 & 0.867 & 2.00 & 2 & 2 &" in (folder / "tables/leaderboard.tex").read_text()
    assert f"ecorev {__version__}" in page


def test_a_map_marks_each_cell_by_shape(folder_of):
    costs, agents = two_cells()
    costs = np.concatenate([costs, np.zeros_like(costs)], axis=-1)
    figure = rank_figures.wilcoxon_map(Analysis.of(folder_of(costs, agents)), "mine", "copy")
    marks = figure.axes[0].collections[2:]
    assert {mark.get_label(): mark.get_offsets().tolist() for mark in marks} == {
        "cheaper: 1": [[0, 0]],
        "no difference: 2": [[0, 1], [1, 1]],
        "dearer: 1": [[1, 0]],
    }
    assert len({mark.get_paths()[0].vertices.tobytes() for mark in marks}) == 3


def test_agents_that_all_tie(ecorev, folder_of):
    folder = folder_of(np.zeros((1, 6, 2, 2, 1)), ["eco-rev-ca", "b"])
    (folder / "tables").mkdir()
    (folder / "tables/leaderboard.tex").write_text("mine")
    assert "leaderboard.tex was not written by ecorev" in ecorev("report", folder).err
    assert (folder / "tables/leaderboard.tex").read_text() == "mine"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Every agent has the same mean AvgCost" in page
    assert "finds no difference between the agents (p = 1)" in page
    assert ">nan<" not in page


def test_seeds_do_not_count_as_sets(ecorev, folder_of):
    costs = (np.arange(7)[:, None] / 10 + np.arange(10)).reshape(7, 1, 10, 1, 1)
    folder = folder_of(costs, [f"agent{number}" for number in range(10)])
    assert "Too few data sets" in ecorev("report", folder).out
    assert "Too few data sets" in (folder / "report.html").read_text(encoding="utf-8")
    board = pd.read_csv(folder / "leaderboard.csv")
    assert board[["won", "lost", "ratio_to_eco_rev_ca"]].isna().all(axis=None)
    assert board["seed_sd"].tolist() == pytest.approx([np.sqrt(28 / 6) / 10] * 10)


def test_agents_are_compared_on_the_same_splits(folder_of):
    costs = np.array([[[0.1, 0.2, np.nan], [0.9, np.nan, np.nan]], [[0.3, 0.4, np.nan], [0.5, 0.6, np.nan]]])
    analysis = Analysis.of(folder_of(costs[..., None, None], ["a", "b", "c"]))
    assert analysis.leaderboard["avg_cost"].to_dict() == pytest.approx({"a": 0.35, "b": 0.45})
    assert list(findings.gaps(analysis)) == [
        "Left out for lack of results: c.",
        "Left out, because not every agent has finished there: set1 (seed 0).",
    ]


def test_names_stay_text_everywhere(ecorev, folder_of):
    names = ["=1+1", "+a", "-b", "@c", "'=d", "NA", "007", 'a,"b"', "<script>alert(1)</script>", "数据"]
    agents = ["=<b>$\\oops$", "../_up:X", "../_up:x"]
    folder = folder_of(np.random.default_rng(0).random((1, len(names), 3, 2, 1)), agents, names)
    table = read_results(folder / "results.csv")
    assert (list(table["dataset"].unique()), list(table["agent"].unique())) == (names, agents)
    assert ecorev("report", folder).status == 0
    for file in folder.glob("*.csv"):
        rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<b>", page)
    assert agents[0] in "".join(ElementTree.parse(folder / "figures/cost-parts.svg").getroot().itertext())
    assert len(list(folder.glob("figures/wilcoxon*.svg"))) == 3


def test_beside_the_paper(folder_of):
    costs = np.full((1, 6, 3, 17, 17), 0.5)
    costs[:, :, 1, :, :10] = 0.4
    costs[:, :, 1, :, 15:] = 0.6
    costs[:, :, 2] = 0.4
    shares = np.array(PAPER_GRID)[:, None]
    folder = folder_of(costs, list(PAPER_AGENTS), alphas=PAPER_GRID, betas=PAPER_GRID, improvable=shares)
    ours = [row[2] for row in published.beside_the_paper(Analysis.of(folder)).rows]
    assert ours == ["170 / 34", "289 / 0", "119 / 0", "41%", "0.2%", "2.5%", "50.0%"]


def test_each_claim_has_its_range_over_single_seeds(folder_of):
    costs = np.full((2, 6, 3, 17, 17), 0.5)
    costs[0, :, 1:, :, :10] = 0.2  # both agents win ten rows with one seed, and narrowly lose two with the other
    costs[1, :, 1:, :, :2] = 0.6
    folder = folder_of(costs, list(PAPER_AGENTS), alphas=PAPER_GRID, betas=PAPER_GRID)
    table = published.beside_the_paper(Analysis.of(folder))
    assert table.headers[2:] == ["here, engaged", "single seeds, engaged"]
    assert [row[2:] for row in table.rows[1:3]] == [["170 / 0", "0–170 / 0–34"], ["0 / 0", "0 / 0"]]


@pytest.mark.parametrize(("revocable", "regime"), [(False, "irrevocable"), (True, "β = 0.01")])
def test_beside_other_methods(ecorev, folder_of, revocable, regime):
    costs = np.reshape([0.2, 0.9, 0.5], (1, 3, 1, 1, 1))
    given = {"split": "given", "revocable": revocable}
    folder = folder_of(costs, ["a"], ["Adiac", "mine", "Beef"], [0.25], suite="ucr45", settings=given)
    means, each = published.beside_other_methods(Analysis.of(folder))
    # CALIMERA: 1 − 0.798 + 0.25 · 0.4105 = 0.305 on Adiac, and 1 − 0.7333 + 0.25 · 0.4664 = 0.383 on Beef.
    assert means.rows[0] == [f"a, {regime}", "CALIMERA (measured)", "2", "0.350", "0.344", "1.02", "1", ""]
    assert [row[:3] for row in each.rows] == [["Adiac", "0.200", "0.305"], ["Beef", "0.500", "0.383"]]
    assert ("Ours may revoke and theirs may not" in ecorev("report", folder).out) == revocable
    assert "ECEC (published)" in (folder / "report.html").read_text(encoding="utf-8")


def test_other_methods_are_not_set_beside_a_random_split(folder_of):
    folder = folder_of(np.zeros((1, 1, 1, 1, 1)), ["a"], ["Adiac"], [0.25], suite="ucr45")
    assert published.beside_other_methods(Analysis.of(folder)) is None


def test_the_reference_table_is_the_shared_one(shared):
    source = pd.read_csv(shared / "reference/ucr45.csv")
    pd.testing.assert_frame_equal(pd.read_csv(Path(published.__file__).with_name("ucr45.csv"), comment="#"), source)
    assert set(SUITES["ucr45"].datasets) == set(source["dataset"])


def test_the_oracle_is_that_of_the_classifiers(folder_of):
    bounds = np.reshape([0.005, 0.1], (2, 1, 1))  # an agent that names its own labels has the first
    assert Analysis.of(folder_of(np.ones((1, 1, 2, 1, 1)), ["raw", "b"], oracle_cost=bounds)).oracle_cost == 0.1


def test_beside_the_supplement(folder_of, shared):
    source = pd.read_csv(shared / "reference/published_avg_costs.csv")
    means = source.groupby("dataset")["eco_rev_ca_gamma"].mean()
    folder = folder_of(np.full((1, 23, 1, 17, 1), 0.5), ["eco-rev-ca"], [*means.index, "mine"], PAPER_GRID, [0.01])
    rows = published.beside_the_supplement(Analysis.of(folder)).rows
    assert [row[0] for row in rows] == [*means.index, "mean"]
    assert [float(row[4]) for row in rows[:-1]] == pytest.approx((0.5 - means).tolist(), abs=6e-4)


def test_a_version_1_folder_opens(ecorev):
    run = ecorev("report", shutil.copytree(FROZEN, "old"))
    assert run.status == 0
    assert Analysis.of(Path("old")).datasets == ["=sum", "plain"]
    stored = pd.read_csv(FROZEN / "results.csv").groupby("agent")["avg_cost"].mean()
    assert re.search(rf"eco-rev-ca +{stored['eco-rev-ca']:.4f}", run.out)


def test_results_that_a_spreadsheet_saved_again():
    saved = (FROZEN / "results.csv").read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    Path("results.csv").write_bytes(saved.encode("utf-16"))
    pd.testing.assert_frame_equal(read_results(Path("results.csv")), read_results(FROZEN / "results.csv"))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("sweep.json", lambda text: text.replace('"format_version": 1', '"format_version": 4'), "upgrade ecorev"),
        ("sweep.json", lambda text: text[:50], "sweep.json is damaged"),
        ("sweep.json", lambda text: "[]", "sweep.json is damaged"),
        ("results.csv", lambda text: text[:-60], "line 9 has"),
        ("results.csv", lambda text: text.replace(",0,", ",zero,", 1), "line 2: seed is 'zero'"),
        ("results.csv", lambda text: text.replace("kappa", "k"), "lacks the columns kappa"),
        ("results.csv", lambda text: text + text.splitlines()[1], "line 10 repeats"),
        ("results.csv", lambda text: text.splitlines()[0], "no rows"),
    ],
)
def test_a_spoilt_folder_gets_a_clear_error(name, spoil, message):
    file = shutil.copytree(FROZEN, Path("old")) / name
    file.write_text(spoil(file.read_text()))
    with pytest.raises(InputError, match=message):
        Analysis.of(Path("old"))


def test_holms_correction_counts_each_pair_once(folder_of):
    costs = np.arange(1, 9).reshape(1, 8, 1, 1, 1) * np.reshape([0.02, 0.01, 0.02], (3, 1, 1))
    analysis = Analysis.of(folder_of(costs, ["a", "b", "c"]))
    assert analysis.p_values.loc["c", "b"].tolist() == [2 / 256, 3 * 2 / 256]
    table = tables.p_values(analysis)
    assert table.rows[0] == ["b", "a", "0.0450", "8 / 0", "0.0078", "0.023"]
    assert (table.rows[2], table.bold) == (["a", "c", "0.0000", "0 / 0", "1", "1"], {(0, 5), (1, 5)})
    assert "significant for 2 of 3 pairs" in " ".join(findings.findings(analysis))


def test_names_stay_text_in_latex():
    table = tables.ReportTable(["α", "x"], [["[a]_1 & 5%", r"\input{b}"], ["*c--$d$", "~^#\n"]], frozenset({(1, 0)}))
    assert latex.tabular(table).splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"$\alpha$ & x \\",
        r"\midrule",
        r"{[}a{]}\_1 \& 5\% & \textbackslash{}input\{b\} \\",
        r"\textbf{{*}c-{}-{}\$d\$} & \textasciitilde{}\textasciicircum{}\#\textbackslash{}n \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
