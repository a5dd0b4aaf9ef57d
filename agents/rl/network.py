"""The learners' network in NumPy: what it is shown, and what it answers."""

import numpy as np

from ecorev_env import Observation
from ecorev_env.observation import PROBA_FLOOR

WIDTH = 64
LOGIT_SCALE = 4.0
RAW_INPUTS, LEAST_BINS, RAW_BOUND = 128, 4, 10.0


def inputs(seen: Observation) -> np.ndarray:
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
        *(_log_odds(probas, rows, label) for probas in history),
        *(_log_odds(probas, rows, held) * holding for probas in (*history, seen.held_probas)),
    ]
    classes = np.arange(seen.n_classes)
    return np.column_stack([*columns, label[:, None] == classes, held[:, None] == classes]).astype(np.float32)


def raw_inputs(seen: Observation, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The raw prefix and what is held, with nothing of the classifier's: (series, 3 + classes + channels · bins).

    Each channel is standardised by its `centre` and `spread`, and averaged over bins, with zeros for the future.
    Saved agents' weights assume these very columns too.
    """
    prefix = np.ascontiguousarray(seen.prefix).reshape(len(seen), len(centre), -1)
    length = prefix.shape[-1]
    edges = np.linspace(0, length, 1 + min(length, max(LEAST_BINS, RAW_INPUTS // len(centre)))).astype(int)
    arrived = (np.round(seen.time * length)[:, None, None] - edges[:-1]).clip(0, np.diff(edges))
    sums = np.add.reduceat(prefix, edges[:-1], axis=-1, dtype=np.float64) - arrived * centre[:, None]
    bins = (sums / (np.diff(edges) * spread[:, None])).clip(-RAW_BOUND, RAW_BOUND).reshape(len(seen), -1)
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


def _log_odds(probas: np.ndarray, rows: np.ndarray, label: np.ndarray) -> np.ndarray:
    """`label` against the likeliest other class."""
    others = probas.copy()
    others[rows, label] = 0
    own, rival = np.maximum([probas[rows, label], others.max(axis=1)], PROBA_FLOOR, dtype=np.float64)
    return np.log(own / rival) / LOGIT_SCALE
