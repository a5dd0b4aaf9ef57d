"""Moved to `ecorev_env.data.recordings`."""

from ecorev_env.data.recordings import load_recordings

__all__ = ["load_recordings"]
