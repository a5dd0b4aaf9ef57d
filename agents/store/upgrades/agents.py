"""Upgrades of the agents for series."""

import numpy as np

from agents.planner.basis import Basis
from agents.store.upgrades.steps import fill, upgrade
from ecorev_env.stored import State

_ECONOMY = ("economy-gamma", "eco-rev-cu", "eco-rev-ca")
_OTHERS = ("planner", "first", "last", "threshold", "stopping-rule", "calimera", "dqn", "ppo")


@upgrade(*_ECONOMY, *_OTHERS, to=2)
def _agent(state: State) -> None:
    fill(state, revocable_=True)


@upgrade(*_ECONOMY, to=2)
def _economy(state: State) -> None:
    fill(state, misclassification_=None)  # the model's own step knows the costs, and fills them in


@upgrade("dqn", "ppo", "ppo-raw", to=2)
def _learner(state: State) -> None:
    state["logit_scale_"] = 4.0


@upgrade("ppo-raw", to=2)
def _raw_learner(state: State) -> None:
    state["bound_"] = 10.0


@upgrade("planner", to=2)
def _planner(state: State) -> None:
    """The widths of its arrays tell which features it was fitted on."""
    gain_knots: list[float] = [-1, 0, 1]
    if state["revoke_"].shape[1] == 15:  # finer knots, and none of the three features of the held decision
        gain_knots = [-1, -0.8, -0.4, 0, 0.4, 0.8, 1]
        state["revoke_"] = np.pad(state["revoke_"], [(0, 0), (0, 3)])
    basis = Basis(
        least_probability=1e-6,
        bent=state["belief_"].shape[1] - state["n_classes_"] == 6,
        risk_knots=np.array([0, 0.003, 0.01, 0.03, 0.08, 0.18, 0.33, 0.5, 0.7, 1]),
        by_class=state["wait_"].shape[1] > 12,
        gain_knots=np.array(gain_knots),
    )
    fill(state, basis_=basis, closing_=None)
