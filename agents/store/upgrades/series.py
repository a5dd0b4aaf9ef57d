"""Upgrades of the classifier stages for series."""

import numpy as np

from agents.store.upgrades.steps import fill, upgrade
from ecorev_env.stored import State


@upgrade("prefix-classifier", "ensemble-classifier", to=2)
def _stage(state: State) -> None:
    fill(state, judged_=None, shares_=np.ones(len(state["classes_"])), closing_points_=0, shortest_=0)


@upgrade("prefix-classifier", to=2)
def _prefix_classifier(state: State) -> None:
    fill(state, closing_model_=None)


@upgrade("ensemble-classifier", to=2)
def _ensemble(state: State) -> None:
    fill(state, doubt_=np.zeros(len(state["panels_"])))
    fill(state, closing_panels_=[], closing_belief_=np.empty(0), closing_doubt_=0.0)
