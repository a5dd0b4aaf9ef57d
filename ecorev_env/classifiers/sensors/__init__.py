"""Telling dead channels from sound ones, for series and streams alike."""

from ecorev_env.classifiers.sensors.record import FLAT, MISSING, SOUND, Checked, Sensors

__all__ = ["FLAT", "MISSING", "SOUND", "Checked", "Sensors"]
