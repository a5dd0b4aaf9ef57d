"""Moved to `agents.model.fitted`."""

from agents.model.fitted import StreamFitted as Fitted

__all__ = ["Fitted"]
