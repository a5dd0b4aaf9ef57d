"""Checking that the parts of a model that was read from a file fit together."""

import numpy as np

from agents.model.fitted import Fitted
from ecorev_env import Costs, Episodes
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.problem.observation import LABEL, STEP, describe, nothing_held, prefix_part
from ecorev_env.problem.turn import initial_memory, observes_prefix, take_turn

TRIALS = 8  # made-up episodes, sure and unsure, so that all of an agent's tables are looked into


def verify(model: Fitted) -> None:
    """Raise unless the classifier, the agent, the costs and the channels' names fit together."""
    stage, names = model.classifier_, model.channels_
    if not (isinstance(stage, CheckpointClassifier) and isinstance(model.costs_, Costs)):
        raise ValueError("it holds no fitted model")
    stage.verify()
    named = isinstance(names, tuple) and all(isinstance(name, str) for name in names)
    if names is not None and not (named and len(names) == len(stage.start_)):
        raise ValueError("its channels do not agree with their names")
    _try_out(model)


def _try_out(model: Fitted) -> None:
    """Ask the agent both of its questions at every checkpoint: wrong shapes show. The probes try the classifiers."""
    stage = model.classifier_
    probas = np.random.default_rng(0).dirichlet(np.full(len(stage.classes_), 0.3), (TRIALS, len(stage.times_)))
    series = np.zeros((TRIALS, len(stage.start_), stage.checkpoints_[-1])) if observes_prefix(model.agent_) else None
    episodes = Episodes(probas, [0] * TRIALS, stage.times_, classes=stage.classes_, series=series)
    if not np.array_equal(getattr(model.agent_, "times_", ()), episodes.times):
        raise ValueError("its agent has other checkpoints than its classifier")
    errors = model.costs_.table(episodes.times, episodes.classes).misclassification
    memory = initial_memory(model.agent_, TRIALS)
    for step, now in enumerate(describe(episodes.probas, episodes.times, errors)):
        prefix = prefix_part(episodes, slice(None), step) if observes_prefix(model.agent_) else None
        free = nothing_held(episodes.n_classes, TRIALS)
        other = now[: len(free)].copy()
        other[STEP], other[LABEL] = step - 1, (other[LABEL] + 1) % episodes.n_classes
        for held in (free, other) if step else (free,):
            take_turn(model.agent_, now, held, last=False, prefix=prefix, memory=memory)
