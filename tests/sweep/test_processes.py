"""Sweeps in real processes, some of which get killed."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from experiments.sweep.results import read_results
from experiments.sweep.workers import DaskCluster

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")


@pytest.fixture
def start():
    """Starts `python -m ...`, and ends what is left of it after the test."""
    with ExitStack() as stack:

        def popen(*arguments, **settings):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, text=True, stdout=subprocess.PIPE, **settings))
            stack.callback(process.kill)
            return process

        yield popen


@pytest.fixture
def gated(sweep, make_set, own):
    """The arguments of a sweep that stops halfway until it is let go, and the results of an unbroken one."""
    data = [make_set("a.tsv"), make_set("b.tsv", seed=1)]
    flags = [
        "--agents",
        f"eco-rev-ca,{own.file}:Peeking,{own.file}:Gated",
        "--seeds",
        "0,1",
        "--alphas",
        "0.01,0.5",
        "--betas",
        "0.01",
    ]
    assert "chatter" not in sweep(*data, *flags, "--out", "unbroken").out
    own.hold.touch()
    return [*data, *flags, "--out", "out"], Path("unbroken/results.csv").read_bytes()


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_killed_sweep_resumes_to_the_same_results(start, sweep, gated, own):
    arguments, expected = gated
    process = start("experiments", "sweep", *arguments, "--jobs", 2)
    own.waiting_process()
    until(Path("out/results.csv").exists)
    assert "another sweep is running" in sweep(*arguments).err
    process.kill()
    process.wait()
    assert set(Path("out/results.csv").read_bytes().splitlines()) < set(expected.splitlines())
    finished = {path: path.stat().st_mtime_ns for path in Path("out/units").glob("[!.]*")}
    own.hold.unlink()
    resumed = sweep(*arguments)
    assert resumed.status == 0
    assert f"resuming: {len(finished)} of 12 units" in resumed.err
    assert Path("out/results.csv").read_bytes() == expected
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL] if os.name == "posix" else [])
def test_workers_end_with_their_sweep(start, make_set, own, ending):
    own.hold.touch()
    flags = ["--agents", f"{own.name}:Gated,first", "--seeds", 1, "--alphas", 1, "--betas", 1, "--jobs", 2]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}  # even in a background job
    command = "experiments", "sweep", make_set("a.tsv"), *flags, "--out", "out"
    process = start(*command, stderr=subprocess.PIPE, **interruptible)
    own.waiting_process()
    process.send_signal(ending)
    _, err = process.communicate(timeout=120)  # the pipe stays open for as long as a worker lives
    assert process.returncode != 0
    assert "Traceback" not in err
    assert ("run the command again" in err) == (ending == signal.SIGINT)


def test_a_worker_that_dies_spoils_only_its_own_unit(sweep, make_set, own):
    run = sweep(make_set("a.tsv"), "--agents", f"{own.name}:Crashing,first", "--seeds", "0,1", "--jobs", 2)
    assert run.status == 1
    assert f"a, seed 0, {own.name}:Crashing: its process died" in run.err
    assert len(read_results(Path("out/results.csv"))) == 3 * 2


def test_dask_gives_the_local_results_though_a_worker_is_killed(start, gated, own, tmp_path):
    distributed = pytest.importorskip("distributed")
    arguments, expected = gated
    elsewhere = tmp_path / "elsewhere"  # from here, neither the data nor the user's module is in reach
    elsewhere.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    found = elsewhere / "scheduler.json"
    start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", found, cwd=elsewhere)
    until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
    address = json.loads(found.read_text())["address"]
    single = ["--no-nanny", "--nthreads", 1, "--local-directory", elsewhere]
    workers = [start("distributed.cli.dask_worker", address, *loopback, *single, cwd=elsewhere) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)

    process = start("experiments", "sweep", *arguments, "--scheduler", address)
    pid = own.waiting_process()
    (victim,) = [worker for worker in workers if worker.pid == pid]
    victim.kill()
    victim.wait()
    own.hold.unlink()
    process.communicate(timeout=300)
    assert process.returncode == 0
    assert Path("out/results.csv").read_bytes() == expected


def test_a_sweep_says_when_its_cluster_has_no_workers(monkeypatch):
    distributed, notes = pytest.importorskip("distributed"), []
    threads = iter([{}, {}, {"a": 2}, {"a": 2}, {}, {}])
    client = SimpleNamespace(status="running", nthreads=lambda: next(threads), get_executor=lambda pure: None)
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: client)
    cluster = DaskCluster("tcp://127.0.0.1:1", notes.append)
    assert [cluster.capacity() for _ in range(6)] == [2, 2, 4, 4, 2, 2]
    assert [re.search("no workers yet|joined|no workers left", note)[0] for note in notes] == [
        "no workers yet",
        "joined",
        "no workers left",
    ]


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_scheduler_address(sweep, make_set, address):
    pytest.importorskip("distributed")
    run = sweep(make_set("a.tsv"), "--scheduler", address)
    assert run.status == 2
    assert f"cannot reach a Dask scheduler at {address}" in run.err
