"""Bringing what earlier releases stored up to date. No other code knows a file's age.

In model files of formats 1 and 2 every class has version 1. A step writes the constants of those releases out as
numbers, and never imports today's: they may be tuned again.
"""

from agents.store.upgrades import agents, models, sensors, series, streams
from agents.store.upgrades.steps import upgraded

__all__ = ["agents", "models", "sensors", "series", "streams", "upgraded"]
