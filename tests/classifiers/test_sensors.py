import numpy as np
import pytest

from ecorev_env.classifiers.sensors import FLAT, MISSING, Sensors

pytestmark = pytest.mark.filterwarnings("error")


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def dead_points(sensors, values):
    """For each channel of one series, the lengths of the prefixes in which it is dead."""
    dead = np.array([sensors.check(values[None, :, :end]).dead[0] for end in range(1, values.shape[1] + 1)])
    return [(np.flatnonzero(each) + 1).tolist() for each in dead.T]


def recording(seed, length=600):
    """A noisy channel, a coarse one, twins that are refreshed together, and a channel with many gaps."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(5, length))
    values[1] = (2 * values[1]).round()
    values[2:4] = values[2:4, np.cumsum(rng.random(length) < 0.3).clip(max=length - 1)]
    values[4, rng.random(length) < 0.4] = np.nan
    return values


@pytest.fixture(scope="module")
def series():
    return Sensors.fit(noise(0, 400, 2, 30))


@pytest.fixture(scope="module")
def stream():
    return Sensors.fit([recording(seed) for seed in range(6)], window=32)


def test_sound_values_come_back_as_they_are(series):
    values = noise(1, 200, 2, 30)
    checked = series.check(values)
    assert checked.values is values and not checked.state.any()


@pytest.mark.parametrize(("value", "state", "shown"), [(np.nan, MISSING, 13), (0.5, FLAT, 16)])
def test_a_channel_dies_and_comes_back(series, value, state, shown):
    values = noise(1, 2, 30)
    values[1, 10:20] = value
    assert dead_points(series, values) == [[], list(range(shown, 21))]
    checked = series.check(values[None])
    assert np.flatnonzero(checked.state[0, 1] == state).tolist() == list(range(10, 20))
    assert np.flatnonzero(np.isnan(checked.values[0, 1])).tolist() == list(range(10, 20))


@pytest.mark.parametrize(("value", "shown"), [(np.nan, 1), (0.5, 3)])
def test_a_channel_that_is_dead_from_the_start_shows_at_once(series, value, shown):
    values = noise(1, 2, 30)
    values[0] = value
    assert dead_points(series, values) == [list(range(shown, 31)), []]


def test_covariates_and_sparse_channels_are_not_dead_but_a_sparse_one_can_stick():
    def stays(seed):
        values = noise(seed, 400, 4, 30)
        values[:, 0, 1:] = np.nan
        values[:, 1] = values[:, 1, :1]
        values[:, 2] = 7
        values[:, 3][noise(seed + 1, 400, 30) < 1] = np.nan
        return values

    sensors, new = Sensors.fit(stays(0)), stays(2)
    assert sensors.is_covariate.tolist() == [True, True, False, False]
    new[0, 0] = np.nan
    assert not sensors.check(new).state[:, :3].any() and sensors.check(new).dead.mean() < 0.005
    new[:, 3] = 0.5
    dead = sensors.check(new[..., :3]).dead
    assert dead[:, 3].all() and sensors.all_dead(dead).all()


def test_a_rest_at_the_usual_value_may_be_long_but_not_one_elsewhere():
    train = noise(0, 100, 1, 60)
    train[..., 10:30] = 0
    sensors, new = Sensors.fit(train), train[:2, :, :30].copy()
    new[1, :, 10:] = 0.5
    assert sensors.check(new).dead.tolist() == [[False], [True]]


def test_what_a_rare_class_does_is_evidence():
    train, labels = noise(0, 100, 2, 30), np.arange(100) < 4
    train[labels, 1] = 0
    assert Sensors.fit(train).check(train[:1]).dead.any()
    assert not Sensors.fit(train, labels.astype(int)).check(train[:1]).dead.any()


@pytest.mark.parametrize("fault", [np.nan, 0.0])
@pytest.mark.parametrize("n_recordings", [1, 4])
def test_an_outage_in_a_training_recording_switches_no_check_off(fault, n_recordings):
    train, labels = list(noise(0, n_recordings, 2, 2000)), [np.arange(2000) // 400 % 2] * n_recordings
    train[0][:, 900:1500] = fault
    new = noise(1, 1, 2, 100)
    new[..., 80:] = fault
    assert Sensors.fit(train, labels, window=32).check(new).dead.all()


def test_a_twin_tells_a_stuck_channel_from_a_slow_refresh(stream):
    slow = recording(7)
    slow[2:4] = np.repeat(noise(7, 2, 20), 30, axis=1)
    assert not stream.check(slow[None]).state.any()
    stuck = recording(7)
    stuck[2, 100:] = stuck[2, 100]
    assert stream.check(stuck[None, :, :130]).dead.tolist() == [[False, False, True, False, False]]


def test_a_stuck_channel_does_not_recover_while_the_others_rest(stream):
    values = recording(7)[:, np.r_[:130, np.repeat(np.arange(130, 230), 10)]]
    values[2, 100:] = values[2, 100]
    values[3, 130:] = values[3, 130::100].repeat(100)
    values[4] = np.nan_to_num(values[4])
    assert stream.windows(values, np.arange(130, 1130), 32).dead[:, 2].all()


@pytest.mark.parametrize("seed", range(4))
def test_a_window_is_judged_alike_from_the_recording_from_its_reach_and_from_its_prefix(stream, seed):
    rng, values, size = np.random.default_rng(seed), recording(seed + 10), 32
    for start in [0, *rng.integers(0, 600, 9)]:
        values[rng.random(5) < 0.4, start : start + rng.integers(3, 150)] = rng.choice([np.nan, 0.0])
    ends, kept = np.arange(1, 601, 3), size + stream.reach
    padded = np.hstack([np.full((5, kept), np.nan), values])
    live = stream.check(np.array([padded[:, end : end + kept] for end in ends]), ends, size)
    parts = [stream.windows(values, part, size) for part in np.array_split(ends, 5)]
    assert 0.1 < live.dead.mean() < 0.9
    np.testing.assert_array_equal(live.state, np.vstack([part.state for part in parts]))
    np.testing.assert_array_equal(live.values, np.vstack([part.values for part in parts]))
    for row in range(20, len(ends), 20):
        np.testing.assert_array_equal(live.state[row], stream.check(values[None, :, : ends[row]], size=size).state[0])


def test_a_logger_may_repeat_a_few_rows_but_one_that_hangs_has_every_channel_flat():
    sensors = Sensors.fit(list(noise(0, 4, 3, 2000)), window=32)
    doubled = np.repeat(noise(1, 3, 20), 10, axis=1)
    assert not sensors.check(doubled[None]).state.any()
    hung = noise(1, 3, 60)
    hung[:, 40:] = hung[:, [40]]
    assert dead_points(sensors, hung) == [list(range(54, 61))] * 3


def test_outages_in_every_recording_switch_no_check_off_and_a_slow_sensor_is_no_fault():
    train = noise(0, 4, 3, 3000)
    train[:, 0, 1000:1600] = train[:3, 1] = np.nan
    train[:, 2, np.arange(3000) % 50 > 0] = np.nan
    new = noise(1, 1, 3, 100)
    new[..., 55:] = np.nan
    assert Sensors.fit(list(train), window=32).check(new).dead.tolist() == [[True, True, False]]


def test_the_quick_test_passes_no_dead_channel(stream):
    rng, values = np.random.default_rng(0), np.array([recording(seed, 24) for seed in range(400)])
    values[:, 4] = noise(0, 400, 24)
    points = rng.choice([3, 24, 500], 400)
    for series, count in zip(values, points, strict=True):
        start = rng.choice([0, rng.integers(24)])
        series[rng.integers(5), start : start + rng.integers(12)] = rng.choice([np.nan, 0.0])
        series[:, : max(0, 24 - count)] = np.nan
    found = stream.outages(values, 24 - points).state
    np.testing.assert_array_equal(stream.check(values, points).state, found)
    assert 50 < found.any(axis=(1, 2)).sum() < 350
