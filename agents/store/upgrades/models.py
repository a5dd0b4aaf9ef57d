"""Upgrades of the two models, and of their records of quality."""

import numpy as np

from agents.economy import EconomyGamma
from agents.model.quality import Quality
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


@upgrade("quality", to=2)
def _quality(state: State) -> None:
    """It did not read as a dict, and was of series alone."""
    low, high = state["interval"]
    measures = {name: state[name] for name in ("avg_cost", "accuracy", "earliness", "revocations")}
    state["summary"] = measures | {"ci_low": low, "ci_high": high}


@upgrade("guard", to=2)
def _guard(state: State) -> None:
    """It guarded series alone."""
    state["unit"] = None


@upgrade("monitor", to=2)
def _monitor(state: State) -> None:
    """Its reading was two records, and its quality a dict, with no counts of ticks or of decisions."""
    reading = {"channels": state["channels_"], "gap_values": state["gap_values_"], **(state.pop("reading_") or {})}
    summary, classes = state["quality_"], state["classifier_"].classes_
    nothing = np.zeros(len(classes), dtype=int)
    state["roles_"] = (state["roles_"] or {}) | reading
    state["quality_"] = Quality(
        avg_cost=summary["avg_cost"],
        interval=(summary["ci_low"], summary["ci_high"]),
        accuracy=summary["accuracy"],
        earliness=None,
        revocations=summary["revocations"],
        over_constant=None,
        over_fixed_time=None,
        n_groups=None,
        classes=classes,
        counts=np.diag(nothing),
        raised=nothing,
        misled=nothing,
        points=nothing,
        bins=np.zeros((3, 0)),
        summary=summary,
    )
    fill(state, baselines_=None, kept_ticks_=None)
