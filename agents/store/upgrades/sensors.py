"""Upgrades of what a model knows of sound sensors."""

from agents.store.upgrades.steps import fill, upgrade
from ecorev_env.flags import Ranges
from ecorev_env.stored import State


@upgrade("early-classifier", to=2)
def _ranges(state: State) -> None:
    """A file of format 1 has none."""
    fill(state, ranges_=Ranges.unknown(len(state["classifier_"].start_)))
