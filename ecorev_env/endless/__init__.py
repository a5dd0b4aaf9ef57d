"""The problem on endless streams: ticks, their classifier stage, `EcoRevStream-v0`, and what `rollout` does on them."""

from ecorev_env.endless.classifier import WindowClassifier
from ecorev_env.endless.harness import rollout_ticks
from ecorev_env.endless.result import StreamResult
from ecorev_env.endless.ticks import Ticks
from ecorev_env.harness import OTHER_PROBLEMS

__all__ = ["StreamResult", "Ticks", "WindowClassifier"]

OTHER_PROBLEMS[Ticks] = rollout_ticks
