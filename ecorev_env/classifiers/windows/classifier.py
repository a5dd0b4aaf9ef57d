"""The built-in classifier stage of a stream: trees on summaries of the trailing windows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from ecorev_env.classifiers import scikit
from ecorev_env.classifiers.calibration import believe, fit_belief
from ecorev_env.classifiers.sensors import Checked
from ecorev_env.classifiers.windows import sampling, trailing
from ecorev_env.classifiers.windows.sampling import Places
from ecorev_env.classifiers.windows.stage import Progress, WindowStage
from ecorev_env.classifiers.windows.summaries import Summaries
from ecorev_env.classifiers.windows.trees import ScikitModel, Trees
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings
from ecorev_env.errors import InputError, check_choice, check_count
from ecorev_env.problem.hold import Hold
from ecorev_env.problem.ticks import Ticks, runs
from ecorev_env.stored import stored

MOST_CALIBRATED = 8000  # ticks
BLEND_PENALTY = 0.1  # per tick, because many ticks are not many events
TRUST_PENALTY = 0.001  # per tick: just enough to settle a channel that makes no difference
COPIES = 1.0


@stored("window-classifier", version=2)
class WindowClassifier(WindowStage):
    """Gives class probabilities after every `stride` points, from the last few windows of points.

    The trees also learn from copies of their rows that lack some channels. So a channel that is missing or stuck is
    left out, and the probabilities say what the others know. With a `classifier`, a gap holds the last value.

    Args:
        stride: the points from one tick to the next. By default about a 32nd of a typical training event.
        windows: their lengths in points. By default 1, 4 and 16 strides, within a third of a recording.
        classifier: a scikit-learn classifier in the place of the trees. Its probabilities are calibrated likewise.
        features: `"summaries"` of each window, or `"raw"` for the standardised points of the longest, one channel
            after another.
        seed: for the trees, and for a `classifier` whose `random_state` is not set.
        n_jobs: threads for training. The result does not depend on it.

    Attributes:
        classes_: the labels, sorted.
        stride_: as it was found or given.
        windows_: as they were found or given, shortest first.

    Example:
        >>> labels = np.tile(np.repeat([0, 1], 40), 3)
        >>> flow = np.random.default_rng(0).normal(size=240) + 3 * labels
        >>> WindowClassifier(stride=8, windows=[8]).fit_ticks([flow], [labels])
        Ticks(1 recordings, 30 ticks, 2 classes)
    """

    centre_: np.ndarray  # (channels,)
    spread_: np.ndarray
    summaries_: Summaries
    trees_: Trees | ScikitModel
    blend_: np.ndarray  # see `ecorev_env.classifiers.calibration`
    distrust_: np.ndarray  # (channels,) by what share the evidence counts for less while each is dead

    def __init__(
        self,
        stride: int | None = None,
        windows: Sequence[int] | None = None,
        *,
        classifier: Any = None,
        features: str = "summaries",
        seed: int = 0,
        n_jobs: int | None = 1,
    ) -> None:
        self.stride = stride
        self.windows = windows
        self.classifier = classifier
        self.features = features
        self.seed = seed
        self.n_jobs = n_jobs

    def answer(self, checked: Checked) -> np.ndarray:
        """The float32 probabilities (ticks, classes).

        Args:
            checked: the longest windows, as `windows_at` gives them.
        """
        dead = self.left_out(checked)
        return self._believe(self.trees_(self._table(self._readings(checked), dead)), dead)

    def verify(self) -> None:
        """Raise unless what was read from a file is safe to use."""
        super().verify()
        if isinstance(self.trees_, Trees):
            self.trees_.forest.verify()

    def _readings(self, checked: Checked) -> np.ndarray:
        """The windows as standard scores, with their gaps."""
        values = trailing.spliced(checked) if self.skips_dead_ else checked.raw
        with np.errstate(over="ignore"):
            return ((values - self.centre_[:, None]) / self.spread_[:, None]).clip(-1e6, 1e6).astype(np.float32)

    def _table(self, readings: np.ndarray, dead: np.ndarray) -> np.ndarray:
        return self.summaries_.without(dead, self.summaries_.table(trailing.filled(readings)))

    def _believe(self, evidence: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """Blend the `evidence`. `dead` channels draw it toward the classes' shares, and all the way if all are."""
        probas = believe(evidence, self.blend_)
        if self.hold_ and (rows := dead.any(axis=1)).any():
            trust = (1 - (dead[rows] * self.distrust_).sum(axis=1)).clip(0, 1) * ~dead[rows].all(axis=1)
            probas[rows] = softmax(np.log(self.hold_.shares * (probas[rows] / self.hold_.shares) ** trust[:, None]), 1)
        return probas.astype(np.float32)

    def _train(self, data: Recordings, progress: Progress | None) -> Ticks:
        check_count("seed", self.seed, least=0)
        check_choice("features", self.features, ["summaries", "raw"])
        if len(data.classes) < 2:
            raise InputError(f"training needs points of two classes or more; got {listed(data.classes)}")
        self.centre_, self.spread_ = _scales(data.values)
        self.summaries_ = Summaries.for_windows(self.windows_, is_raw=self.features == "raw")
        self.skips_dead_ = self.classifier is None
        self.warm_up_ = self.windows_[(len(self.windows_) - 1) // 2]
        rng, n_channels = np.random.default_rng(self.seed), len(self.centre_)
        drops = self.skips_dead_ and n_channels > 1

        spans, unit = sampling.units(data, self.stride_, self.windows_[-1])
        pieces = data.stretches(spans)
        ticks = Places.every(self.stride_, pieces)
        labelled = np.flatnonzero(ticks.truth >= 0)
        if not len(labelled):
            raise InputError("no tick falls on a labelled point: give a shorter stride")
        rows = sampling.training_places(pieces, self.stride_, self.windows_[-1], rng)
        fold_of_piece = sampling.folds(rows.truth, unit[rows.recording], unit.max() + 1)[unit]
        table = np.vstack([part for part, _ in self._tables(pieces, rows)])
        if drops:
            copied = np.flatnonzero(rng.random(len(table)) < COPIES)
            table = np.vstack(
                [table, self.summaries_.without(sampling.dead_channels(len(copied), n_channels, rng), table[copied])]
            )
            rows = rows.at(np.r_[np.arange(len(rows.truth)), copied])

        # Each tick is scored by trees that did not see its fold: as it is, and once more without some channels.
        dropped = sampling.dead_channels(len(ticks.truth), n_channels, rng)
        dead = np.empty_like(dropped)
        evidence = np.empty((2, len(dead), len(self.classes_), 2 if self.skips_dead_ else 1))
        folds = np.unique(fold_of_piece)
        for done, fold in enumerate(folds, 1):
            kept = fold_of_piece[rows.recording] != fold
            trees = self._learner(table[kept], rows.truth[kept])
            waiting = np.flatnonzero(fold_of_piece[ticks.recording] == fold)
            for part, left_out in self._tables(pieces, ticks.at(waiting)):
                scored, waiting = np.split(waiting, [len(part)])
                dead[scored], evidence[0, scored] = left_out, trees(part)
                if drops:
                    evidence[1, scored] = trees(self.summaries_.without(dropped[scored], part))
            if progress:
                progress(done, len(folds) + 1)
        self.trees_ = self._learner(table, rows.truth)
        if progress:
            progress(len(folds) + 1, len(folds) + 1)

        shares, sampled = (_shares(truth, len(self.classes_)) for truth in (ticks.truth[labelled], rows.truth))
        sample = labelled[:: 1 + len(labelled) // MOST_CALIBRATED]
        self.blend_ = _blend(evidence[0, sample], ticks.truth[sample], np.log(shares / sampled))
        self.hold_ = Hold(shares) if self.skips_dead_ else None
        self.distrust_ = np.zeros(n_channels)
        if drops:
            probas = believe(evidence[1, sample], self.blend_)
            self.distrust_ = _distrust(probas, (dead | dropped)[sample], ticks.truth[sample], shares)
        firsts = runs(np.array([row for row, _ in spans])[ticks.recording])[0]
        return self._ticks(data, np.split(self._believe(evidence[0], dead), firsts[1:]), np.split(dead, firsts[1:]))

    def _learner(self, table: np.ndarray, truth: np.ndarray) -> Trees | ScikitModel:
        if self.classifier is None:
            return Trees.fit(table, truth, len(self.classes_), self.seed, self.n_jobs)
        return ScikitModel.fit(scikit.template_of(self.classifier, self.seed), table, truth, self.classes_)

    def _tables(self, data: Recordings, places: Places) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The table at `places`, and the channels that it leaves out, a few rows at a time."""
        for first, count in zip(*runs(places.recording), strict=True):
            row, ends = places.recording[first], places.end[first : first + count]
            ages = places.age[first : first + count]
            for checked in self.windows_at(data.values[row], ends, data.breaks[row]):
                readings, dead = self._readings(checked), self.left_out(checked)
                age, ages = np.split(ages, [len(dead)])
                is_too_old = np.arange(readings.shape[-1])[::-1] >= age[:, None, None]
                yield self._table(np.where(is_too_old, np.nan, readings), dead), dead


def _scales(recordings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and standard deviation, leaving out its wildest values."""
    step = 1 + sum(each.size for each in recordings) // 2**21
    sample = np.hstack([each[:, ::step] for each in recordings]).clip(-1e150, 1e150)
    sample[np.isnan(sample).all(axis=1)] = 0
    sample = sample.clip(*np.nanquantile(sample, [0.001, 0.999], axis=1, method="nearest", keepdims=True))
    spread = np.nanstd(sample, axis=1)
    return np.nanmean(sample, axis=1), np.where(spread > 1e-12 * np.nanmax(np.abs(sample), axis=1), spread, 1.0)


def _shares(truth: np.ndarray, n_classes: int) -> np.ndarray:
    return (np.bincount(truth, minlength=n_classes) + 1) / (len(truth) + n_classes)


def _blend(evidence: np.ndarray, truth: np.ndarray, biases: np.ndarray) -> np.ndarray:
    """The weights of the kinds of evidence, and the classes' biases. They start from equal weights and `biases`."""
    n_kinds = evidence.shape[-1]
    centre = np.r_[np.full(n_kinds, 1 / n_kinds), biases]
    floors = np.r_[np.zeros(n_kinds), np.full(len(biases), -np.inf)]
    return fit_belief(evidence, truth, centre, np.full(len(centre), BLEND_PENALTY * len(truth)), floors)


def _distrust(probas: np.ndarray, dead: np.ndarray, truth: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(channels,) how much of the evidence in `probas` must be taken back for each channel that is `dead`."""
    n_channels = dead.shape[1]
    evidence = np.log(probas / shares)[..., None] * np.column_stack([-1.0 * dead, np.ones(len(dead))])[:, None]
    centre = np.r_[np.zeros(n_channels), 1, np.log(shares)]
    is_free = np.arange(len(centre)) < n_channels
    penalties = np.where(is_free, TRUST_PENALTY, 1e3) * len(truth)
    return fit_belief(evidence, truth, centre, penalties, np.where(is_free, 0, -np.inf))[:n_channels]
