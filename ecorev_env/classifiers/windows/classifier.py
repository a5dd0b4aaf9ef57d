"""The built-in classifier stage of a stream: trees on summaries of the trailing windows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ecorev_env.classifiers import scikit
from ecorev_env.classifiers.experts.forest import SMOOTHING
from ecorev_env.classifiers.outages import trial_outages
from ecorev_env.classifiers.sensors import Checked
from ecorev_env.classifiers.windows import sampling, trailing, trees
from ecorev_env.classifiers.windows.calibrated import Calibrated, Examples, Learner, out_of_sample
from ecorev_env.classifiers.windows.sampling import Places
from ecorev_env.classifiers.windows.stage import Progress, WindowStage
from ecorev_env.classifiers.windows.summaries import LEVELS, SPECTRAL, Summaries
from ecorev_env.classifiers.windows.trees import ScikitModel, Trees
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings
from ecorev_env.errors import InputError, check_choice, check_count
from ecorev_env.problem.hold import Hold
from ecorev_env.problem.ticks import Ticks, shares_of
from ecorev_env.stored import stored

SCOUTED_ROWS, SPARE_ROWS = 3000, 3000
LEAST_SPECTRAL_USE = 0.75  # of an average column's. Below it, spectra only add noise and take time
DEEP_LOSS = 0.9  # deep trees must cut the loss to this share, since their scores jump more from tick to tick
MAINSTAY_SHARE = 0.35  # a channel with this share of the trees' reliance gets spare trees, trained without it
SHIFTED_SHARE = 0.3  # of the rows have another channel's level moved, so that the trees prefer steady levels
DROPPED_SHARE = 0.2  # of the rows lose some other channels, so that the trees learn to do without


@stored("window-classifier", version=2)
class WindowClassifier(WindowStage):
    """Gives class probabilities after every `stride` points, from the last few windows of points.

    A channel that is missing or stuck is left out, and the probabilities say what the others know. A `classifier`
    cannot do that: it reads a gap as the last value before it.

    Args:
        stride: the points from one tick to the next. By default about a 32nd of a typical training event.
        windows: their lengths in points. By default 1, 4 and 16 times the stride, or times 4 if that is more, and
            within a third of a recording.
        classifier: a scikit-learn classifier in the place of the trees. Its probabilities are calibrated likewise.
        features: `"summaries"` of each window, or `"raw"` for the standardised points of the longest, one channel
            after another.
        seed: for the trees, and for a `classifier` whose `random_state` is not set.
        n_jobs: threads for training. The result does not depend on it.

    Attributes:
        classes_: the labels, sorted.
        stride_: as it was found or given.
        windows_: as they were found or given, shortest first.

    Examples:
        >>> labels = np.tile(np.repeat([0, 1], 40), 3)
        >>> flow = np.random.default_rng(0).normal(size=240) + 3 * labels
        >>> WindowClassifier(stride=8, windows=[8]).fit_ticks([flow], [labels])
        Ticks(1 recordings, 30 ticks, 2 classes)
    """

    centre_: np.ndarray  # (channels,)
    spread_: np.ndarray
    summaries_: Summaries
    model_: Calibrated
    mainstay_: int | None  # the channel that the model relies on most, if one stands out
    spare_: Calibrated | None  # for the ticks at which that one is dead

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
        table = self._table(self._readings(checked), dead)
        probas = self.model_(table, dead)
        if self.spare_ and (bereft := dead[:, self.mainstay_]).any():
            probas[bereft] = self.spare_(table[bereft], dead[bereft])
        return probas.astype(np.float32)

    def verify(self) -> None:
        """Raise unless what was read from a file is safe to use."""
        super().verify()
        for model in (self.model_, self.spare_):
            if model and isinstance(model.trees, Trees):
                model.trees.forest.verify()

    def _readings(self, checked: Checked) -> np.ndarray:
        """The windows as standard scores, with their gaps."""
        values = trailing.spliced(checked) if self.skips_dead_ else checked.raw
        with np.errstate(over="ignore"):
            return ((values - self.centre_[:, None]) / self.spread_[:, None]).clip(-1e6, 1e6).astype(np.float32)

    def _table(self, readings: np.ndarray, dead: np.ndarray) -> np.ndarray:
        return self.summaries_.without(dead, self.summaries_.table(trailing.filled(readings)))

    def _train(self, data: Recordings, progress: Progress | None) -> Ticks:
        check_count("seed", self.seed, least=0)
        check_choice("features", self.features, ["summaries", "raw"])
        if len(data.classes) < 2:
            raise InputError(f"training needs points of two classes or more; got {listed(data.classes)}")
        truth = Places.every(self.stride_, data).truth
        if (truth < 0).all():
            raise InputError("no tick falls on a labelled point: give a shorter stride")
        shares, rng = shares_of(truth, len(data.classes)), np.random.default_rng(self.seed)
        self.centre_, self.spread_ = _scales(data.values)
        self.summaries_ = Summaries.for_windows(self.windows_, is_raw=self.features == "raw")
        self.warm_up_ = self.windows_[(len(self.windows_) - 1) // 2]
        self.skips_dead_ = self.classifier is None

        spans, unit = sampling.units(data, self.stride_, self.windows_[-1])
        pieces = data.stretches(spans)
        places = sampling.training_places(pieces, self.stride_, self.windows_[-1], rng)
        fold = sampling.folds(places.truth, unit[places.recording], unit.max() + 1)[unit]
        if self.skips_dead_:
            models, spares = self._fit_hardy(pieces, places, fold, shares, rng)
        else:
            learn = partial(ScikitModel.fit, scikit.template_of(self.classifier, self.seed), data.classes)
            models = Calibrated.fit(learn, self._rows(pieces, places), fold, shares)
            self.mainstay_, spares = None, None

        scored = []
        for piece, (values, breaks) in enumerate(zip(pieces.values, pieces.breaks, strict=True)):
            self.model_, self.spare_ = models[fold[piece]], spares[fold[piece]] if spares else None
            scored.append(self._scored(values, breaks))
            if progress:
                progress(piece + 1, len(pieces))
        self.model_, self.spare_ = models[-1], spares[-1] if spares else None
        lengths = [len(trailing.tick_ends(len(labels), self.stride_)) for labels in data.labels]
        probas, health = (np.split(np.vstack(parts), np.cumsum(lengths)[:-1]) for parts in zip(*scored, strict=True))
        return self._ticks(data, probas, health)

    def _fit_hardy(
        self, data: Recordings, places: Places, fold: np.ndarray, shares: np.ndarray, rng: np.random.Generator
    ) -> tuple[list[Calibrated], list[Calibrated] | None]:
        """The models and their spares, from rows in which any channel but the mainstay may be off or dead."""
        reliance, learn = self._scout(self._rows(data, places.thinned(SCOUTED_ROWS)), fold, rng)
        self.mainstay_ = int(reliance.argmax()) if reliance.max() >= MAINSTAY_SHARE else None
        self.hold_ = Hold.of(shares, np.maximum(self.sensors_.rest_run, self.sensors_.faint_run), reliance)
        is_mainstay = np.arange(self.n_channels) == self.mainstay_
        rows = self._rows(data, places)
        dropped = trial_outages(len(rows.table), reliance, rng) & (rng.random((len(rows.table), 1)) < DROPPED_SHARE)

        def fit(rows: Examples, dead: np.ndarray) -> list[Calibrated]:
            lacking = Examples(self.summaries_.without(dead, rows.table), rows.dead | dead, rows.places)
            return Calibrated.fit(learn, lacking, fold, shares)

        models = fit(self._shifted(rows, SHIFTED_SHARE * ~is_mainstay, rng), dropped & ~is_mainstay)
        if self.mainstay_ is None or self.n_channels == 1:
            return models, None
        few = sampling.thinned(np.arange(len(dropped)), SPARE_ROWS)
        return models, fit(rows.at(few), dropped[few] | is_mainstay)

    def _scout(self, rows: Examples, fold: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Learner]:
        """From quick trials: each channel's share of the trees' reliance, and the trees that do best out of sample.

        Spectra that the trees have little use for are given up.
        """
        truth = rows.places.truth
        uses = trees.scouted(self._shifted(rows, np.full(self.n_channels, self.n_channels > 1), rng).table, truth, rng)
        name, channel = self.summaries_.columns(self.n_channels)
        reliance = np.square(np.bincount(channel, uses)) + np.finfo(float).tiny
        is_spectral = np.isin(name, SPECTRAL)
        if uses[is_spectral].sum() < LEAST_SPECTRAL_USE * uses.sum() * is_spectral.mean():
            plain = tuple((name, size) for name, size in self.summaries_.own if name not in SPECTRAL)
            self.summaries_ = replace(self.summaries_, own=plain)
        narrow = rows._replace(table=rows.table[:, trees.boosted_columns(uses)])

        def loss(booster: Any) -> float:
            _, scores = out_of_sample(partial(ScikitModel.fit, booster, self.classes_), narrow, fold)
            return float(np.log1p(SMOOTHING) - scores[np.arange(len(truth)), truth].mean())

        shallow, deep = trees.boosters(self.seed, self.n_jobs)
        booster = deep if loss(deep) < DEEP_LOSS * loss(shallow) else shallow.set_params(**trees.THOROUGH)
        return reliance / reliance.sum(), partial(Trees.fit, booster, self.classes_)

    def _shifted(self, rows: Examples, chances: np.ndarray, rng: np.random.Generator) -> Examples:
        """With the level of one channel far off in some rows, as on a machine unlike all those in training."""
        name, channel = self.summaries_.columns(self.n_channels)
        levels, table = np.isin(name, LEVELS), rows.table.copy()
        shifts = sampling.shifts(len(table), chances, rng)
        table[:, levels] += shifts[:, channel[levels]] * sampling.level_spread(table[:, levels], rows.places)
        return rows._replace(table=table)

    def _rows(self, data: Recordings, places: Places) -> Examples:
        tables, dead = [], []
        for row in np.unique(places.recording):
            _, ends, ages, _ = places.at(places.recording == row)
            for checked in self.windows_at(data.values[row], ends, data.breaks[row]):
                age, ages = np.split(ages, [len(checked.values)])
                is_too_old = np.arange(self.windows_[-1])[::-1] >= age[:, None, None]
                dead.append(self.left_out(checked))
                tables.append(self._table(np.where(is_too_old, np.nan, self._readings(checked)), dead[-1]))
        return Examples(np.vstack(tables), np.vstack(dead), places)


def _scales(recordings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and standard deviation, leaving out its wildest values."""
    step = 1 + sum(each.size for each in recordings) // 2**21
    sample = np.hstack([each[:, ::step] for each in recordings]).clip(-1e150, 1e150)
    sample[np.isnan(sample).all(axis=1)] = 0
    sample = sample.clip(*np.nanquantile(sample, [0.001, 0.999], axis=1, method="nearest", keepdims=True))
    spread = np.nanstd(sample, axis=1)
    return np.nanmean(sample, axis=1), np.where(spread > 1e-12 * np.nanmax(np.abs(sample), axis=1), spread, 1.0)
