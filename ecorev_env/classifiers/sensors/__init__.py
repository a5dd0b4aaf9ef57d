"""Telling dead channels from sound ones, for series and streams alike."""

from ecorev_env.classifiers.sensors.learning import Sensors
from ecorev_env.classifiers.sensors.record import FLAT, MISSING, SOUND, Checked

__all__ = ["FLAT", "MISSING", "SOUND", "Checked", "Sensors"]
