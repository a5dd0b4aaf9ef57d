"""The models that `EnsembleClassifier` pools at a checkpoint.

Each can score its own training series as if it had not seen them, without being fitted again. Each is a frozen record
of plain arrays, so it is saved without pickle, and its scores for a series do not depend on the batch that it is in.
"""

from ecorev_env.classifiers.experts.panel import N_EXPERTS, Panel

__all__ = ["N_EXPERTS", "Panel"]
