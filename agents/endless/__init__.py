"""Policies for endless streams, and the `Monitor` that joins one to a classifier."""

from agents.endless.baselines import Constant, Cusum, Debounce, Follow
from agents.endless.learners import StreamDQN, StreamPPO
from agents.endless.planner import StreamPlanner
from agents.model.monitor import Monitor

__all__ = ["Constant", "Cusum", "Debounce", "Follow", "Monitor", "StreamDQN", "StreamPPO", "StreamPlanner"]
