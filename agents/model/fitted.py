"""The parts of a fitted model, as the live session and the model file need them."""

from typing import Any, Protocol

from ecorev_env import Costs
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.flags import Ranges


class Fitted(Protocol):
    """What `EarlyClassifier.fit` learns."""

    classifier_: CheckpointClassifier
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
    ranges_: Ranges
    gap_values_: tuple[float, ...]
    time_origin_: float | None  # where each training series' clock started, if all started alike
