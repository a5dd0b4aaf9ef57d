"""One series played again: what was seen, believed, announced, flagged and paid."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from agents import EarlyClassifier
from agents.model.play import Play
from ecorev_env import Observation, SeriesSet
from ecorev_env.errors import printable
from ecorev_env.flags import FAULTS


@dataclass(frozen=True)
class Replay:
    """All that the picture shows. Nothing in it lies past the series' end."""

    model: EarlyClassifier
    values: np.ndarray  # (channels, length), gaps and all
    truth: int | None
    points: np.ndarray  # (steps played,) the length of the prefix at each
    probas: np.ndarray  # (steps played, classes)
    decisions: pd.DataFrame  # as `EarlyClassifier.decisions` gives them, but `label` is a class index
    forecasts: np.ndarray | None  # (steps played, checkpoints): made at a step, for a decision at a checkpoint
    paid: dict[str, float]  # without the error, if the truth is unknown

    @classmethod
    def of(cls, model: EarlyClassifier, series: SeriesSet, truth: np.ndarray | None) -> Self:
        """`series` holds one series, and `truth` its class index, if that is known."""
        agent = _Recorder(model.agent_) if hasattr(model.agent_, "forecast") else model.agent_
        play = Play.of(model.classifier_, agent, model.costs_, series.values, truth)
        result, steps = play.result, slice(play.episodes.last_steps[0] + 1)
        paid = {"delay": result.delay_cost, "changes": result.change_cost}
        paid |= {} if truth is None else {"error": result.misclassification_cost}
        return cls(
            model,
            series.values[0, :, : min(series.lengths[0], model.horizon_)],
            None if truth is None else int(truth[0]),
            np.round(play.episodes.step_times[0, steps] * model.horizon_),
            play.probas[0, steps],
            play.decisions(model, series).assign(label=result.decisions["label"]),
            np.concatenate(agent.forecasts) if isinstance(agent, _Recorder) else None,
            paid,
        )

    def faults(self) -> dict[int, dict[str, int]]:
        """Channel → its faults → the point at which a live session would first have reported each."""
        length = self.values.shape[1]
        sensors, checkpoints = self.model.classifier_.sensors_, self.model.classifier_.checkpoints_
        found: dict[int, dict[str, int]] = {}
        for point in [*checkpoints[checkpoints < length].tolist(), length]:
            for fault, channel in np.argwhere(sensors.faults(self.values[None], np.array([point]))[0]).tolist():
                found.setdefault(channel, {}).setdefault(list(FAULTS)[fault], point)
        return found

    def name(self, label: int) -> str:
        return shortened(self.model.classes_[label])

    def story(self) -> str:
        """The decisions and their cost, in a line."""
        made = [
            f"{self.name(label)} at point {points}" + (f" (flagged {printable(flags)})" if flags else "")
            for label, points, flags in self.decisions[["label", "points", "flags"]].to_numpy().tolist()
        ]
        truth = "" if self.truth is None else f"; it was {self.name(self.truth)}"
        return f"announced {', then '.join(made)}{truth}; {self.bill()}"

    def bill(self) -> str:
        parts = " + ".join(f"{part} {cost:.3g}" for part, cost in self.paid.items())
        return f"cost {sum(self.paid.values()):.3g} = {parts}" + (", before any error" if self.truth is None else "")


class _Recorder:
    """Plays as an agent does, and keeps its forecasts."""

    def __init__(self, agent: Any) -> None:
        self.agent = agent
        self.forecasts: list[np.ndarray] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.agent, name)

    def act(self, observation: Observation, *memory: np.ndarray) -> Any:
        self.forecasts.append(self.agent.forecast(observation))
        return self.agent.act(observation, *memory)


def shortened(text: object, most: int = 24) -> str:
    name = printable(str(text))
    return name if len(name) <= most else name[: most - 1] + "…"
