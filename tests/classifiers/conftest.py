import pytest

from ecorev_env import EnsembleClassifier, PrefixClassifier


@pytest.fixture(params=[PrefixClassifier, EnsembleClassifier])
def make(request):
    return lambda **settings: request.param(**{"n_checkpoints": 4, "n_jobs": 1} | settings)
