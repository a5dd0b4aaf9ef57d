"""Upgrades of the two models, and of their records of quality."""

from agents.economy import EconomyGamma
from agents.store.upgrades.steps import fill, upgrade
from ecorev_env.data import Roles
from ecorev_env.stored import State


@upgrade("early-classifier", to=2)
def _early_classifier(state: State) -> None:
    """A file of format 1 has no record of its quality, nor of how its data were read."""
    stage, agent = state["classifier_"], state["agent_"]
    n_channels = len(stage.start_)
    roles = Roles(state["channels_"], n_channels, state["length_"], tuple(stage.classes_))
    fill(state, quality_=None, baselines_=None, kept_episodes_=None)
    fill(state, roles_=roles.to_dict(), gap_values_=(), time_origin_=None)
    fill(state, n_features_in_=n_channels if n_channels > 1 else state["length_"])
    if isinstance(agent, EconomyGamma) and agent.misclassification_ is None:
        agent.misclassification_ = state["costs_"].table(stage.times_, stage.classes_).misclassification
