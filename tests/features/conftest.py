import numpy as np
import pytest


@pytest.fixture
def awkward_rows():
    """Makes one series of each kind, by name, for a length. Most have ties, exact zeros or spectra of pure noise."""

    def make(length):
        rng = np.random.default_rng(length)
        t = np.arange(length)
        noise = rng.normal(size=length)
        rows = {
            "noise": noise,
            "walk": rng.normal(size=length).cumsum(),
            "zero": 0 * t,
            "constant": np.full(length, 3),
            "constant with a rounded mean": np.full(length, -1234.567),
            "ties": rng.integers(-2, 3, length),
            "sparse": 0.1 * (rng.random(length) < 0.15),
            "alternating": (-1) ** t,
            "ramp": t,
            "impulse": t == 3,
            "step": t > length // 2,
            "tone": np.sin(np.pi * t / 2),
            "offset": noise + 1e9,
            "tiny": noise * 1e-12,
            "huge": noise * 1e12,
            "under single precision": noise * 1e-100,
            "over single precision": noise * 1e100,
        }
        return {kind: row.astype(float) for kind, row in rows.items()}

    return make
