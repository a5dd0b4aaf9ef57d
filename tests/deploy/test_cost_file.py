from pathlib import Path

import numpy as np
import pytest

from agents import EarlyClassifier
from ecorev_env import Costs, InputError, InputWarning
from ecorev_env.problem.delays import ExponentialDelay, TabulatedDelay

EXAMPLE = Path(__file__).parents[2] / "examples" / "costs.toml"
TIMES, CLASSES = np.array([0.25, 0.5, 1]), np.array(["bearing", "healthy", "leak"])


@pytest.fixture
def table_of(tmp_path):
    def read(content, classes=CLASSES):
        (tmp_path / "costs.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Costs.from_toml(tmp_path / "costs.toml").table(TIMES, classes)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rows_are_the_truth_and_the_old_label(table_of, encoding):
    table = table_of(EXAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    assert table.misclassification.tolist() == [[0, 3, 1], [1, 0, 1], [1, 5, 0]]
    assert table.change.tolist() == [[0, 0.02, 0.02], [0.02, 0, 0.02], [0.02, 0.1, 0]]


@pytest.mark.parametrize(
    ("content", "delay"),
    [
        ("change = 1", [0, 0, 0]),
        ("delay = 0.4", [0.1, 0.2, 0.4]),
        ('[delay]\nkind = "linear"\nalpha = 4', [1, 2, 4]),
        (f"[delay]\nalpha = 15\nrate = {np.log(16)}", [1, 3, 15]),
        ("[delay]\ntimes = [0.3, 0.7]\ncosts = [1, 3]", [1, 2, 3]),
    ],
)
def test_delays(table_of, content, delay):
    assert table_of(content).delay == pytest.approx(delay)


def test_classes_may_be_numbers_or_in_any_script(table_of):
    assert table_of("[misclassification]\n-1.1 = 7", np.array([-1, 1])).misclassification.tolist() == [[0, 7], [1, 0]]
    assert table_of('[change."é.1"]\n"故障" = 2', np.array(["é.1", "故障"])).change.tolist() == [[0, 2], [0, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no costs"),
        ("dealy = 1", "unknown key 'dealy'"),
        ("delay = 0,1", "line 1"),
        ('delay = "0.1"', "without quotes"),
        ("delay = true", "one finite number"),
        ("delay = nan", "one finite number"),
        ("delay = -1", "negative"),
        ("version = 2\ndelay = 1", "upgrade ecorev"),
        ('[delay]\nkind = "exponential"\nalpha = 1', "needs rate"),
        ("[delay]\ntimes = [0, 60]\ncosts = [0, 1]", "fractions t/L"),
        ("[misclassification]\nleak = 5", "names two classes"),
        ("[misclassification]\nlaek.healthy = 5", "names the class 'laek'"),
        ("misclassification = [[0, 1], [5, 0]]", "by class name"),
        ("[change]\nleak.leak = 1", "zero diagonal"),
        ("delay = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(table_of, content, message):
    with pytest.raises(InputError, match=message):
        table_of(content)


def test_a_garbled_file_gives_valid_costs_or_an_error(table_of):
    rng, refused = np.random.default_rng(0), 0
    words = EXAMPLE.read_bytes().replace(b"\n", b" \n ").split(b" ")
    extra = [b"[", b"]", b"{}", b"[]", b"inf", b"-1", b"1e999", b"9" * 400, b"\xff", b"\0", b"2020-01-01", b'""', b"."]
    for _ in range(400):
        garbled = list(words)
        for _ in range(rng.integers(1, 4)):
            garbled[rng.integers(len(words))] = (words + 5 * extra)[rng.integers(len(words) + 5 * len(extra))]
        try:
            table = table_of(b" ".join(garbled))
        except InputError:
            refused += 1
        else:
            parts = table.misclassification, table.delay, table.change
            assert all(np.isfinite(part).all() and (part >= 0).all() for part in parts)
    assert 50 < refused < 350


def test_the_anomaly_costs_in_a_file_and_by_name(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[misclassification]\ndefault = 0.3\n"<rarest>"."<others>" = 30\n'
        f"[delay]\noffset = 0.7\nalpha = 69.3\nrate = {np.log(100)}"
    )
    for costs in (Costs.from_toml(tmp_path / "a.toml"), Costs.anomaly(0.3)):
        table = costs.for_labels(["leak", "leak", "healthy", "bearing", "bearing"]).table(TIMES, CLASSES)
        assert table.misclassification == pytest.approx(np.array([[0, 0.3, 0.3], [30, 0, 30], [0.3, 0.3, 0]]))
        assert table.delay == pytest.approx(0.7 * 100**TIMES)
        with pytest.raises(InputError, match="for_labels"):
            costs.table(TIMES, CLASSES)


def test_a_class_that_is_named_outright_keeps_its_cost():
    rows = {"leak": {"healthy": 9}, "<rarest>": {"<others>": 5}, "<others>": {"<others>": 2}}
    with pytest.warns(InputWarning, match="'bearing' has as many series as 'leak'"):
        costs = Costs(rows, change=rows).for_labels(["leak", "bearing"], CLASSES)
    table = costs.table(TIMES, CLASSES)
    assert table.misclassification.tolist() == [[0, 2, 1], [2, 0, 1], [5, 9, 0]]
    assert table.change.tolist() == [[0, 2, 0], [2, 0, 0], [5, 9, 0]]


@pytest.mark.filterwarnings("ignore:no gain can be shown")
def test_a_model_keeps_the_anomaly_costs_with_its_rarest_class(tmp_path):
    labels = np.where(np.arange(40) % 4, "ok", "fault")
    values = np.random.default_rng(0).normal(size=(40, 4))
    EarlyClassifier(costs=Costs.anomaly(0.5), n_checkpoints=2).fit(values, labels).save(tmp_path / "model")
    table = EarlyClassifier.load(tmp_path / "model").costs_.table([0.5], ["fault", "ok"])
    assert (table.misclassification.tolist(), table.delay[0]) == ([[0, 50], [0.5, 0]], pytest.approx(5))


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        (ExponentialDelay, (0.1, 0), "not 0"),
        (TabulatedDelay, ((0.0, 1.0), (0.1,)), "one cost per time"),
        (TabulatedDelay, ((0.0, 1.0), (0.2, 0.1)), "must not decrease"),
    ],
)
def test_a_delay_that_makes_no_sense_is_refused(kind, arguments, cause):
    with pytest.raises(InputError, match=cause):
        kind(*arguments)
