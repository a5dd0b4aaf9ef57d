"""Generated problems whose exact posterior is known: two classes, and Gaussian points around opposite means."""

from typing import NamedTuple

import numpy as np

from ecorev_env.problem.episodes import Episodes

N_STEPS = 20
SIZES = {"train": 2_000, "test": 20_000}
RESOLUTION = 2.0**-10  # points are rounded to this, which drops the last bits, in which maths libraries differ


class GaussianProblem(NamedTuple):
    """Point t has variance 1, and the mean +`means[t]` in class 1 and −`means[t]` in class 0."""

    means: np.ndarray  # (steps,)
    share: float  # of class 1
    seed: int

    @property
    def prior_odds(self) -> float:
        return self.share / (1 - self.share)

    def episodes(self, split: str) -> Episodes:
        """The episodes of "train" or "test". They are the same on every machine and with every version of NumPy."""
        count = SIZES[split]
        rng = np.random.RandomState([self.seed, count])  # NumPy may change the streams of `Generator`, but not these
        labels = (rng.permutation(count) < round(self.share * count)).astype(int)
        points = (2 * labels[:, None] - 1) * self.means + rng.standard_normal((count, N_STEPS))
        points = np.round(points / RESOLUTION) * RESOLUTION
        odds = self.prior_odds * np.exp(np.cumsum(2 * self.means * points, axis=1))
        return Episodes(np.stack([1 / (1 + odds), odds / (1 + odds)], axis=-1), labels, series=points)


PROBLEMS = {
    "Steady": GaussianProblem(np.full(N_STEPS, 0.35), share=0.5, seed=0),
    "Late": GaussianProblem(np.repeat([0.12, 0.7], [12, 8]), share=0.5, seed=1),
    "Rare": GaussianProblem(np.full(N_STEPS, 0.35), share=0.1, seed=2),
    "Fading": GaussianProblem(np.cumprod(np.full(N_STEPS, 0.8)) + 0.05, share=0.5, seed=3),
}
