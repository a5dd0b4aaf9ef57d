"""These have moved to `experiments.cli.endless_options`."""

from experiments.cli.endless_options import EndlessOptions, costs_of, refuse_series_options

__all__ = ["EndlessOptions", "costs_of", "refuse_series_options"]
