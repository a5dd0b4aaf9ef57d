"""Policies for early and revocable classification."""

from agents.baselines import First, Last, StoppingRule, Threshold
from agents.calimera import Calimera
from agents.economy import EconomyGamma, EcoRevCA, EcoRevCU

__all__ = ["Calimera", "EcoRevCA", "EcoRevCU", "EconomyGamma", "First", "Last", "StoppingRule", "Threshold"]
