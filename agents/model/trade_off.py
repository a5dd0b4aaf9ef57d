"""A model's trade-off: what its errors cost as delay, or a change of mind, gets dearer."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from agents.model.assessment import Trial
from ecorev_env import Costs, Episodes
from ecorev_env.endless import StreamResult, Ticks
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.scoring.frames import DrawnFrame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALPHAS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # in units of the dearest error
BETAS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # in units of the cheapest error at one tick
MEASURES = ("avg_cost", "misclassification_cost", "accuracy")
LABEL_ROOM = (0.2, 0.06)  # what a point's label takes, as shares of the axes


class Price(NamedTuple):
    """What a trade-off varies, and what that buys."""

    symbol: str
    measure: str
    meaning: str


PRICES = {
    "alpha": Price("α", "earliness", "earliness: the mean t/L of the last decision"),
    "beta": Price("β", "revocations", "changes of label"),
}


class TradeOff(DrawnFrame):
    """A DataFrame with a row for each `alpha` or `beta`, whose `plot(ax=None)` draws the trade-off.

    Given any other argument, `plot` is that of pandas.
    """

    @property
    def price(self) -> Price:
        """What differs between the rows."""
        return PRICES[self.index.name]

    def _draw(
        self, ax: "Axes | None", measure: str = "misclassification_cost", label: str = "cost of errors"
    ) -> "Axes":
        """One column against the earliness, or on a stream against the changes of label."""
        from ecorev_env import drawing

        ax = drawing.axes_or_new(ax)
        spots = self[[self.price.measure, measure]].to_numpy()
        ax.plot(*spots.T, "o-", color=drawing.BLUE, markersize=4, clip_on=False)
        ax.set(xlabel=self.price.meaning, ylabel=label)
        ax.set(xlim=(0, 1.25 * spots[:, 0].max() or 1), ylim=(0, 1.15 * spots[:, 1].max() or 1))
        ax.grid(color=drawing.GRID)
        room = spots.max(axis=0) * LABEL_ROOM
        labelled: list[np.ndarray] = []
        for price, spot in zip(self.index, spots, strict=True):
            if all((np.abs(spot - other) > room).any() for other in labelled):
                ax.annotate(f"{self.price.symbol} = {price:g}", spot, (5, 5), textcoords="offset points", fontsize=8)
                labelled.append(spot)
        return ax


def over_alpha(trial: Trial, training: Episodes, new: Episodes | None, costs: Costs, horizon: int) -> TradeOff:
    """The table that `EarlyClassifier.trade_off` describes."""
    table = costs.table(training.times, training.classes)
    alphas = np.array(ALPHAS) * (table.misclassification.max() or 1)
    grid = [Costs(table.misclassification, alpha, table.change) for alpha in alphas]
    results = trial.cross_fit(training, grid)[1] if new is None else trial.play(training, new, grid)
    rows = [
        {name: getattr(result, name) for name in (*MEASURES, "earliness")}
        | {"points": result.earliness * horizon, "revocations": result.revocations}
        for result in results
    ]
    return TradeOff(rows, pd.Index(alphas, name="alpha"))


def over_beta(trial: Trial, training: Ticks, new: Ticks | None, costs: Costs) -> TradeOff:
    """The table that `Monitor.trade_off` describes."""
    errors = table_for(costs, training.classes).misclassification
    betas = np.array(BETAS) * min(errors[errors > 0], default=1)
    results = trial.play(training, training if new is None else new, [Costs(errors, 0, beta) for beta in betas])
    return TradeOff(map(_stream_row, results), pd.Index(betas, name="beta"))


def _stream_row(result: StreamResult) -> dict[str, float]:
    delays = result.events["delay"].dropna()
    return {name: getattr(result, name) for name in (*MEASURES, "revocations")} | {
        "caught": len(delays),
        "missed": len(result.events) - len(delays),
        "delay_points": delays.median() * result.ticks.stride,
        "false_alarms": result.decisions["false_alarm"].sum(),
    }
