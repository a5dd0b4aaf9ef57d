"""Other libraries' early classifiers beside ours: the same split and the same costs, from raw series to decisions."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from agents.model.presets import fit_stage
from agents.registry import make_agent
from ecorev_env import Costs, InputError, SeriesSet, rollout
from ecorev_env.problem.prefixes import hold_last, lengths_of
from experiments.protocol import labels_of, train_test_split


class Contest(NamedTuple):
    train: np.ndarray  # (series, channels, length), NaN after a series' end
    train_labels: np.ndarray  # class indices
    test: np.ndarray
    test_labels: np.ndarray
    alpha: float
    beta: float
    seed: int


class PeerScore(NamedTuple):
    avg_cost: float
    accuracy: float
    earliness: float


def _ours(agent: str, preset: str, contest: Contest) -> PeerScore:
    costs, classes = Costs.linear(contest.alpha, contest.beta), np.r_[contest.train_labels, contest.test_labels]
    stage = fit_stage(preset, contest.train, contest.train_labels, classes=classes, seed=contest.seed, n_jobs=1)
    policy = make_agent(agent, seed=contest.seed).fit(stage.estimation, costs, stage.validation)
    result = rollout(policy, stage.classifier.episodes(contest.test, contest.test_labels), costs)
    return PeerScore(result.avg_cost, result.accuracy, result.earliness)


def _teaser(contest: Contest) -> PeerScore:
    from aeon.classification.early_classification import TEASER

    train, test = _filled(contest)
    model = TEASER(random_state=contest.seed).fit(train, contest.train_labels)
    model.predict(test)
    point, labels = model.state_info[:, 0], model.state_info[:, 2]
    return _score(contest, model.classes_[labels], np.array(model._classification_points)[point])


def _non_myopic(contest: Contest) -> PeerScore:
    from tslearn.early_classification import NonMyopicEarlyClassifier

    model = NonMyopicEarlyClassifier(
        cost_time_parameter=contest.alpha / contest.train.shape[-1], random_state=contest.seed
    )
    train, test = (values.transpose(0, 2, 1) for values in _filled(contest))
    return _score(contest, *model.fit(train, contest.train_labels).predict_class_and_earliness(test))


def _filled(contest: Contest) -> list[np.ndarray]:
    """The series for a library that knows neither gaps nor ends: both hold the last value."""
    return [hold_last(values, contest.train.shape[-1]) for values in (contest.train, contest.test)]


def _score(contest: Contest, labels: np.ndarray, points: np.ndarray) -> PeerScore:
    """What one decision per series costs, made after seeing so many `points` of it, or all that it has."""
    points = np.minimum(points, lengths_of(contest.test).clip(min=1))
    times = np.arange(1, contest.train.shape[-1] + 1) / contest.train.shape[-1]
    table = Costs.linear(contest.alpha).table(times, np.unique(np.r_[contest.train_labels, contest.test_labels]))
    costs = table.total(contest.test_labels, labels, points - 1)
    return PeerScore(
        float(costs.mean()), float((labels == contest.test_labels).mean()), float(times[points - 1].mean())
    )


METHODS: dict[str, Callable[[Contest], PeerScore]] = {
    "planner-strong": partial(_ours, "planner", "strong"),
    "eco-rev-ca-paper": partial(_ours, "eco-rev-ca", "paper"),
    "tslearn-non-myopic": _non_myopic,
    "aeon-teaser": _teaser,
}


def contest_of(data: SeriesSet, alpha: float, beta: float, seed: int) -> Contest:
    """The protocol's split, up to the length of the longest training series."""
    codes = np.unique(labels_of(data, binarize=False), return_inverse=True)[1]
    train, test = train_test_split(codes, seed)
    values = data.values[..., : data.lengths[train].max()]
    return Contest(values[train], codes[train], values[test], codes[test], alpha, beta, seed)


def run(method: str, contest: Contest) -> tuple[PeerScore, float]:
    """A method's score, and its CPU seconds on one core for training and deciding, imports included."""
    start = time.process_time()
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            return METHODS[method](contest), time.process_time() - start
    except ImportError as error:
        raise InputError(f'{method} needs {error.name}: in the project\'s folder, pip install ".[peers]"') from error
    except (ValueError, IndexError) as error:
        raise InputError(f"{method} cannot handle this data set: {error}") from error
