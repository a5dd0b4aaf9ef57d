"""Upgrades of the classifier stage and the agents for endless streams."""

from agents.store.upgrades.steps import upgrade
from ecorev_env.stored import State


@upgrade("window-classifier", to=2)
def _window_classifier(state: State) -> None:
    del state["textured_"]  # true in every released file
