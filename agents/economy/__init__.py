"""The paper's three agents."""

from agents.economy.agents import EconomyGamma, EcoRevCA, EcoRevCU

__all__ = ["EcoRevCA", "EcoRevCU", "EconomyGamma"]
