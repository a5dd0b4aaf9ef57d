"""The pipe `mosquitto_sub | ecorev stream | mosquitto_pub -l`, with a real broker on the loopback address."""

import getpass
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest

HOST, PATIENCE = "127.0.0.1", 60
TOPICS = {"east": "plant/east/{id}", "west": "plant/west/{id}/{sensor}"}
FLEET = {"p1": "east", "p2": "east", "p3": "west"}
SEARCHED = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"])
PROGRAMS = {name: shutil.which(name, path=SEARCHED) for name in ("mosquitto", "mosquitto_sub", "mosquitto_pub")}


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain until {what}"
        time.sleep(0.05)


class Plant:
    """A broker that keeps its queues on disk, and the processes around it."""

    def __init__(self, folder):
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            self.port = probe.getsockname()[1]
        self.folder, self.processes, self.subscribers = folder, [], set()
        settings = [f"listener {self.port} {HOST}", "allow_anonymous true", f"user {getpass.getuser()}"]
        settings += ["persistence true", f"persistence_location {folder}/", "max_queued_messages 0"]
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def start(self, command, **pipes):
        with (self.folder / "errors.log").open("ab") as errors:
            self.processes.append(subprocess.Popen(list(map(str, command)), stderr=errors, **pipes))
        return self.processes[-1]

    def client(self, name, *arguments):
        return [PROGRAMS[f"mosquitto_{name}"], "-h", HOST, "-p", str(self.port), "-q", "1", *arguments]

    def start_broker(self):
        broker = self.start([PROGRAMS["mosquitto"], "-c", self.folder / "mosquitto.conf"])
        hello = self.client("pub", "-t", "hello", "-n")
        wait_until(lambda: not subprocess.run(hello, capture_output=True).returncode, "the broker answered")
        return broker

    def subscribe(self, name, topic, **pipes):
        """The broker queues for this subscriber from now on, also while it is away."""
        command = self.client("sub", "-c", "-i", name, "-t", topic, "-v")
        if name not in self.subscribers:
            subprocess.run([*command, "-E"], check=True, timeout=PATIENCE)
            self.subscribers.add(name)
        return self.start(command, **pipes)

    def publish(self, topic, payloads):
        subprocess.run(self.client("pub", "-t", topic, "-l"), input="\n".join(payloads) + "\n", text=True, check=True)

    def start_pipe(self, hall, model):
        options = ["--topic", TOPICS[hall], "--state", self.folder / f"{hall}.state", "--save-every", "0"]
        sub = self.subscribe(hall, f"plant/{hall}/#", stdout=subprocess.PIPE)
        command = [sys.executable, "-m", "experiments", "stream", model, *options]
        stream = self.start(command, stdin=sub.stdout, stdout=subprocess.PIPE)
        pub = self.start(self.client("pub", "-t", f"alarms/{hall}", "-l"), stdin=stream.stdout)
        sub.stdout.close()
        stream.stdout.close()
        return sub, stream, pub


@pytest.fixture
def plant(tmp_path):
    if missing := [name for name, path in PROGRAMS.items() if not path]:
        reason = f"{missing[0]} is not installed (on Debian: apt-get install mosquitto mosquitto-clients)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    plant = Plant(tmp_path)
    yield plant
    for process in plant.processes:
        process.kill()
        process.wait()


def test_a_fleet_split_over_two_streams_survives_restarts(plant, monitor, monitor_path, pump_log, ecorev, tmp_path):
    logs = {id: pump_log(seed, 120) for seed, id in enumerate(FLEET, 1)}
    pd.concat(logs, names=["id", "row"]).droplevel("row").to_csv(tmp_path / "fleet.csv")
    predicted = pd.read_csv(io.StringIO(ecorev("predict", monitor_path, tmp_path / "fleet.csv")[1]))
    columns = ["id", "event", "label", "points", "confidence", "timestamp"]

    def send(start, stop):
        """The east hall's collector writes Telegraf's JSON. In the west hall each sensor has a topic."""
        for id, hall in FLEET.items():
            rows = logs[id][start:stop].astype({"time": str}).to_dict("records")
            if hall == "east":
                fields = [{"flow": row["flow"], "vibration": row["vibration"]} for row in rows]
                metrics = [
                    {"fields": each, "name": "pump", "tags": {"host": "gateway"}, "timestamp": row["time"]}
                    for each, row in zip(fields, rows, strict=True)
                ]
                plant.publish(f"plant/east/{id}", map(json.dumps, metrics))
                continue
            for row in rows:
                for sensor in ("flow", "vibration"):
                    message = ["-t", f"plant/west/{id}/{sensor}", "-m", f"{row['time']},{row[sensor]}"]
                    subprocess.run(plant.client("pub", *message), check=True)

    def heard():
        lines = (tmp_path / "alarms").read_text().splitlines(keepends=True)
        events = [json.loads(line.partition(" ")[2]) for line in lines if line.endswith("\n")]
        return sorted({tuple(event[name] for name in columns) for event in events})  # the broker may repeat one

    def wait_for(points):
        def have_arrived():
            states = {id: tmp_path / f"{hall}.state" for id, hall in FLEET.items()}
            return all(path.exists() and monitor.live(resume=path).points(id) == points for id, path in states.items())

        wait_until(have_arrived, f"each machine had {points} points")
        wait_until(lambda: len(heard()) >= (predicted["points"] <= points).sum(), "the alarms had come")

    broker = plant.start_broker()
    with (tmp_path / "alarms").open("wb") as alarms:
        plant.subscribe("operator", "alarms/#", stdout=alarms)
    pipes = {hall: plant.start_pipe(hall, monitor_path) for hall in TOPICS}
    send(0, 40)
    wait_for(40)

    pipes["west"][0].terminate()
    assert [process.wait(PATIENCE) for process in pipes["west"][1:]] == [0, 0]
    send(40, 80)  # the broker keeps the west hall's share, also over its own restart
    broker.terminate()
    broker.wait(PATIENCE)
    plant.start_broker()
    plant.start_pipe("west", monitor_path)
    send(75, 120)  # the publishers send their last few again
    wait_for(120)

    assert heard() == sorted(predicted[columns].itertuples(index=False, name=None))
    assert (predicted[predicted["points"] > 80].groupby("id").size() > 0).sum() == len(FLEET)
