import os
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

from ecorev_env import Costs, Episodes

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every extra, so with the shared folder at hand no test has a reason to skip."""
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI") and SHARED.is_dir():
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference decisions beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("no ../shared folder with the UCR sets and reference decisions beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def random_episodes():
    """Makes episodes whose evidence for the true class grows with time.

    With `ends`, "cut" or "complete", their lengths vary from none to full.
    """

    def make(seed, count=60, n_steps=6, n_classes=3, ties=False, ends=None):
        rng = np.random.default_rng(seed)
        labels = rng.integers(n_classes, size=count)
        evidence = (rng.normal(size=(count, n_steps, n_classes)) + 0.6 * np.eye(n_classes)[labels, None]).cumsum(axis=1)
        probas = softmax(np.round(evidence / 2) if ties else evidence, axis=-1)
        series = rng.normal(size=(count, 2, 2 * n_steps))
        lengths = None if ends is None else rng.integers(2 * n_steps + 4, size=count).clip(max=2 * n_steps)
        return Episodes(
            probas, labels, series=series, ends=ends and lengths / (2 * n_steps), complete=ends == "complete"
        )

    return make


@pytest.fixture(scope="session")
def random_costs():
    """Makes lopsided matrices and a curved delay."""

    def make(seed, n_classes=3):
        rng = np.random.default_rng(seed)
        errors, changes = rng.uniform(0.2, 2, size=(2, n_classes, n_classes)) * (1 - np.eye(n_classes))
        alpha = rng.uniform(0, 0.5)
        return Costs(errors, lambda time: alpha * time**2, changes * 0.05)

    return make
