"""The version of ecorev. The package's metadata reads it from here."""

__version__ = "0.3.0"
