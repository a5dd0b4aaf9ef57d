import pytest

from ecorev_env import load_series


@pytest.fixture
def read(tmp_path):
    """Writes text or bytes to a file and reads it."""

    def write_and_load(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_series(path, **options)

    return write_and_load
