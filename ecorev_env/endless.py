"""The problem on endless streams: ticks, their classifier stage, `EcoRevStream-v0`, and what `rollout` does on them."""

from ecorev_env.classifiers.windows.classifier import WindowClassifier
from ecorev_env.problem.ticks import Ticks
from ecorev_env.scoring.stream_result import StreamResult

__all__ = ["StreamResult", "Ticks", "WindowClassifier"]
