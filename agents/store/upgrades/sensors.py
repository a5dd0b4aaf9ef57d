"""Upgrades of what a model knows of sound sensors."""

from dataclasses import replace

import numpy as np

from agents.store.upgrades.steps import upgrade
from ecorev_env.stored import State


@upgrade("ranges", to=2)
def _ranges(state: State) -> None:
    """No channel has a twin or a resting value. One that never varied was flat where it should have had a spread."""
    n_channels = len(state["low"])
    first_spread = np.where(state["least_spread"] > 0, state["spread_lengths"], np.inf).min(axis=1)
    repeat_run = state["repeat_run"]
    first_repeat_run = np.minimum(repeat_run, first_spread - 2)
    state.update(
        first_gap_run=np.minimum(state.pop("late_start"), state["gap_run"]),
        first_repeat_run=first_repeat_run,
        rest=np.zeros(n_channels),
        rest_run=repeat_run,
        first_rest_run=first_repeat_run,
        twin=np.full(n_channels, -1),
        copy_run=np.inf,
        is_still=np.zeros(n_channels, dtype=bool),
        is_covariate=np.zeros(n_channels, dtype=bool),
        memory=None,
    )


@upgrade("early-classifier", to=2)
def _early_classifier(state: State) -> None:
    """The model kept the ranges, and not its stage. A file of format 1 has none."""
    if ranges := state.pop("ranges_", None):
        state["classifier_"].sensors_ = ranges


@upgrade("monitor", to=2)
def _monitor(state: State) -> None:
    """Likewise. It counted runs within its longest window, so a limit beyond that was never reached."""
    stage, ranges = state["classifier_"], state.pop("ranges_")
    window = stage.windows_[-1]
    runs = {name: limit for name, limit in vars(ranges).items() if name.endswith("_run") and np.ndim(limit)}
    reachable = {name: np.where(limit < window, limit, np.inf) for name, limit in runs.items()}
    longest = np.nan_to_num(list(reachable.values()), posinf=0).max()
    stage.sensors_ = replace(ranges, memory=min(2 * int(longest) + 2, window), **reachable)
