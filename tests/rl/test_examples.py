"""The examples, run as a user runs them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_own_policy_passes_its_hand_made_episode():
    assert run("examples/own_policy.py").splitlines()[-1] == "cost 0.09"


def test_own_policy_can_be_named_on_the_command_line():
    names = ["examples/own_policy.py:guess_then_correct", "examples.own_policy:guess_then_correct"]
    printed = run("-m", "experiments", "compare", "--agents", ",".join(["first", *names]), "--json", "--jobs", 1)
    agents = json.loads(printed)["agents"]
    assert agents[names[0]] == agents[names[1]]
    assert agents[names[0]]["revocations"] > 0
    assert agents[names[0]]["avg_cost"] < agents["first"]["avg_cost"]


@pytest.mark.usefixtures("rl_extra")
def test_the_outside_learner_learns(tmp_path):
    printed = run("examples/train_learner.py", OMP_NUM_THREADS="1", SB3_LOGDIR=str(tmp_path))
    costs = {line.split()[0]: float(line.split()[2]) for line in printed.splitlines()}
    assert costs["MaskablePPO"] < min(costs["First"], costs["Last"])
