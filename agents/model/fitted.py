"""The parts of a fitted model, as its batch decisions, its live session and its file need them."""

from typing import Any, Protocol

from ecorev_env import Costs
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.windows.stage import WindowStage


class _Parts(Protocol):
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
    gap_values_: tuple[float, ...]


class Fitted(_Parts, Protocol):
    """What `EarlyClassifier.fit` learns."""

    classifier_: CheckpointClassifier
    time_origin_: float | None  # where each training series' clock started, if all started alike


class StreamFitted(_Parts, Protocol):
    """What `Monitor.fit` learns."""

    classifier_: WindowStage
