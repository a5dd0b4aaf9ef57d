"""Files that earlier releases wrote. They stand for users' own: if a test fails, mend an upgrade, never the file.

A file's name ends in its format. `decisions.json` has what release 50233f8, or the later one that wrote it, decided on
`inputs.npz`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from agents import EarlyClassifier, Monitor
from ecorev_env import InputError

FROZEN = Path(__file__).with_name("frozen")
RECORDED = json.loads((FROZEN / "decisions.json").read_text())
INPUTS = dict(np.load(FROZEN / "inputs.npz"))
SESSIONS = [name for name in RECORDED if "session" in RECORDED[name]]

pytestmark = pytest.mark.filterwarnings("ignore", "error:.*when it was saved")


class Level:
    """The stage of the models whose names have "own" in them."""

    classes_ = ("fault", "ok")

    def predict_proba(self, prefixes):
        high = 1 / (1 + np.exp(2 - 4 * prefixes[:, 0].mean(axis=1).clip(-9, 9)))
        return np.column_stack([high, 1 - high])


def load(name, path=None):
    kind = Monitor if name.startswith("monitor") else EarlyClassifier
    return kind.load(path or FROZEN / f"{name}.ecorev", stage=Level() if "own" in name else None)


def assert_decides_as_recorded(model, name):
    recorded = RECORDED[name]
    table = model.decisions(list(INPUTS[recorded["input"]]))
    made = [[row[0], row.event, row.label, row.points] for row in table.itertuples(index=False)]
    assert made == [row[:-1] for row in recorded["decisions"]]
    assert table["confidence"].tolist() == pytest.approx([row[-1] for row in recorded["decisions"]], abs=0.002)


@pytest.mark.parametrize("name", RECORDED)
def test_a_released_model_decides_as_it_did_and_so_does_its_new_file(name, tmp_path):
    model = load(name)
    assert_decides_as_recorded(model, name)
    model.save(tmp_path / "again")
    assert_decides_as_recorded(load(name, tmp_path / "again"), name)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", SESSIONS)
def test_a_released_session_goes_on_as_it_did(name, saved_again, tmp_path):
    model, recorded = load(name), RECORDED[name]["session"]
    if saved_again:
        model.save(tmp_path / "again")
        model = load(name, tmp_path / "again")
    (tmp_path / "state").write_bytes((FROZEN / f"{name}.state").read_bytes())
    session, values, events = model.live(resume=tmp_path / "state"), INPUTS[RECORDED[name]["input"]][:6], []
    for point in range(recorded["points"], values.shape[2]):
        events += session.push_many(values[..., point], range(len(values)))
    events += session.end_all()
    assert [[event.id, event.kind, event.label, event.points] for event in events] == recorded["events"]


def test_a_released_session_refuses_another_model(tmp_path):
    (tmp_path / "state").write_bytes((FROZEN / "ecec-2.state").read_bytes())
    with pytest.raises(InputError, match="another model"):
        load("ecdire-2").live(resume=tmp_path / "state")


def test_an_agent_of_format_1_gets_the_error_costs_of_its_model():
    """It needs them at a closing step, which that format did not know."""
    model = load("paper-1", FROZEN.parents[1] / "deploy/frozen/paper-1.ecorev")
    errors = model.costs_.table(model.agent_.times_, model.classes_).misclassification
    assert errors.any() and np.array_equal(model.agent_.misclassification_, errors)
