import json
import uuid
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier
from ecorev_env import InputError

FROZEN = Path(__file__).parent / "frozen"

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


@pytest.fixture
def saved(fitted, tmp_path):
    session = fitted().live()
    session.push_many(np.random.default_rng(0).normal(size=(7, 2)))
    session.save(tmp_path / "state")
    return tmp_path / "state"


def test_ids_and_time_stamps_come_back_as_they_were(fitted, tmp_path):
    times = [datetime(2024, 1, 2, tzinfo=UTC), date(2024, 1, 2), pd.Timestamp(10**18 + 1), np.datetime64("2024-01-03")]
    ids = [None, 1, "1", 2.5, np.int64(7), 2**70, ("line", (3, "é\ud800")), uuid.uuid4(), b"\0", *times]
    session = fitted().live()
    for id in ids:
        session.push([0, 0], id, timestamp=id)
    session.save(tmp_path / "state")
    assert [(e.id, e.timestamp) for e in fitted().live(resume=tmp_path / "state").end_all()] == [(id, id) for id in ids]


def test_a_save_that_fails_leaves_the_last_one(fitted, saved):
    session = fitted().live()
    session.push([0, 0], object())
    with pytest.raises(InputError, match="of the class object"):
        session.save(saved)
    assert fitted().live(resume=saved).points() == 7


def test_a_session_is_tied_to_its_model(fitted, model_path, saved):
    assert EarlyClassifier.load(model_path).live(resume=saved).points() == 7
    with pytest.raises(InputError, match="saved with another model"):
        fitted(agent="first").live(resume=saved)


def test_no_other_file_is_replaced_or_resumed(fitted, model_path, data_file, tmp_path):
    for path in (model_path, data_file):
        content = path.read_bytes()
        with pytest.raises(InputError, match="not a saved session, and would be lost"):
            fitted().live().save(path)
        with pytest.raises(InputError, match="not a saved session"):
            fitted().live(resume=path)
        assert path.read_bytes() == content
    with pytest.raises(InputError, match="no saved session at"):
        fitted().live(resume=tmp_path / "absent")


def test_damage_is_named_or_harmless(fitted, saved):
    whole, rng, refused = saved.read_bytes(), np.random.default_rng(0), 0
    expected = fitted().live(resume=saved).end()
    for place in rng.integers(len(whole), size=25).tolist():
        saved.write_bytes(whole[:place] + (bytes([whole[place] ^ 16]) + whole[place + 1 :]) * (place % 2))
        try:
            assert fitted().live(resume=saved).end() == expected
        except InputError as error:
            refused += str(saved) in str(error)
    assert refused > 15


def test_a_later_format_says_to_upgrade(fitted, saved):
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("session.json", json.dumps({"version": 3}))
    with pytest.raises(InputError, match="upgrade ecorev"):
        fitted().live(resume=saved)


def test_a_frozen_state_of_version_1_goes_on(ecorev, tmp_path):
    """It stands for users' own, saved after 44 points. If this fails, mend the loader; never write it again."""
    values, model = pd.read_csv(FROZEN / "series.csv").to_numpy()[:8, :-1], FROZEN / "strong-1.ecorev"
    lines = "id,time,v\n" + "".join(f"s{id},{time},{value}\n" for (time, id), value in np.ndenumerate(values.T))
    (state := tmp_path / "state").write_bytes((FROZEN / "session-1.state").read_bytes())
    resumed = EarlyClassifier.load(model).live(resume=state)
    assert [resumed.points(f"s{id}") for id in range(8)] == [6] * 4 + [5] * 4
    _, out, err = ecorev("stream", model, "--events", "final", "--state", state, stdin=lines.encode())
    assert "had already: 44" in err and out.count('"final"') == 8
    assert ecorev("stream", model, "--events", "final", stdin=lines.encode())[1].endswith(out)
