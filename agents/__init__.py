"""Policies for early and revocable classification, and the estimator that joins one to classifiers."""

from agents.baselines import First, FixedTime, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.economy import EconomyGamma, EconomyK, EcoRevCA, EcoRevCAK, EcoRevCU
from agents.endless import Monitor
from agents.live.event import Event
from agents.live.series_session import LiveSession
from agents.model.early_classifier import EarlyClassifier
from agents.model.quality import Quality
from agents.planner import Planner
from agents.reliability import Ecdire, Ecec
from agents.rl import DQNAgent, PPOAgent, RawPPOAgent, SB3Policy
from agents.teaser import Teaser

__all__ = [
    "Calimera",
    "DQNAgent",
    "EarlyClassifier",
    "Ecdire",
    "Ecec",
    "EcoRevCA",
    "EcoRevCAK",
    "EcoRevCU",
    "EconomyGamma",
    "EconomyK",
    "Event",
    "First",
    "FixedTime",
    "Last",
    "LiveSession",
    "Monitor",
    "PPOAgent",
    "Planner",
    "Quality",
    "RawPPOAgent",
    "SB3Policy",
    "StoppingRule",
    "Teaser",
    "Threshold",
]
