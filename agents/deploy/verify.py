"""Checking a model that was read from a file, by trying it on a made-up series."""

import numpy as np

from agents.deploy.fitted import Fitted
from ecorev_env import Costs
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.harness import take_turn
from ecorev_env.observation import LABEL, STEP, describe, nothing_held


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
    """Use every checkpoint's classifier, and ask the agent both of its questions there: wrong shapes show."""
    stage = model.classifier_
    series = np.random.default_rng(0).normal(size=(1, len(stage.start_), stage.checkpoints_[-1]))
    episodes = stage.episodes(series, stage.classes_[:1])
    if not np.array_equal(getattr(model.agent_, "times_", ()), episodes.times):
        raise ValueError("its agent has other checkpoints than its classifier")
    errors = model.costs_.table(episodes.times, episodes.classes).misclassification
    for step, now in enumerate(describe(episodes.probas, episodes.times, errors)):
        held = nothing_held(episodes.n_classes, 1)
        take_turn(model.agent_, now, held, last=False)
        if step:
            held = now[: len(held)].copy()
            held[STEP], held[LABEL] = step - 1, (held[LABEL] + 1) % episodes.n_classes
            take_turn(model.agent_, now, held, last=False)
