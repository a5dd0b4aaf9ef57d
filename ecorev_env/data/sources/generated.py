"""A generated problem, for trying things without any data."""

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError


def cylinder_bell_funnel(n: int = 900, length: int = 128, seed: int = 0) -> SeriesSet:
    """Saito's three shapes in unit noise, in equal shares: a plateau, a rising ramp and a falling ramp.

    A shape has a height near 6, starts between 1/8 and 1/4 of the length, and lasts between 1/4 and 3/4 of it.

    Args:
        n: the number of series.
        length: the points of each.
        seed: fixes the shapes and the noise.
    """
    if n < 1 or length < 1 or seed < 0:
        raise InputError(f"n and length must be at least 1 and seed at least 0, not {n}, {length} and {seed}.")
    limits.check_shape(n, 1, length)
    rng = np.random.default_rng(seed)
    kind = rng.permutation(np.arange(n) % 3)
    start, duration = rng.uniform(1 / 8, 1 / 4, (n, 1)), rng.uniform(1 / 4, 3 / 4, (n, 1))
    progress = (np.arange(1, length + 1) / length - start) / duration  # (n, length), 0 to 1 within the shape
    shape = np.choose(kind[:, None], [np.ones_like(progress), progress, 1 - progress])
    values = rng.normal(6, 1, (n, 1)) * shape * ((progress >= 0) & (progress <= 1)) + rng.normal(size=(n, length))
    labels = np.array(["cylinder", "bell", "funnel"])[kind]
    return SeriesSet(values, labels, name="cylinder-bell-funnel", generated=True)
