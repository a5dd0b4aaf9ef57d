"""Classifiers that turn series into `Episodes`."""

from ecorev_env.classifiers.ensemble import EnsembleClassifier
from ecorev_env.classifiers.experts.forest import Forest
from ecorev_env.classifiers.experts.panel import Panel
from ecorev_env.classifiers.experts.ridge import KernelRidge
from ecorev_env.classifiers.experts.shapelets import ShapeletRidge, Shapelets
from ecorev_env.classifiers.experts.views import Filters, Scaling, Whitening
from ecorev_env.classifiers.prefix import PrefixClassifier

__all__ = ["EnsembleClassifier", "PrefixClassifier"]

STORED: dict[str, type] = {
    "prefix-classifier": PrefixClassifier,
    "ensemble-classifier": EnsembleClassifier,
    "ensemble-panel": Panel,
    "ensemble-forest": Forest,
    "ensemble-kernel-ridge": KernelRidge,
    "ensemble-filters": Filters,
    "ensemble-shapelets": Shapelets,
    "ensemble-shapelet-ridge": ShapeletRidge,
    "ensemble-scaling": Scaling,
    "ensemble-whitening": Whitening,
}
"""The names under which a model file stores these classes."""
