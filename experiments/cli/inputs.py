"""Moved to `experiments.cli.predict`."""

from experiments.cli.predict import read_for, truth_of

__all__ = ["read_for", "truth_of"]
