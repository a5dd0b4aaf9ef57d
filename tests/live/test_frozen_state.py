"""States of format 2 that `stream` saved after `SAVED` lines. If this fails, add an upgrade: never write them again."""

from pathlib import Path

import numpy as np
import pytest

from agents.store import model_file

FROZEN, MODELS = Path(__file__).with_name("frozen"), Path(__file__).parents[1] / "store" / "frozen"
SAVED = 41
CASES = {"series": "default-2", "monitor": "monitor-planner-2"}

pytestmark = pytest.mark.filterwarnings("ignore")


def model_and_lines(name):
    """A released model with a cell a second, and two machines' readings. The last that is saved has a wild stamp."""
    model = model_file.load(MODELS / f"{CASES[name]}.ecorev")
    model.roles_ |= {"every": 1.0, "pace": 1.0, "longest_wait": 10.0}
    names = model.channels_ or [f"x{index}" for index in range(model.live().channels.count)]
    lines = [f"plant/{id} time,{','.join(names)}" for id in "ab"]
    for row in range(400):
        time = 10**6 if len(lines) == SAVED - 1 else row // 2 * 0.75
        values = np.sin(row * np.arange(1, len(names) + 1)) + 2 * (row // 100 % 2)
        lines.append(f"plant/{'ab'[row % 2]} {time},{','.join(f'{value:.3f}' for value in values)}")
    return model, lines


@pytest.mark.parametrize("name", CASES)
def test_a_state_of_format_2_goes_on_as_an_unbroken_stream_does(streamed, tmp_path, name):
    model, lines = model_and_lines(name)
    (tmp_path / "state").write_bytes((FROZEN / f"{name}-2.state").read_bytes())
    before = streamed(model, lines[:SAVED], tmp_path / "new", events=["final"])[0]
    after, notes = streamed(model, lines[SAVED - 10 :], tmp_path / "state", last=True, events=["final"])
    unbroken = streamed(model, lines, events=["final"])[0]
    assert [(*event[:6], event.timestamp) for event in before + after] == [(*e[:6], e.timestamp) for e in unbroken]
    assert len(after) >= 2 and "had already: 10" in notes[-1]
