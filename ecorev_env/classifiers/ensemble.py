"""The strong classifier stage: several experts at each checkpoint, pooled over time into one calibrated belief."""

from collections.abc import Sequence
from copy import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.ensemble_training import Scores, Trainer
from ecorev_env.classifiers.experts.panel import EXPERTS, Panel
from ecorev_env.classifiers.experts.shared import Shared
from ecorev_env.classifiers.experts.views import disturbed, in_chunks
from ecorev_env.classifiers.outages import Mended, Reserve, mended
from ecorev_env.classifiers.pooling import (
    CLOSING_PRIOR,
    LEAST_PROBABILITY,
    Pool,
    closing_evidence,
    running_evidence,
    running_prior,
)
from ecorev_env.classifiers.reach import ended_views, shared_out
from ecorev_env.classifiers.sensors.runs import batches
from ecorev_env.classifiers.threads import Progress, give_back_memory, run_all, worthwhile
from ecorev_env.classifiers.training import Labels
from ecorev_env.problem.episodes import Episodes
from ecorev_env.stored import stored

MAX_POOLING_SCORES = 1_200_000  # the pools learn from at most so many (series, class, expert) scores at a step
N_FOLDS = 4
USUAL_SERIES = 200  # enough to show a channel's usual course
# A checkpoint's status: no channel is dead, all are, or else 1 + the checkpoints that came before the latest died.
SOUND, BLIND = 0, -1


@stored("ensemble-classifier", version=2)
class EnsembleClassifier(CheckpointClassifier):
    """At each checkpoint, trees, linear models and kernel models judge the prefix. Their scores now, one checkpoint
    ago and on average so far are pooled into calibrated probabilities. Dead channels are left out.

    `fit_episodes` gives out-of-sample probabilities for the training series themselves, so no series has to be set
    aside for the agent.

    Args:
        n_checkpoints: how many checkpoints. A short series has at most one per point.
        horizon: the length L over which they are spread. The longest training series if None.
        checkpoints: the prefix lengths themselves, in place of `n_checkpoints` and `spacing`.
        spacing: `"even"`, or `"early"` for checkpoints that are denser at first.
        ends: `"cut"` if the end of a series says nothing about its class, `"complete"` if it is evidence.
        seed: for the trees, the filters and the landmarks.
        n_jobs: threads, as in joblib. The result does not depend on it.

    Examples:
        >>> labels = np.arange(40) % 2
        >>> values = np.random.default_rng(0).normal(size=(40, 8)) + 4 * labels[:, None]
        >>> classifier = EnsembleClassifier(checkpoints=[4, 8]).fit(values[:36], labels[:36])
        >>> classifier.predict_proba(values[36:]).argmax(axis=2).tolist()
        [[0, 0], [1, 1], [0, 0], [1, 1]]
    """

    panels_: list[Panel]  # for the checkpoints at which any class is judged
    shared_: Shared | None
    pool_: Pool
    reserve_: Reserve | None  # None with one channel
    usual_: np.ndarray  # (channels, horizon) the median at each point
    closing_panels_: list[Panel]  # one for each view of an ended series
    closing_pool_: Pool | None
    closing_floor_: float

    def __init__(
        self,
        *,
        n_checkpoints: int = 20,
        horizon: int | None = None,
        checkpoints: Sequence[int] | None = None,
        spacing: str = "even",
        ends: str = "cut",
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.checkpoints = checkpoints
        self.spacing = spacing
        self.ends = ends
        self.seed = seed
        self.n_jobs = n_jobs

    def fit_episodes(
        self,
        series: ArrayLike,
        labels: ArrayLike,
        *,
        classes: ArrayLike | None = None,
        progress: Progress | None = None,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Episodes:
        """As `fit`, and return the training series as episodes that an agent can be fitted on.

        A series' scores come from experts that left it out, and are pooled by weights fitted on the other folds.
        Where many classes have a single series, disturbed copies stand in for those: they show an agent when to
        decide, but are no measure of accuracy.

        Args:
            series: (series, channels, length) or (series, length), with NaN for gaps and after a series' end.
            labels: a class for each series.
            classes: every class, should `labels` lack some.
            progress: called with (done, total) as checkpoints are finished.
            groups: the machine, person or place of each series. A whole group is left out together.
            sample_weight: how much each series counts.
        """
        values, lengths, known = self._prepare(series, labels, classes, groups, sample_weight)
        probas = self._out_of_sample(self._fit(values, lengths, known, progress), lengths, known)
        if (alone := known.unscorable & (known.counts[known.truth] == 1)).any():
            copies = disturbed(self._held(values[alone]), lengths[alone], np.random.default_rng(self.seed))
            probas[alone] = self._probas(copies, lengths[alone], self._completes, None)
        return self._episodes(probas, known.truth, values, lengths, groups)

    def verify(self) -> None:
        super().verify()
        stand_ins = self.reserve_.stand_ins if self.reserve_ else []
        if len(self.panels_) != self._n_panels or len(stand_ins) not in (0, self._n_panels):
            raise ValueError("it has too many panels of experts, or too few")
        for panel in [*self.panels_, *self.closing_panels_]:
            panel.forest.verify()
        for experts in filter(None, [self.shared_, *stand_ins]):
            experts.trees.forest.verify()

    def shown(self, values: np.ndarray) -> np.ndarray:
        """The values as they are: gaps are evidence.

        Args:
            values: raw (series, channels, length).
        """
        return values

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        """Each expert's score for each class, and then the checkpoint's status, if the stage `skips_dead_`.

        Where some channels are dead, the first two experts' places hold what the other channels say: now, and at the
        last checkpoint before the latest channel died.

        Args:
            prefixes: raw (series, channels, length).
            step: the checkpoint that they reach.
        """
        scores = np.zeros((len(prefixes), len(self.classes_), self.pool_.n_experts), dtype=np.float32)
        status = np.full(len(prefixes), SOUND)
        if step < len(self.panels_):
            seen = mended(self.sensors_, self.usual_, prefixes) if self.skips_dead_ else Mended.sound(prefixes)
            is_sound = ~seen.dead.any(axis=1)
            if is_sound.all():
                scores[:] = self._scores(seen.values, step)
            elif is_sound.any():
                scores[is_sound] = self._scores(seen.values[is_sound], step)
            status[~is_sound] = BLIND
            if self.reserve_ and (rows := ~is_sound & ~self.sensors_.all_dead(seen.dead)).any():
                n_before = self.checkpoints_.searchsorted(seen.sound_until[rows], side="right")
                status[rows] = 1 + n_before
                scores[rows, :, 0] = self._by_others(seen.values[rows], seen.dead[rows], step)
                scores[rows, :, 1] = self._by_others_before(prefixes[rows], seen.dead[rows], n_before)
        return _as_outputs(scores, status) if self.skips_dead_ else scores.reshape(len(scores), -1)

    def combine(self, outputs: np.ndarray) -> np.ndarray:
        """The probabilities (series, classes) at a checkpoint. They stand still while every channel is dead.

        Args:
            outputs: (series, steps so far, outputs).
        """
        probas = super().combine(outputs)
        is_blind = self._parts(outputs)[1] == BLIND
        if is_blind[:, -1:].any():
            n_seen = (~is_blind * np.arange(1, outputs.shape[1] + 1)).max(axis=1)  # the steps before it went blind
            for count in np.unique(n_seen[is_blind[:, -1]]):
                probas[n_seen == count] = super().combine(outputs[n_seen == count, :count])
        return probas

    @property
    def _n_panels(self) -> int:
        return len(self.checkpoints_) if self.judged_ is None else int(self.judged_.any(axis=1).sum())

    def _scores(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        """(series, classes, experts) for raw prefixes with no dead channel."""
        scores = np.zeros((len(prefixes), len(self.classes_), self.pool_.n_experts))
        scores[..., : len(EXPERTS)] = in_chunks(self.panels_[step], self._held(prefixes))
        if self.shared_ and self.pool_.expert_weights[len(EXPERTS) :].any():
            scores[..., len(EXPERTS) :] = in_chunks(self.shared_, prefixes)
        return scores

    def _by_others(self, prefixes: np.ndarray, dead: np.ndarray, step: int) -> np.ndarray:
        """(series, classes) the probabilities that the channels which are not `dead` give by themselves."""
        assert self.reserve_ and self.shared_
        probas = self.reserve_(self.shared_, prefixes, self._held(prefixes), dead, step)
        return shared_out(np.tile(self.prior_, (len(dead), 1)), probas, self._judged(step))

    def _by_others_before(self, prefixes: np.ndarray, dead: np.ndarray, n_before: np.ndarray) -> np.ndarray:
        """As `_by_others`, as it was for each series after so many checkpoints."""
        probas = np.tile(self.prior_, (len(prefixes), 1))
        for step in np.unique(n_before[n_before > 0]) - 1:
            rows = n_before == step + 1
            then = mended(self.sensors_, self.usual_, prefixes[rows, :, : self.checkpoints_[step]])
            probas[rows] = self._by_others(then.values, then.dead | dead[rows], step)
        return probas

    def _parts(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores (series, steps, classes, experts) and the status (series, steps) that are in `outputs`."""
        shape = len(self.classes_), self.pool_.n_experts
        scores, status = outputs[..., : shape[0] * shape[1]], outputs[..., shape[0] * shape[1] :]
        return scores.reshape(*outputs.shape[:2], *shape), status.sum(axis=-1).astype(int)

    def _believed(self, outputs: np.ndarray) -> np.ndarray:
        scores, status = self._parts(outputs)
        is_sound, step = status == SOUND, outputs.shape[1] - 1
        probas = np.vstack([self.pool_(running_evidence(scores[at], is_sound[at]), step) for at in batches(outputs)])
        for kind in set(status[:, -1].tolist()) - {SOUND, BLIND}:
            assert self.reserve_
            rows = status[:, -1] == kind
            others_now, others_before = scores[rows, -1, :, 0], scores[rows, -1, :, 1]
            probas[rows] = self.reserve_.carried(self.combine(outputs[rows, : kind - 1]), others_before, others_now)
        return probas

    def _at_end(self, values: np.ndarray, lengths: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The closing model needs every channel. Where one is dead, the end counts as a cut."""
        if not self.skips_dead_:
            return super()._at_end(values, lengths, last)
        values, is_sound = values.copy(), np.empty((len(values), 1), dtype=bool)
        for length in np.unique(lengths):
            rows = lengths == length
            seen = mended(self.sensors_, self.usual_, values[rows, :, :length])
            values[rows, :, :length] = seen.values
            is_sound[rows] = ~seen.dead.any(axis=1, keepdims=True)
        return np.where(is_sound, super()._at_end(values, lengths, last), last)

    def _closing(self, ended: list[np.ndarray], last: np.ndarray) -> np.ndarray:
        scores = [in_chunks(panel, view) for panel, view in zip(self.closing_panels_, ended, strict=True)]
        return self._closed(np.stack(scores, axis=1).astype(np.float32), last)

    def _closed(self, scores: np.ndarray, last: np.ndarray) -> np.ndarray:
        assert self.closing_pool_
        return self.closing_pool_(closing_evidence(scores, last, self.closing_floor_))

    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> Scores:
        self.skips_dead_, self.closing_floor_ = True, LEAST_PROBABILITY
        values = self.sensors_.check(values).values
        held, real = self._held(values), lengths > 0
        sample = np.flatnonzero(labels.counted(lengths))[:: 1 + len(held) // USUAL_SERIES]
        self.usual_ = np.median(held[sample], axis=0, overwrite_input=True)
        ended = ended_views(held[real], lengths[real], self.closing_points_) if self.knows_ends_ else []
        trainer = Trainer(values, held, lengths, labels, self.checkpoints_, self._taught(lengths, labels), self.seed)
        self.shared_, panels, self.closing_panels_, self.reserve_, scores = trainer.run(ended, self.n_jobs, progress)
        give_back_memory()
        self._fit_pools(scores, lengths, labels, np.arange(len(labels)))

        has_weight = self.pool_.expert_weights > 0
        self.panels_ = [panel.keeping(has_weight) for panel in panels]
        if not self.reserve_ and not has_weight[len(EXPERTS) :].any():
            self.shared_ = None
        return scores

    def _out_of_sample(self, scores: Scores, lengths: np.ndarray, labels: Labels) -> np.ndarray:
        """(series, steps, classes) for the training series, each fold by pools that were fitted on the others."""
        probas = np.empty((len(labels), len(self.times_), len(self.classes_)), dtype=np.float32)

        def judge(fold: np.ndarray) -> None:
            other, reached = copy(self), lengths[fold]
            other._fit_pools(scores, lengths, labels, np.delete(np.arange(len(labels)), fold))
            unseen = other._until_cut(_as_outputs(scores.running[fold]), reached)
            if self._completes and (rows := self._closable(reached)).any():
                self._close(unseen, reached, other._closed(scores.ended[fold[rows]], unseen[rows, -1]))
            probas[fold] = unseen

        folds = labels.split([1] * min(N_FOLDS, labels.n_units), self.seed)
        run_all([partial(judge, fold) for fold in folds], worthwhile(self.n_jobs, probas[:, 0]))
        give_back_memory()
        return probas

    def _taught(self, lengths: np.ndarray, labels: Labels) -> np.ndarray:
        """(series, panels) the mask of the series that each checkpoint's experts learn from."""
        masks = [self._teachers(lengths, labels, step) for step in range(self._n_panels)]
        return np.array(masks, dtype=bool).reshape(len(masks), len(labels)).T

    def _fit_pools(self, scores: Scores, lengths: np.ndarray, labels: Labels, rows: np.ndarray) -> None:
        """Learn the pools from the series at `rows`."""
        unscorable = labels.unscorable
        rows = rows[(labels.counted(lengths) & ~unscorable)[rows]]
        most = MAX_POOLING_SCORES // scores.running[0, 0].size
        rows = np.random.default_rng(self.seed).permutation(rows)[:most] if len(rows) > most else rows
        running, lengths, labels = scores.running[rows], lengths[rows], labels[rows]

        def evidence_at(step: int) -> np.ndarray:
            return running_evidence(running[:, : step + 1])

        prior = running_prior(running.shape[-1], one_shot=bool(unscorable.any()))
        self.pool_ = Pool.fit(evidence_at, labels, self._taught(lengths, labels), prior, self.prior_).pruned()
        self.closing_pool_ = None
        if self.knows_ends_:
            last = self._until_cut(_as_outputs(running), lengths)[:, -1]
            evidence = closing_evidence(scores.ended[rows], last, self.closing_floor_)
            taught = self._closable(lengths)[:, None]
            self.closing_pool_ = Pool.fit(lambda _: evidence, labels, taught, CLOSING_PRIOR, self.prior_)


def _as_outputs(scores: np.ndarray, status: np.ndarray | int = SOUND) -> np.ndarray:
    """Scores (..., classes, experts) and their status (...) as one row each."""
    *shape, n_classes, n_experts = scores.shape
    outputs = np.empty((*shape, n_classes * n_experts + 1), dtype=np.float32)
    outputs[..., :-1] = scores.reshape(*shape, n_classes * n_experts)
    outputs[..., -1] = status
    return outputs
