"""The learners' network in NumPy: what it is shown, and what it answers."""

import numpy as np

from ecorev_env import Observation
from ecorev_env.problem.observation import PROBA_FLOOR, shown_prefix

WIDTH = 64
LOGIT_SCALE = 4.0  # brings log-odds to about unit size
RAW_INPUTS, LEAST_BINS = 128, 4  # about how many bins there are in all, and the fewest for a channel
RAW_BOUND, LEAST_SPREAD = 10.0, 0.01  # in standard deviations; as a share of the channel's largest


def inputs(seen: Observation, logit_scale: float = LOGIT_SCALE) -> np.ndarray:
    """A batch of observations as inputs of about unit size, (series, 12 + 2 classes).

    Probabilities become the log-odds of h_t and of the held label, so what is learned on one class carries over to
    the others, and 0.99 is far from 0.999. Saved agents' weights assume these very columns: never change them.
    """
    label, held, holding = seen.label, seen.held_label, seen.holding
    history, rows = (seen.probas, seen.previous_probas, seen.mean_probas), np.arange(len(seen))
    columns = [
        2 * seen.time - 1,
        holding,
        holding & (held != label),
        holding * (seen.time - seen.held_time) * 2,
        holding * seen.held_time * 2,
        *(_log_odds(probas, rows, label) / logit_scale for probas in history),
        *(_log_odds(probas, rows, held) / logit_scale * holding for probas in (*history, seen.held_probas)),
    ]
    classes = np.arange(seen.n_classes)
    return np.column_stack([*columns, label[:, None] == classes, held[:, None] == classes]).astype(np.float32)


def raw_scales(series: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each of the bins of `raw_inputs`, (channels, bins), where it has points."""
    _, channels, length = series.shape
    n_bins = min(length, max(LEAST_BINS, RAW_INPUTS // channels))
    sums, arrived, _ = _bins(shown_prefix(series, lengths).reshape(series.shape), lengths, n_bins)
    values, real = sums / np.maximum(arrived, 1), arrived > 0
    count = np.maximum(real.sum(axis=0), 1)
    centre = values.sum(axis=0) / count
    spread = np.sqrt((real * (values - centre) ** 2).sum(axis=0) / count)
    spread = np.maximum(spread, LEAST_SPREAD * spread.max(axis=1, keepdims=True))
    return centre, np.where(spread > 0, spread, 1)


def raw_inputs(seen: Observation, centre: np.ndarray, spread: np.ndarray, bound: float = RAW_BOUND) -> np.ndarray:
    """The raw prefix and what is held, with nothing of the classifier's: (series, 3 + classes + channels · bins).

    Each channel is averaged over bins and standardised by `raw_scales`, with zeros for the future. Saved agents'
    weights assume these very columns too.
    """
    prefix = np.ascontiguousarray(seen.prefix).reshape(len(seen), len(centre), -1)
    sums, arrived, widths = _bins(prefix, np.round(seen.time * prefix.shape[-1]), centre.shape[1])
    bins = ((sums - arrived * centre) / (widths * spread)).clip(-bound, bound).reshape(len(seen), -1)
    held = seen.held_label[:, None] == np.arange(seen.n_classes)
    return np.column_stack([2 * seen.time - 1, seen.holding, 2 * seen.held_time, held, bins]).astype(np.float32)


def preference(values: np.ndarray, first: np.ndarray, second: np.ndarray, output: np.ndarray) -> np.ndarray:
    """How much the network prefers announcing to waiting: (series,), or (series, classes) if it names the class.

    A layer is its weights, then a row of biases.
    """
    # One product per row: a product of whole matrices rounds differently for different batch sizes.
    values = np.ascontiguousarray(values, dtype=np.float64)[:, None, :]
    for layer in (first, second):
        values = np.maximum(values @ layer[:-1] + layer[-1], 0)
    return (values @ output[:-1] + output[-1])[:, 0]


def open_labels(seen: Observation, n_steps: int) -> np.ndarray:
    """The valid label actions, less that of waiting to the end for the classifier's label: (series, 1 + classes)."""
    mask = seen.label_mask.astype(bool)
    mask[:, 0] = seen.holding | (seen.step < n_steps - 1)
    return mask


def _bins(prefix: np.ndarray, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For (series, channels, length) with zeros after `points`: each bin's sum, its points so far, and its width."""
    edges = np.linspace(0, prefix.shape[-1], 1 + count).astype(int)
    starts, widths = edges[:-1], np.diff(edges)
    sums = np.add.reduceat(prefix, starts, axis=-1, dtype=np.float64)
    return sums, (points[:, None, None] - starts).clip(0, widths), widths


def _log_odds(probas: np.ndarray, rows: np.ndarray, label: np.ndarray) -> np.ndarray:
    """`label` against the likeliest other class."""
    others = probas.copy()
    others[rows, label] = 0
    own, rival = np.maximum([probas[rows, label], others.max(axis=1)], PROBA_FLOOR, dtype=np.float64)
    return np.log(own / rival)
