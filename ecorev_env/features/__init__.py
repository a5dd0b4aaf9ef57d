"""TSFEL's statistical, temporal and spectral features, computed for a whole batch of prefixes at once."""

from ecorev_env.features.extraction import extract
from ecorev_env.features.extraction import feature_matrix as feature_matrix

__all__ = ["extract"]
