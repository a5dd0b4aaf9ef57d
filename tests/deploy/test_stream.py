"""Time stamps, seen through the values that a stream pushes to a real session."""

import math
import warnings

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, LiveSession
from experiments.live.process import run
from experiments.live.stream import Stream

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


class Recording(LiveSession):
    def __init__(self, model):
        super().__init__(model)
        self.log = []

    def _add(self, series, numbers):
        self.log.append(None if math.isnan(numbers[0]) else numbers[0])
        super()._add(series, numbers)


@pytest.fixture(scope="module")
def read():
    """(the values pushed, the notes) for some input to a model with a horizon of 8."""
    model = EarlyClassifier(agent="last", classifier=GaussianNB(), n_checkpoints=1, n_jobs=1)
    model.fit(np.random.default_rng(0).normal(size=(20, 8)), np.arange(20) % 2)

    def feed(content, interval=None):
        session, notes = Recording(model), []
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = lambda text, *_: notes.append(str(text)) if "clock" in str(text) else None
            run(Stream(session, notes.append, interval=interval), [list(enumerate(content.splitlines(), 1))], list)
        return session.log, [note for note in notes if not note.startswith("reading")]

    return feed


@pytest.mark.parametrize("stamp", ["{}", "2024-01-01T00:00:0{}Z"])
def test_times_show_gaps_and_points_out_of_order(read, stamp):
    content = "time,v\n" + "".join(f"{stamp.format(time)},{time}\n" for time in (0, 2, 1, 8))
    points, notes = read(content, interval=2)
    assert points == [0, 2, None, None, 8]
    assert len(notes) == 1 and notes[0].startswith("line 4 skipped: its time is before")
    assert read(content)[0] == [0, 2, 8]


def timed(times):
    return "time,v\n" + "".join(f"{time},{value}\n" for value, time in enumerate(times))


def test_an_outage_is_filled_up_to_the_horizon_which_is_noted_once(read):
    points, (note,) = read(timed([0, 1, 2, 9, 10, 11]), interval=1)
    assert points == [0, 1, 2, *[None] * 5]
    assert note.startswith("line 6: the series is past the horizon of 8")  # which bears line 5 out


@pytest.mark.parametrize("interval", [None, 1])
@pytest.mark.parametrize("wild", [1e12, -1e12, 50])
@pytest.mark.parametrize("place", range(7))
def test_one_wild_time_stamp_costs_at_most_its_line(read, place, wild, interval):
    points, notes = read(timed([wild if time == place else time for time in range(7)]), interval=interval)
    assert [value for value in points if value not in (place, None)] == [v for v in range(7) if v != place]
    assert len(points) <= 7 and (notes or len(points) == 7)


@pytest.mark.parametrize("interval", [None, 1])
@pytest.mark.parametrize("jump", [10**9, -3600])
@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_true_jump_of_the_clock_loses_nothing(read, place, jump, interval):
    points, _ = read(timed([time + jump * (time >= place) for time in range(7)]), interval=interval)
    assert points == list(range(7))


def test_lines_that_are_sent_again_are_skipped_and_a_last_line_after_a_pause_is_not(read):
    points, notes = read("time,v\n" + "".join(f"{time},{time}\n" for time in [0, 1, 2, 3, 1, 2, 3, 4, 11]))
    assert (points, notes) == ([0, 1, 2, 3, 4, 11], ["line 6 repeats an earlier one. Such lines are left out"])


@pytest.mark.parametrize(("bad", "cause"), [("a,1,inf", "infinite"), ("z,end", "has not started")])
def test_a_line_that_the_session_refuses_is_reported_and_the_rest_is_read(read, bad, cause):
    points, (note,) = read(f"id,time,v\na,0,5\n{bad}\na,1,6")
    assert points == [5, 6] and note.startswith("line 3 skipped") and cause in note
