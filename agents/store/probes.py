"""Made-up inputs that a model file keeps with the model's answers, so that loading can play them again."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from ecorev_env import Episodes, rollout
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.problem.ticks import Ticks
from ecorev_env.problem.turn import observes_prefix

SERIES_SCALES = (1.0, 0.05, 30.0, 1000.0)  # so that the probes are calm, lively and mere noise
REACH = 0.125  # how far a probe strays from the middle of a channel's limits, as a share of their width
MAX_SERIES_VALUES = 200_000
TRIALS, MAX_TRIAL_VALUES = 64, 20_000  # episodes or recordings for the agent, and their probabilities in all
TRIAL_TICKS = 64
TOLERANCE = 1e-4  # in probability: far above rounding


class Probes(NamedTuple):
    """Series for the classifier with its probabilities, and trials for the agent with its decisions."""

    series: np.ndarray  # (series, channels, length)
    probas: np.ndarray
    trials: np.ndarray  # (trials, steps, classes)
    decisions: np.ndarray  # (trials, steps): the label announced or held at each step, or −1

    @classmethod
    def of(cls, model: Any, series: np.ndarray | None = None, trials: np.ndarray | None = None) -> Self:
        """The model's answers to these inputs, or to new ones."""
        series = made_up_series(model.ranges_, model._probe_length()) if series is None else series
        trials = _trials(model.classifier_) if trials is None else trials
        with warnings.catch_warnings(action="ignore"):
            probas = model._probe(series.astype(np.float64))
            decisions = _decisions(model, trials, series)
        if not np.isfinite(probas).all():
            raise ValueError("its classifiers give no probabilities")
        return cls(series, probas, trials, decisions)

    def difference(self, probas: np.ndarray | None, decisions: np.ndarray | None) -> str | None:
        """How these answers differ from the saved ones, as far as any were saved. None if they agree."""
        for now, then in ((self.probas, probas), (self.decisions, decisions)):
            if then is not None and now.shape != then.shape:
                raise ValueError("its probes are another model's")
        if probas is not None and not (drift := np.abs(self.probas - probas).max()) <= TOLERANCE:
            return f"its probabilities differ by up to {drift:.2g} from those that it gave when it was saved"
        if decisions is not None and (moved := np.count_nonzero((self.decisions != decisions).any(axis=1))):
            return f"in {moved} of {len(decisions)} trials it decides otherwise than when it was saved"
        return None


def made_up_series(ranges: Sensors, length: int) -> np.ndarray:
    """A few random walks, (series, channels, length). Of several, the last ends early.

    They are folded into the training range where it is known. Outside it a classifier may have no answer, and two
    that differ may be equally sure.
    """
    n_channels = len(ranges.low)
    scales = np.array(SERIES_SCALES[: max(1, MAX_SERIES_VALUES // (n_channels * length))])
    steps = np.random.default_rng(0).normal(size=(len(scales), n_channels, length))
    walks = scales[:, None, None] * (steps + steps.cumsum(axis=-1) / np.sqrt(length))
    known = np.maximum(-ranges.low, ranges.high) < np.finfo(np.float32).max
    low, high = ranges.low[known, None], ranges.high[known, None]
    walks[:, known] = low + (high - low) * (0.5 + REACH * np.sin(walks[:, known]))
    if len(walks) > 1:
        walks[-1, :, length // 2 + 1 :] = np.nan
    return walks.astype(np.float32)


def _trials(stage: Any) -> np.ndarray:
    """Probabilities that wander from class to class: faintly in the first trials, and boldly in the last."""
    n_steps = len(stage.times_) if isinstance(stage, CheckpointClassifier) else TRIAL_TICKS
    n_classes = len(stage.classes_)
    count = np.clip(MAX_TRIAL_VALUES // (n_steps * n_classes), 2, TRIALS)
    logits = np.random.default_rng(0).normal(size=(count, n_steps, n_classes))
    for step in range(1, n_steps):
        logits[:, step] += 0.9 * logits[:, step - 1]
    return softmax(logits * np.geomspace(0.2, 3, count)[:, None, None], axis=-1).astype(np.float32)


def _decisions(model: Any, trials: np.ndarray, series: np.ndarray) -> np.ndarray:
    stage, truth = model.classifier_, np.zeros(trials.shape[:2], dtype=int)
    if not isinstance(stage, CheckpointClassifier):
        ticks = Ticks(list(trials), list(truth), classes=stage.classes_)
        return rollout(model.agent_, ticks, model.costs_).labels.reshape(truth.shape)
    raw = np.resize(np.nan_to_num(series), (len(trials), *series.shape[1:])) if observes_prefix(model.agent_) else None
    episodes = Episodes(trials, truth[:, 0], stage.times_, classes=stage.classes_, series=raw)
    trial, step, label = rollout(model.agent_, episodes, model.costs_).decisions.to_numpy().T
    announced = truth - 1
    announced[trial, step] = label
    return announced
