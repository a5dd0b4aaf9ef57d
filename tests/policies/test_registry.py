"""Users' own agents: how they are found and how they are fitted."""

import sys

import pytest

from agents.own import module_of
from agents.registry import fit_each, make_agent
from agents.spec import AgentSpec, split_specs
from ecorev_env import Costs, InputError

CODE = "class Agent:\n    mark = {mark}\n    def act(self, observation):\n        return 0\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes agents under the current folder, and forgets their modules afterwards."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    before = set(sys.modules)

    def make(name, mark=1, head=""):
        file = tmp_path / "here" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(head + CODE.format(mark=mark))
        return file.resolve()

    yield make
    for name in set(sys.modules) - before:
        if str(tmp_path) in repr(sys.modules[name]):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("file", "place"),
    [
        ("mine.py", "mine"),
        ("mine.py", "mine.py"),
        ("mine.py", "./mine.py"),
        ("mine.py", ".\\mine.py"),
        ("sub/mine.py", "sub.mine"),
        ("sub/mine.py", "sub\\mine.py"),
        ("../a b/my-v1.2.py", "../a b/my-v1.2.py"),
        ("../C:/mine.py", "{absolute}"),
        ("agents/mine.py", "agents/mine.py"),
        ("random.py", "random.py"),
    ],
)
def test_an_agent_is_found_by_module_or_path(write, file, place):
    written = write(file, mark=7)
    name = place.format(absolute=written) + ":Agent"
    assert make_agent(name).mark == 7
    assert module_of(name).Agent is type(make_agent(name))


def test_files_of_one_name_stay_apart(write):
    names = [f"{write(f'../{mark}/mine.py', mark)}:Agent" for mark in (1, 2)]
    assert [make_agent(name).mark for name in names] == [1, 2]


def test_a_file_finds_its_neighbours(write):
    write("../plain/neighbour.py", 3), write("../kit/__init__.py"), write("../kit/part.py", 4)
    plain = write("../plain/mine.py", "Other.mark", "from neighbour import Agent as Other\n")
    packaged = write("../kit/mine.py", "Other.mark", "from .part import Agent as Other\n")
    assert [make_agent(f"{file}:Agent").mark for file in (plain, packaged)] == [3, 4]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("./absent.py:Agent", "no file absent.py"),
        ("./mine.py:Absent", "no attribute 'Absent'"),
        ("C:\\mine.py", "a colon and a name"),
        ("./broken.py:Agent", "ZeroDivisionError"),
    ],
)
def test_a_failure_names_its_cause(write, name, cause):
    write("mine.py"), write("broken.py", "1 / 0")
    with pytest.raises(InputError, match=cause):
        make_agent(name)


def test_an_agent_is_told_of_the_regime_only_if_it_asks(random_episodes):
    class Unaware:
        def fit(self, episodes, costs):
            self.revocable = None

    class Aware:
        def fit(self, episodes, costs, revocable=True):
            self.revocable = revocable

    problem = random_episodes(0), [Costs.linear(0.1)]
    assert [next(fit_each(kind(), *problem, revocable=False)).revocable for kind in (Unaware, Aware)] == [None, False]


@pytest.mark.parametrize(
    ("text", "display", "name", "settings"),
    [
        ("planner", "planner", "planner", {}),
        ("eco-rev-ca(n_groups=5)", "eco-rev-ca(n_groups=5)", "eco-rev-ca", {"n_groups": 5}),
        ("Ours (K=5) = a-b( k=5, soft=true, )", "Ours (K=5)", "a-b", {"k": 5, "soft": True}),
        (
            "K=5=mine.py:A(at=[1, 2], how=max, say='a,b)')",
            "K=5",
            "mine.py:A",
            {"at": [1, 2], "how": "max", "say": "a,b)"},
        ),
        ("x=C:\\O'Neil (old)\\mine.py:A(rate=1e-3)", "x", "C:\\O'Neil (old)\\mine.py:A", {"rate": 0.001}),
    ],
)
def test_an_agent_has_a_display_name_and_settings(text, display, name, settings):
    assert AgentSpec.parse(text) == (display, name, settings)
    assert split_specs(f"first, {text},,first") == ["first", text]


def test_settings_reach_a_class_or_a_function_and_come_before_the_shared_ones(write):
    agent = make_agent("K3=eco-rev-ca(n_groups=3)", n_groups=9, criterion="reassessed", seed=None, absent=1)
    assert (agent.n_groups, agent.criterion) == (3, "reassessed")
    write("lr=3/mine.py", head="def policy(seen, action=0):\n    return action\n")
    assert make_agent("lr=3/mine.py:policy(action=2)")(None) == 2


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ("eco-rev-ca(groups=5)", "no setting groups; its settings are: .*n_groups"),
        ("first(seed=1)", "its settings are: none"),
        ("eco-rev-ca(5)", "as key=value"),
        ("eco-rev-ca(n_groups=2, n_groups=3)", "each setting once"),
        ("eco-rev-ca(n_groups=5,last", "do not match"),
        ("a=first,a=last", "two agents are called 'a'"),
        (" , ", "empty"),
    ],
)
def test_a_wrong_list_of_agents_is_explained(agents, cause):
    with pytest.raises(InputError, match=cause):
        list(map(make_agent, split_specs(agents)))
