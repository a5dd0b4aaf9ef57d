"""Reinforcement learning through Stable-Baselines3. Importing this loads neither it nor torch."""

from agents.rl.extra import check_installed
from agents.rl.learners import DQNAgent, PPOAgent, RawPPOAgent
from agents.rl.policy import SB3Policy

__all__ = ["DQNAgent", "PPOAgent", "RawPPOAgent", "SB3Policy", "check_installed"]
