import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from experiments.bench import live
from experiments.live import history

HEADER = "id,time,y,x\n"


def log(seed, count=150):
    """Lines of three ids, each used for series after series from time 0, some past the horizon; a few stamps wild."""
    rng, times, lines = np.random.default_rng(seed), dict.fromkeys("abc", 0), []
    for id in rng.choice(list("aaabc"), count):
        stamp = 10**9 if rng.random() < 0.02 else times[id]
        lines.append(f"{id},{stamp},{rng.normal():.4f},{rng.normal():.4f}\n")
        times[id] += 1
        if rng.random() < 0.05:
            lines.append(f"{id},end\n")
            times[id] = 0
    return [*lines, "a,end\n", "b,end\n", "c,end\n"]


@pytest.fixture
def stream(ecorev, model_path):
    """(the events, standard error) of some lines."""

    def run(lines, *options, header=HEADER):
        status, out, err = ecorev("stream", model_path, *options, stdin="".join([header, *lines]).encode())
        assert status == 0, err
        return list(map(json.loads, out.splitlines())), err

    return run


@pytest.fixture
def started(model_path):
    """Starts the command on a pipe."""
    processes = []

    def start(*options):
        command = [sys.executable, "-m", "experiments", "stream", model_path, *options]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(command, text=True, bufsize=1, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def test_a_stream_without_a_good_line_fails(ecorev, model_path):
    status, out, err = ecorev("stream", model_path, stdin=b"1\n2\n")
    assert (status, out) == (2, "") and "line 2 skipped" in err
    assert ecorev("stream", model_path, stdin=b"id,x,y\n")[:2] == (0, "")


@pytest.mark.parametrize("seed", range(6))
def test_a_restart_gives_the_unbroken_events_wherever_the_log_is_taken_up(stream, tmp_path, seed):
    lines, rng = log(seed), np.random.default_rng(seed)
    options = ["--events", "final,flag", *["--interval", "1"] * (seed % 2)]
    unbroken, events, done = stream(lines, *options)[0], [], 0
    for stop in [*np.sort(rng.integers(1, len(lines), 3)), len(lines)]:
        points = [number for number in range(done) if "end" not in lines[number]]
        start = rng.choice([0, done, rng.choice(points or [0])])
        events += stream(lines[start:stop], *options, "--state", tmp_path / "state")[0]
        done = stop
    assert events == unbroken and len(events) > 10


def test_a_whole_log_is_known_again_even_if_its_oldest_lines_are_forgotten(stream, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "REMEMBERED", 20)
    lines, state = log(0), ("--state", tmp_path / "state")
    assert stream(lines[:90], *state)[0] + stream(lines[:120], *state)[0] + stream(lines, *state)[0] == stream(lines)[0]


def test_the_rest_of_a_log_needs_no_header(stream, tmp_path):
    lines, state = log(0), ("--state", tmp_path / "state")
    assert stream(lines[:40], *state)[0] + stream(lines[40:], *state, header="")[0] == stream(lines)[0]


def test_state_replaces_no_other_file(ecorev, model_path, data_file):
    content = data_file.read_bytes()
    status, _, err = ecorev("stream", model_path, "--state", data_file, stdin=b"1,2\n")
    assert status == 2 and "not a saved session" in err and data_file.read_bytes() == content


def test_a_line_says_how_its_series_ends(stream):
    points = [f"{id},{time},0.{time}7,-0.{time}3\n" for id in "abc" for time in range(17)]
    events, _ = stream([*points, "a,abandon\n", "b,complete\n"], "--events", "final")
    assert [(event["id"], event["step"]) for event in events if event["event"] == "final"] == [("b", 2), ("c", 1)]


def test_what_goes_past_the_horizon_is_counted_and_sentinels_are_gaps(stream):
    events, err = stream([f"a,{time},-9999,{time % 3}\n" for time in range(30)], "--gap-values", "-9999")
    assert events[0]["flags"] == ["missing:y"] and err.count("channel y is missing") == 1
    assert err.count("is past the horizon") == 1 and "points past the horizon: 6" in err


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 0), ("SIGINT", 130), ("SIGKILL", -9)])
def test_a_signal_loses_nothing(stream, started, fitted, tmp_path, name, status):
    lines, state = [f"a,{time},{np.sin(time):.3f},{np.cos(time):.3f}\n" for time in range(20)], tmp_path / "state"
    process = started("--state", state, "--events", "final", "--save-every", "0.1" if name == "SIGKILL" else "1000")
    process.stdin.write("".join([HEADER, *lines[:3], "b,0,1,1\nb,end\n"]))
    assert json.loads(process.stdout.readline())["id"] == "b"
    deadline = time.monotonic() + 30
    while name == "SIGKILL" and not fitted().live(resume=state).points("a") and time.monotonic() < deadline:
        time.sleep(0.05)
    process.send_signal(getattr(signal, name))
    assert process.wait(30) == status and "Traceback" not in process.stderr.read()
    assert stream([*lines[3:], "a,end\n"], "--state", state)[0] == stream(lines)[0]


def test_the_idle_timeout_fires_while_the_input_is_silent(started):
    process = started("--idle-timeout", "0.2")
    process.stdin.write(HEADER + "a,0,1,2\n")
    assert "short" in json.loads(process.stdout.readline())["flags"] and process.poll() is None


def test_the_benchmark_runs():
    model = live.live_model(series=12, length=3)
    rate = live.throughput(model, open_series=5)
    assert rate.points_per_second == pytest.approx(rate.checkpoints_per_second)  # each point is a checkpoint
    memory = live.memory(model, series=2, open_series=2)
    assert 0 < memory.small_bytes <= memory.large_bytes
