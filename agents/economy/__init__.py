"""The paper's three agents, and its supplement's two on clusters."""

from agents.economy.agents import EconomyGamma, EcoRevCA, EcoRevCU
from agents.economy.clusters import EconomyK, EcoRevCAK

__all__ = ["EcoRevCA", "EcoRevCAK", "EcoRevCU", "EconomyGamma", "EconomyK"]
