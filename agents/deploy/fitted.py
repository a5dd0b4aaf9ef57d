"""The parts of a fitted model, as the live session and the model file need them."""

from typing import Any, Protocol

from ecorev_env import Costs
from ecorev_env.classifiers.base import CheckpointClassifier


class Fitted(Protocol):
    """What `EarlyClassifier.fit` learns."""

    classifier_: CheckpointClassifier
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
