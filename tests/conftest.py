import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference decisions beside the checkout. CI must have it."""
    if not SHARED.is_dir():
        reason = "no ../shared folder with the UCR sets and reference decisions beside this checkout"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED
