"""The API reference is whole: every public name is in it, explains each argument, and has examples that run."""

import doctest
import importlib
import inspect
import re
from enum import Enum
from pathlib import Path

import pytest

PACKAGES = ("ecorev_env", "agents", "experiments")
MODULES = [
    *PACKAGES,
    *(f"ecorev_env.{name}" for name in ("data", "endless", "features", "tasks", "testing")),
    "agents.endless",
]
WITH_EXAMPLES = (
    "Costs Episodes rollout load_series load_recordings as_series EnsembleClassifier PrefixClassifier extract "
    "load check_policy EarlyClassifier Monitor LiveSession Planner EconomyGamma EcoRevCA Ticks"
)
REFERENCE = Path(__file__).parents[1] / "docs" / "api"


def public():
    """Each class and function in an `__all__`, under the first name that it has there."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if inspect.isclass(value := getattr(module, name)) or inspect.isfunction(value):
                found.setdefault(value, f"{module.__name__}.{name}")
    return {name: value for value, name in found.items()}


def is_ours(value):
    return (getattr(value, "__module__", None) or "").split(".")[0] in PACKAGES


def with_methods(name, value):
    yield name, value
    for attribute, member in inspect.getmembers(value) if inspect.isclass(value) else ():
        if not attribute.startswith("_") and inspect.isroutine(member) and is_ours(member):
            yield f"{name}.{attribute}", member


def unexplained(value):
    """The arguments that have no entry in the docstring. A record's fields may stand under `Attributes`."""
    if inspect.isclass(value) and issubclass(value, Enum | BaseException):
        return []
    entries = re.findall(r"^    \**(\w+): \S", inspect.getdoc(value) or "", re.M)
    return [name for name in inspect.signature(value).parameters if name not in {"self", "args", "kwargs", *entries}]


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_explained(name):
    members = dict(with_methods(name, PUBLIC[name]))
    assert [each for each, value in members.items() if not inspect.getdoc(value)] == []
    assert {each: missing for each, value in members.items() if (missing := unexplained(value))} == {}


def test_an_argument_that_is_left_out_is_noticed():
    def half_explained(said, unsaid):
        """Does nothing.

        Args:
            said: is explained.
        """

    assert unexplained(half_explained) == ["unsaid"]


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"^::: (\S+)", "\n".join(page.read_text("utf-8") for page in REFERENCE.glob("*.md")), re.M)
    assert sorted(PUBLIC.keys() - set(listed)) == []


def test_the_main_names_have_an_example():
    have = {name.rpartition(".")[2] for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}
    assert [name for name in WITH_EXAMPLES.split() if name not in have] == []


def modules_with_examples():
    root = Path(__file__).parents[1]
    paths = [
        path for package in PACKAGES for path in (root / package).rglob("*.py") if ">>>" in path.read_text("utf-8")
    ]
    return sorted(".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__") for path in paths)


@pytest.mark.parametrize("module", modules_with_examples())
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(module), optionflags=doctest.ELLIPSIS)
    assert tried and not failed
