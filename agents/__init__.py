"""Policies for early and revocable classification, and the estimator that joins one to classifiers."""

from agents.baselines import First, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.deploy import EarlyClassifier, Event, LiveSession
from agents.economy import EconomyGamma, EcoRevCA, EcoRevCU
from agents.endless import Monitor
from agents.planner import Planner
from agents.rl import DQNAgent, PPOAgent, RawPPOAgent, SB3Policy

__all__ = [
    "Calimera",
    "DQNAgent",
    "EarlyClassifier",
    "EcoRevCA",
    "EcoRevCU",
    "EconomyGamma",
    "Event",
    "First",
    "Last",
    "LiveSession",
    "Monitor",
    "PPOAgent",
    "Planner",
    "RawPPOAgent",
    "SB3Policy",
    "StoppingRule",
    "Threshold",
]
