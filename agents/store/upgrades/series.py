"""Upgrades of the classifier stages for series."""

import numpy as np

from agents.store.upgrades.steps import fill, upgrade
from ecorev_env.classifiers.experts.panel import FilterRidge, Shape
from ecorev_env.classifiers.experts.sight import Sight
from ecorev_env.classifiers.experts.views import IntervalView, Outline, Scaling
from ecorev_env.classifiers.pooling import Pool
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.stored import State

_QUICK_FEATURES = """
    abs_energy calc_mean calc_var average_power rms calc_std mean_abs_deviation skewness kurtosis calc_min calc_max
    pk_pk_distance calc_median median_abs_deviation interq_range ecdf ecdf_percentile ecdf_percentile_count entropy
    hist_mode sum_abs_diff mean_abs_diff mean_diff median_abs_diff median_diff distance positive_turning
    negative_turning zero_cross neighbourhood_peaks auc calc_centroid slope autocorr spectral_centroid spectral_spread
    spectral_skewness spectral_kurtosis spectral_slope spectral_decrease spectral_distance spectral_variation
    spectral_positive_turning human_range_energy max_frequency median_frequency spectral_roll_off spectral_roll_on
    fundamental_frequency spectral_entropy max_power_spectrum power_bandwidth spectrogram_mean_coeff
"""
_SLOW_FEATURES = "mfcc lpcc wavelet_abs_mean wavelet_var wavelet_std wavelet_energy wavelet_entropy"


@upgrade("prefix-classifier", "ensemble-classifier", to=2)
def _stage(state: State) -> None:
    fill(state, judged_=None, shares_=np.ones(len(state["classes_"])), closing_points_=0, shortest_=0)
    fill(state, sensors_=Sensors.unknown(len(state["start_"])), skips_dead_=False)


@upgrade("prefix-classifier", to=2)
def _prefix_classifier(state: State) -> None:
    fill(state, closing_model_=None)


@upgrade("ensemble-classifier", to=2)
def _ensemble(state: State) -> None:
    """It had four experts, and the last columns of a belief are the classes'."""
    fill(state, doubt_=np.zeros(len(state["panels_"])))
    fill(state, closing_panels_=[], closing_belief_=np.empty(0), closing_doubt_=0.0)
    shares = (state["shares_"] / state["shares_"].sum()).astype(np.float32)
    beliefs = state.pop("belief_").reshape(-1, 3 * 4 + len(shares))
    closing = Pool(state.pop("closing_belief_")[None], np.array([state.pop("closing_doubt_")]), shares)
    state.update(
        pool_=Pool(beliefs, state.pop("doubt_"), shares),
        closing_pool_=closing if state["closing_panels_"] else None,
        closing_floor_=1e-4,
        shared_=None,
        reserve_=None,
        usual_=np.empty((0, 0)),
    )


@upgrade("ensemble-panel", to=2)
def _panel(state: State) -> None:
    """Its experts' parts lay side by side."""
    fill(state, max_points=None, detailed=None, quick=False, shapelets=None)
    take = state.pop
    most_bins = max(1, 256 // len(state["centre"]))
    state["sight"] = Sight(
        max_points=take("max_points"),
        scaling=Scaling(take("centre"), take("spread"), bound=1e6),
        detailed=take("detailed"),
        feature_names=tuple((_QUICK_FEATURES + ("" if take("quick") else _SLOW_FEATURES)).split()),
        coarse=Outline(min(32, most_bins), bound=30),
        whitening=take("whitening"),
        intervals=IntervalView(n_quantiles=(9, 5, 5, 5), narrowest=3, n_bins=32, n_latest=4),
        feature_bound=1e15,
    )
    state["linear"] = FilterRidge(*map(take, ["filters", "linear_columns", "linear_scaling", "linear_weights"]))
    outline = Outline(min(64, most_bins), bound=30)
    state["shape"] = Shape(outline, take("outline_scaling"), take("shape"), take("shapelets"), shapelet_share=0.75)


@upgrade("ensemble-forest", to=2)
def _forest(state: State) -> None:
    fill(state, smoothing=0.02, guess=None)


@upgrade("ensemble-filters", to=2)
def _filters(state: State) -> None:
    """Those that chose none used all 84, and only their counts."""
    state["ranged"] = state.get("chosen") is not None
    if not state["ranged"]:
        state["chosen"] = np.tile(np.arange(84), (len(state["taps"]), 1))


@upgrade("ensemble-scaling", to=2)
def _scaling(state: State) -> None:
    fill(state, bound=5)


@upgrade("ensemble-shapelets", to=2)
def _shapelets(state: State) -> None:
    del state["channels"]  # always the only one
    fill(state, flat=0.02)


@upgrade("planner", to=2)
def _planner(state: State) -> None:
    fill(state, needs_news_=np.zeros(len(state["times_"]), dtype=bool))
