"""A sweep's results as arrays, and the tables that the report draws from them."""

from functools import cached_property
from itertools import combinations, permutations
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ecorev_env.errors import InputError
from ecorev_env.scoring.result import COST_PARTS
from experiments.report import statistics
from experiments.sweep.folder import RESULTS, SETTINGS, latest
from experiments.sweep.results import read_results
from experiments.sweep.settings import Settings

REFERENCE = "eco-rev-ca"


class Analysis:
    """The splits on which every agent has a result in every cost cell: no agent is judged on easier data.

    Attributes:
        alphas, betas: rising. Each is one NaN when the costs came from a file.
        cost_names: those of several named costs, or none. `alphas` are then their positions, and there is one β.
        left_out: the (set, seed) pairs of the settings that lack some result.
    """

    def __init__(self, settings: Settings, table: pd.DataFrame) -> None:
        self.settings = settings
        self.cost_names = _in_order(table["costs"], list(settings.named_costs)) if "costs" in table else []
        if self.cost_names:
            table = table.assign(alpha=pd.Index(self.cost_names).get_indexer(table["costs"]), beta=0)
        self.alphas, self.betas = np.unique(table["alpha"]), np.unique(table["beta"])
        self.n_cells = len(self.alphas) * len(self.betas)
        self.table = _comparable(table, self.n_cells)
        self.datasets = _in_order(self.table["dataset"], list(settings.datasets))
        self.agents = _in_order(self.table["agent"], settings.agents)
        self.seeds = sorted(set(self.table["seed"]))
        used = set(zip(self.table["dataset"], self.table["seed"], strict=True))
        self.left_out = [(name, s) for name in settings.datasets for s in settings.seeds if (name, s) not in used]

    @classmethod
    def of(cls, folder: Path) -> Self:
        return cls(Settings.load(folder / SETTINGS), read_results(latest(folder / RESULTS)))

    def single_seeds(self) -> list["Analysis"]:
        """The analysis of each seed by itself, for the seeds that have every set."""
        tables = (table for _, table in self.table.groupby("seed"))
        return [Analysis(self.settings, table) for table in tables if table["dataset"].nunique() == len(self.datasets)]

    def by_seed(self, measure: str) -> np.ndarray:
        """(seeds, sets, agents, alphas, betas), NaN where a split is left out."""
        axes = {"seed": self.seeds, "dataset": self.datasets, "agent": self.agents}
        places = [pd.Index(items).get_indexer(self.table[column]) for column, items in axes.items()]
        places += [np.searchsorted(self.alphas, self.table["alpha"]), np.searchsorted(self.betas, self.table["beta"])]
        values = np.full([*map(len, axes.values()), len(self.alphas), len(self.betas)], np.nan)
        values[tuple(places)] = self.table[measure]
        return values

    def mean(self, measure: str) -> np.ndarray:
        """(sets, agents, alphas, betas), over the seeds. Splits of one set overlap, so a test counts the set once."""
        return np.nanmean(self.by_seed(measure), axis=0)

    def overall(self, measure: str) -> np.ndarray:
        """(agents,) the mean over sets and cells."""
        return self.mean(measure).mean(axis=(0, 2, 3))

    @cached_property
    def costs(self) -> np.ndarray:
        return self.mean("avg_cost")

    @cached_property
    def set_costs(self) -> np.ndarray:
        """(sets, agents) AvgCost, over the cells."""
        return self.costs.mean(axis=(2, 3))

    @cached_property
    def cell_ranks(self) -> np.ndarray:
        """(agents, alphas, betas) the mean Friedman rank over the sets."""
        return statistics.ranks(self.costs).mean(axis=0)

    @cached_property
    def set_oracle_costs(self) -> np.ndarray:
        """(sets,) the bound with the classifiers' labels. An agent that names its own has a lower, trivial one."""
        return self.mean("oracle_cost").max(axis=1).mean(axis=(1, 2))

    @property
    def oracle_cost(self) -> float:
        return float(self.set_oracle_costs.mean())

    @property
    def untestable(self) -> str | None:
        """Why there are no significance tests, if there are none."""
        if len(self.agents) < 2:
            return "There is one agent, so there is nothing to test."
        if len(self.datasets) >= statistics.MIN_SETS:
            return None
        seeds = " More seeds do not help: the splits of a set share their series." * (len(self.seeds) > 1)
        return (
            f"Too few data sets for a significance test: there {'is' if len(self.datasets) == 1 else 'are'} "
            f"{len(self.datasets)}, and at least {statistics.MIN_SETS} are needed.{seeds}"
        )

    @cached_property
    def verdicts(self) -> dict[tuple[str, str], np.ndarray]:
        """By (agent, against), in both orders: (alphas, betas) with 1 for a win and −1 for a loss."""
        found = {}
        for (i, against), (j, agent) in [] if self.untestable else combinations(enumerate(self.agents), 2):
            found[agent, against] = statistics.verdicts(self.costs[:, j], self.costs[:, i])
            found[against, agent] = -found[agent, against]
        return found

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """By (agent, against), counts of cells. The first three are empty without tests."""
        rows = []
        for (i, agent), (j, against) in permutations(enumerate(self.agents), 2):
            cells = self.verdicts.get((agent, against))
            tests = [None if cells is None else (cells == verdict).sum() for verdict in (1, 0, -1)]
            rows.append([agent, against, *tests, (self.cell_ranks[i] < self.cell_ranks[j]).sum()])
        columns = ["agent", "against", "won", "tied", "lost", "ranked_above"]
        return pd.DataFrame(rows, columns=columns).set_index(["agent", "against"]).astype("Int64")

    @cached_property
    def p_values(self) -> pd.DataFrame:
        """By (agent, against): Wilcoxon's test on each set's mean AvgCost, and Holm's correction over all the pairs."""
        p = np.full((2, len(self.agents), len(self.agents)), np.nan)
        if not self.untestable:
            first, second = np.triu_indices(len(self.agents), 1)
            differences = self.set_costs[:, first] - self.set_costs[:, second]
            plain = np.array([statistics.signed_rank(pair)[1] for pair in differences.T])
            p[:, first, second] = p[:, second, first] = plain, statistics.holm(plain)
        apart = ~np.eye(len(self.agents), dtype=bool)
        return pd.DataFrame(p[:, apart].T, self.pairwise.index, ["p_value", "p_holm"])

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """By agent, the cheapest first. A column that does not apply is empty."""
        board = pd.DataFrame({"avg_cost": self.overall("avg_cost")}, index=pd.Index(self.agents, name="agent"))
        per_seed = self.by_seed("avg_cost").mean(axis=(3, 4))
        whole = ~np.isnan(per_seed).any(axis=(0, 2))  # the sets that have every seed
        spread = len(self.seeds) > 1 and whole.any()
        board["seed_sd"] = per_seed[:, whole].mean(axis=1).std(axis=0, ddof=1) if spread else np.nan
        board["ratio_to_eco_rev_ca"] = board["avg_cost"] / (board["avg_cost"].get(REFERENCE) or np.nan)
        board["mean_rank"] = self.cell_ranks.mean(axis=(1, 2))
        board[["won", "lost"]] = self.pairwise[["won", "lost"]].groupby("agent").sum(min_count=1).reindex(board.index)
        for measure in ("accuracy", "earliness"):
            board[measure] = self.overall(measure)
        return board.sort_values("avg_cost", kind="stable")

    @property
    def cost_parts(self) -> pd.DataFrame:
        """By agent, the cheapest first: the three parts of AvgCost."""
        parts = pd.DataFrame({part: self.overall(part) for part in COST_PARTS}, index=self.agents)
        return parts.loc[self.leaderboard.index]

    @cached_property
    def revocations(self) -> pd.DataFrame:
        """By agent that ever revokes: `made` per series, and how many of them were `useful`. Sets weigh the same."""
        series = self.by_seed("test_series")
        rates = {
            name: np.nanmean(self.by_seed(measure) / series, axis=0).mean(axis=(0, 2, 3))
            for name, measure in (("made", "revocations"), ("useful", "useful_revocations"))
        }
        return pd.DataFrame(rates, index=self.agents).query("made > 0")

    def improvable(self, agent: str) -> np.ndarray:
        """(alphas,) the share of series whose first decision a later label would have made cheaper."""
        return self.mean("improvable")[:, self.agents.index(agent)].mean(axis=(0, 2))

    def nearest_beta(self, beta: float) -> int:
        return int(np.abs(self.betas - beta).argmin())

    def trade_off(self, beta: int) -> tuple[np.ndarray, np.ndarray]:
        """Mean earliness and mean κ, each (agents, alphas), at the β in that position."""
        return self.mean("earliness")[..., beta].mean(axis=0), self.mean("kappa")[..., beta].mean(axis=0)


def _comparable(table: pd.DataFrame, n_cells: int) -> pd.DataFrame:
    """The rows of the splits that every agent finished. If there are none, the agent with the fewest rows goes."""
    table = table[table.groupby(["dataset", "seed", "agent"])["avg_cost"].transform("size") == n_cells]
    while len(table):
        whole = table.groupby(["dataset", "seed"])["agent"].transform("nunique") == table["agent"].nunique()
        if whole.any():
            return table[whole]
        table = table[table["agent"] != table["agent"].value_counts().idxmin()]
    raise InputError(f"no agent has a row for every cost cell in {RESULTS}. Running the sweep again restores the file")


def _in_order(column: pd.Series, known: list[str]) -> list[str]:
    present = dict.fromkeys(column)
    return [name for name in dict.fromkeys([*known, *present]) if name in present]
