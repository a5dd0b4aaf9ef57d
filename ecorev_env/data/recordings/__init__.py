"""Recordings: long streams with a label for each point, from files or from memory."""

from ecorev_env.data.recordings.files import load_recordings
from ecorev_env.data.recordings.memory import as_recordings
from ecorev_env.data.recordings.record import Recordings

__all__ = ["Recordings", "as_recordings", "load_recordings"]
