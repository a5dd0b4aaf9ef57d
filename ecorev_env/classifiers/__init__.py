"""Classifiers that turn series into `Episodes`."""

from ecorev_env.classifiers.ensemble import EnsembleClassifier
from ecorev_env.classifiers.prefix import PrefixClassifier

__all__ = ["EnsembleClassifier", "PrefixClassifier"]
