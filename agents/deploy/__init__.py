"""From labelled series to live decisions: the estimator, its file, and the live session."""

from agents.deploy.estimator import EarlyClassifier
from agents.deploy.session import Event, LiveSession

__all__ = ["EarlyClassifier", "Event", "LiveSession"]
