"""What each class stores is on record, so that it cannot change by accident."""

import json
import re
import zipfile
from pathlib import Path

import pytest

import agents  # noqa: F401  (it declares the classes)
from ecorev_env.stored import BY_NAME

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "declared.json").read_text())


def test_every_class_stores_what_is_on_record_for_its_version():
    """If this fails, raise the class's version and write an upgrade. Then change the record."""
    assert {name: [each.version, *sorted(each.learned or each.settings)] for name, each in BY_NAME.items()} == RECORDED


def test_every_class_is_in_a_frozen_file():
    manifests = (zipfile.Path(path, "model.json").read_text() for path in (HERE / "frozen").glob("*.ecorev"))
    assert BY_NAME.keys() - set(re.findall(r'"type": "([\w-]+)"', "".join(manifests))) == set()


def test_only_what_is_declared_is_stored():
    fitted = BY_NAME["fixed-time"].build({"step_": 1, "times_": [0.5, 1], "n_classes_": 2, "revocable_": True})
    fitted.scratch_ = "not declared"
    assert BY_NAME["fixed-time"].state_of(fitted)[1].keys() == {"step_", "times_", "n_classes_", "revocable_"}


def test_state_with_a_part_missing_is_refused():
    with pytest.raises(ValueError, match="fixed-time lacks, or should not have, step_"):
        BY_NAME["fixed-time"].build({"times_": [0.5, 1], "n_classes_": 2, "revocable_": True})
