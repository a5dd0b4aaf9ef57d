"""The problem of early and revocable classification: series, classifiers, costs, environments and the harness.

Importing this package registers `EcoRev-v0`, `EcoRevStream-v0` and the named tasks with Gymnasium.
"""

import gymnasium

from ecorev_env import tasks
from ecorev_env.classifiers import EnsembleClassifier, PrefixClassifier
from ecorev_env.classifiers.folds import Split
from ecorev_env.data import SeriesSet, load_series
from ecorev_env.data.recordings import Recordings, load_recordings
from ecorev_env.errors import InputError, InputWarning
from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.observation import Observation
from ecorev_env.problem.rules import Action
from ecorev_env.scoring.harness import Policy, rollout
from ecorev_env.scoring.result import RolloutResult
from ecorev_env.tasks.environments import register as _register_tasks
from ecorev_env.version import __version__

__all__ = [
    "Action",
    "Costs",
    "EnsembleClassifier",
    "Episodes",
    "InputError",
    "InputWarning",
    "Observation",
    "Policy",
    "PrefixClassifier",
    "Recordings",
    "RolloutResult",
    "SeriesSet",
    "Split",
    "__version__",
    "load_recordings",
    "load_series",
    "rollout",
    "tasks",
]

gymnasium.register(
    "EcoRev-v0", entry_point="ecorev_env.envs:EcoRevEnv", vector_entry_point="ecorev_env.envs:EcoRevVectorEnv"
)
gymnasium.register(
    "EcoRevStream-v0",
    entry_point="ecorev_env.envs.stream:EcoRevStreamEnv",
    vector_entry_point="ecorev_env.envs.stream:EcoRevStreamVectorEnv",
)
_register_tasks()
