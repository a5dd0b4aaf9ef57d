"""Upgrades of the classifier stage and the agents for endless streams."""

import numpy as np

from agents.endless.belief import Tracker
from agents.store.upgrades.steps import upgrade
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.classifiers.windows.calibrated import Calibrated
from ecorev_env.classifiers.windows.summaries import Summaries
from ecorev_env.classifiers.windows.trees import ScikitModel
from ecorev_env.stored import State


@upgrade("window-classifier", to=2)
def _window_classifier(state: State) -> None:
    """It reads a dead channel as it reads a sound one, and has fewer summaries in another order."""
    del state["textured_"]  # true in every released file
    sizes, n_channels, n_classes = state["windows_"], len(state["centre_"]), len(state["classes_"])
    plain = ["mean", "lowest", "highest", "spread", "roughness", "trend"]
    spectral = ["octaves", "overall_octaves", "overall_shares", "below", "half_octaves", "skewness", "kurtosis"]
    spectral += ["above", "crossings", "relative_roughness"]
    own = [(name, size) for size in sizes for name in (plain if size < 32 else plain + spectral)]
    contrasts = [(name, size, sizes[-1]) for name in ("shift", "spread_ratio") for size in sizes[:-1]]
    state.update(
        summaries_=Summaries((("last", sizes[0]), *own), tuple(contrasts), 1e-3, 0.003, 6, 10),
        warm_up_=sizes[-1],
        sensors_=Sensors.unknown(n_channels),
        skips_dead_=False,
        hold_=None,
        model_=Calibrated(state.pop("trees_"), state.pop("blend_"), np.zeros(n_channels), np.ones(n_classes)),
        mainstay_=None,
        spare_=None,
    )


@upgrade("window-trees", to=2)
def _window_trees(state: State) -> None:
    """The booster sees every column."""
    booster = state["booster"]
    is_known = np.isin(np.arange(state["forest"].votes.shape[1]), state.pop("known"))
    columns = np.arange(booster.n_features_in_ if booster else 0)
    state.update(absent=-1e7, booster=ScikitModel(booster, is_known, smoothing=0.02), columns=columns)


@upgrade("stream-planner", to=2)
def _planner(state: State) -> None:
    """Its tracker's constants were in the code."""
    chain = state.pop("chain_")
    state["tracker_"] = Tracker(
        chain,
        state.pop("shares_"),
        state.pop("usual_"),
        offset_fade=float(1 - chain.diagonal().mean()) / 16,
        proba_floor=state.pop("floor_"),
        belief_floor=1e-4,
        recent_fade=0.2,
        trust=(1, 0.2, 0.04, 0.01),
        trust_in_rise=(0, 1, 0.5, 0.2),
        first_trust=0.5,
    )


@upgrade("stream-dqn", "stream-ppo", to=2)
def _learner(state: State) -> None:
    state["logit_scale_"] = 4.0


def stream_from_version_1(dumped: list[np.ndarray]) -> list[object]:
    """What a saved session kept of a stream. It knew no breaks, and its model no witnesses."""
    values, seen, memory = dumped
    return [values, 0, seen, memory, np.zeros((1, 0), dtype=bool)]
