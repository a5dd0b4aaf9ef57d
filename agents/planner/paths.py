"""What the planner plans on: its belief along the training episodes, and along simulated ones."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from agents.base import reached_of
from agents.planner.basis import Basis
from ecorev_env import Episodes
from ecorev_env.classifiers.calibration import BIAS_PENALTY, believe, fit_belief, fit_beliefs
from ecorev_env.problem.observation import LABEL, PROBA_FLOOR, PROBAS, describe

BELIEF_PRIOR = np.array([0.85, 0.1, 0.25, 0, 0, 0])  # without data, mostly believe the current probabilities
BELIEF_PENALTY = 10.0  # on the weights' distance from that prior
LABEL_WEIGHT = 0.15  # the true label's share in judging an outcome. The review has the rest
REVIEWED_STEPS, REVIEW_SHARE, REVIEW_PENALTY = 20, 0.3, 50.0  # see `_review`
MAX_EPISODES = 8000  # the plan gains nothing from more; the belief learns from all
MAX_CELLS = 10**7  # nor does it take more (step, episode, class) cells, so that many classes fit in memory
MAX_REVIEW_CELLS = 2 * 10**6  # likewise for fitting the review, which copies its evidence several times
SIMULATED, SIMULATED_WEIGHT = 2000, 100.0  # so many simulated episodes count as so many real ones
INFORMATION = np.r_[0, np.geomspace(0.05, 80, 14)]  # from none to enough for certainty
ALL = slice(None)


class Trajectories(NamedTuple):
    """Episodes as the planner sees them. None of it depends on the delay or change costs.

    From a series' end on, every slot repeats its last step.
    """

    basis: Basis
    labels: np.ndarray  # (steps, paths): h_t
    confidences: np.ndarray  # (steps, paths): the classifier's probability for h_t
    beliefs: np.ndarray  # (steps, paths, classes)
    risks: np.ndarray  # (steps, paths, classes): each label's expected error cost under the belief
    hindsight: np.ndarray  # (paths, classes): each label's error cost as judged after the last step
    reached: np.ndarray  # (steps, paths): whether the series lasts to the checkpoint
    closes: np.ndarray  # (steps, paths): whether the slot is its closing step
    weights: np.ndarray  # (paths,)
    sources: np.ndarray  # (paths,): the training episode that it is, or whose end it borrows


class Belief(NamedTuple):
    """The planner's own calibration of the probabilities: see `ecorev_env.classifiers.calibration`."""

    basis: Basis
    running: np.ndarray  # (steps, kinds + classes)
    closing: np.ndarray | None  # (kinds + classes,) for closing steps, if any episode has one


def paths_of(episodes: Episodes, errors: np.ndarray) -> tuple[Belief, Trajectories]:
    """The belief, and the paths: first some of the real episodes, then the simulated ones."""
    count, n_steps, n_classes = episodes.probas.shape
    track = describe(episodes.probas, episodes.times, errors)
    belief = _fit_belief(episodes, track)

    room = max(MAX_CELLS // (n_steps * n_classes), 200)
    real = np.arange(count)[:: 1 + count // min(MAX_EPISODES, room)]
    borrowed = np.linspace(0, count - 1, min(SIMULATED, room // 4)).round().astype(int)
    sources, n_real = np.r_[real, borrowed], len(real)
    weights = np.r_[np.ones(n_real), np.full(len(borrowed), SIMULATED_WEIGHT / len(borrowed))]
    reached, last = reached_of(episodes)[sources].T, episodes.last_steps[sources]
    closes = ~reached & (np.arange(n_steps)[:, None] == last) & episodes.complete

    beliefs = np.empty((n_steps, len(sources), n_classes))
    for step, parameters in enumerate(belief.running):
        if belief.closing is not None:
            parameters = np.where(closes[step, :n_real, None], belief.closing, parameters)
        beliefs[step, :n_real] = believe(_evidence(belief.basis, track, step, real), parameters)
    _simulate(beliefs, n_real, reached, closes, np.bincount(episodes.labels, minlength=n_classes) / count)
    for step in range(1, n_steps):
        beliefs[step, last < step] = beliefs[step - 1, last < step]
    risks = beliefs @ errors

    # A simulated path has no classifier, so its belief gives its labels and their confidence.
    probas, truth = episodes.probas[real].transpose(1, 0, 2), episodes.labels[real]
    labels = np.hstack([track[:, LABEL, real].astype(np.intp), risks[:, n_real:].argmin(axis=2)])
    confidences = np.take_along_axis(beliefs, labels[..., None], 2)[..., 0]
    confidences[:, :n_real] = np.take_along_axis(probas, labels[:, :n_real, None], 2)[..., 0]

    reviewed = _review(beliefs[-1, :n_real], probas, truth) @ errors
    hindsight = np.vstack([reviewed + LABEL_WEIGHT * (errors[truth] - reviewed), risks[-1, n_real:]])
    paths = Trajectories(
        belief.basis, labels, confidences, beliefs, risks, hindsight, reached, closes, weights, sources
    )
    return belief, paths


def _evidence(basis: Basis, track: np.ndarray, step: int | np.ndarray, rows: slice | np.ndarray = ALL) -> np.ndarray:
    """That of some episodes at one step, or at a step each. `track` is from `describe`."""
    current, previous, mean = np.split(track.transpose(0, 2, 1)[step, rows, PROBAS:], 3, axis=1)
    return basis.evidence(current, previous, mean)


def _fit_belief(episodes: Episodes, track: np.ndarray) -> Belief:
    basis = Basis.for_classes(episodes.n_classes)
    prior = BELIEF_PRIOR if basis.bent else BELIEF_PRIOR[:3]
    fit = partial(fit_beliefs, prior=prior, penalty=BELIEF_PENALTY, prior_pull=1)
    evidence_at = partial(_evidence, basis, track)
    running = fit(evidence_at, episodes.n_steps, episodes.labels, row_weights=reached_of(episodes) * 1.0)

    closed = np.flatnonzero(episodes.short & episodes.complete)
    if not len(closed):
        return Belief(basis, running, None)
    at_ends = evidence_at(episodes.last_steps[closed], closed)
    return Belief(basis, running, fit(lambda _: at_ends, 1, episodes.labels[closed])[0])


def _review(final: np.ndarray, probas: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """A belief about each whole episode, from its `final` one and its (steps, episodes, classes) probabilities.

    The final belief has forgotten most steps, so as a judge it would side with late decisions. Without data, up to
    `REVIEWED_STEPS` of the steps share `REVIEW_SHARE` of the weight, and later ones get more of it.
    """
    steps = np.linspace(0, len(probas) - 1, min(len(probas), REVIEWED_STEPS)).round().astype(int)
    logs = np.log(np.maximum(np.stack([final, *probas[steps]], axis=-1, dtype=np.float32), PROBA_FLOOR))
    biases = np.zeros(final.shape[1])
    centre = np.r_[1 - REVIEW_SHARE, REVIEW_SHARE * (steps + 1) / (steps + 1).sum(), biases]
    penalties = np.r_[BELIEF_PENALTY, np.full(len(steps), REVIEW_PENALTY), biases + BIAS_PENALTY]
    some = slice(None, None, 1 + logs.size // MAX_REVIEW_CELLS)
    return believe(logs, fit_belief(logs[some], truth[some], centre, penalties, np.full(len(centre), -np.inf)))


def _simulate(beliefs: np.ndarray, n_real: int, reached: np.ndarray, closes: np.ndarray, shares: np.ndarray) -> None:
    """Fill the paths after the first `n_real` with exact beliefs on Gaussian evidence for a class drawn by `shares`.

    The evidence comes at the pace at which the real paths' doubt falls. That curve is all that it takes from them,
    which is why a few series are enough for it.
    """
    from scipy.optimize import isotonic_regression

    rng, shape = np.random.default_rng(0), beliefs[0, n_real:].shape
    is_true = np.eye(len(shares), dtype=bool)[rng.choice(len(shares), size=shape[0], p=shares)]
    logits = np.log(np.maximum(shares, PROBA_FLOOR))

    def signal(information: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return information * is_true + np.sqrt(information) * noise

    # The doubt that each amount of information leaves, and from that the information that a doubt stands for.
    noise = rng.normal(size=shape)
    left = np.array([1 - softmax(logits + signal(each, noise), axis=1).max(axis=1).mean() for each in INFORMATION])

    def information_for(doubt: np.ndarray) -> np.ndarray:
        return np.interp(-np.log(doubt + 1e-9), -np.log(np.minimum.accumulate(left) + 1e-9), INFORMATION)

    doubts = 1 - beliefs[:, :n_real].max(axis=2)
    counts = reached[:, :n_real].sum(axis=1) + 1e-9
    mean_doubts = (doubts * reached[:, :n_real]).sum(axis=1) / counts
    pace = information_for(isotonic_regression(mean_doubts, weights=counts, increasing=False).x)
    closed = closes[:, :n_real]
    at_close = information_for(doubts[closed].mean()) if closed.any() else 0.0

    known = np.zeros((shape[0], 1))
    for step, information in enumerate(pace):
        gained = np.maximum(np.where(closes[step, n_real:, None], at_close, information) - known, 0)
        known += gained
        logits = logits + signal(gained, rng.normal(size=shape))
        beliefs[step, n_real:] = softmax(logits, axis=1)
