import ast
import graphlib
import importlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
HEAVY = {"tsfel", "xgboost", "matplotlib", "torch", "aeon", "dask", "skops"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize(("package", "above"), [("ecorev_env", {"agents", "experiments"}), ("agents", {"experiments"})])
def test_imports_go_one_way(package, above):
    imports = {path: set(imported_by(path)) for path in (ROOT / package).rglob("*.py")}
    assert any("ecorev_env" in names for names in imports.values())
    assert not [path for path, names in imports.items() if names & above]


def modules_in(folder):
    paths = [path for package in ("ecorev_env", "agents", "experiments") for path in (folder / package).rglob("*.py")]
    return {".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}


def import_graph(modules):
    """Each module's imports of the others, those inside functions and for type checking too."""
    graph = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names} & modules.keys()
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                wanted = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[name] |= {each if each in modules else node.module for each in wanted} & modules.keys()
    return graph


def test_no_imports_go_in_a_circle():
    graph = import_graph(modules_in(ROOT))
    assert "ecorev_env.problem.rules" in graph["ecorev_env.scoring.harness"]
    graphlib.TopologicalSorter(graph).prepare()  # raises, with the circle

    graph["ecorev_env.problem.rules"].add("ecorev_env.scoring.harness")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in modules_in(ROOT).values()]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def modules_loaded_by(arguments):
    """Python logs a module only if an import statement names it, so each one's packages are added."""
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    paths = [line.rpartition("|")[2].strip().split(".") for line in log.splitlines() if line.startswith("import time")]
    return {".".join(path[:depth]) for path in paths for depth in (1, 2)}


@pytest.mark.parametrize("arguments", [["-m", "experiments", "--help"], ["-c", "import ecorev_env, agents"]])
def test_heavy_libraries_are_loaded_only_when_used(arguments):
    loaded = modules_loaded_by(arguments)
    assert loaded & {"typer", "gymnasium"}
    assert not loaded & HEAVY


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("ecorev_env", "Action Costs EnsembleClassifier Episodes InputError Observation Policy PrefixClassifier"),
        ("ecorev_env", "RolloutResult SeriesSet load_series rollout"),
        ("ecorev_env.features", "extract"),
        ("agents", "EconomyGamma EcoRevCU EcoRevCA Planner First Last Threshold StoppingRule Calimera"),
        ("ecorev_env", "InputWarning Recordings Split load_recordings"),
        ("ecorev_env.data", "Roles SeriesSet as_series as_values cylinder_bell_funnel load_series locate"),
        ("ecorev_env.testing", "assert_decisions check_policy episode"),
        ("agents", "Ecdire Ecec EcoRevCAK EconomyK FixedTime Monitor RawPPOAgent Teaser"),
        ("agents", "DQNAgent PPOAgent SB3Policy EarlyClassifier Event LiveSession"),
    ],
)
def test_released_names_stay(module, names):
    found = importlib.import_module(module)
    assert [name for name in names.split() if name not in found.__all__ or not hasattr(found, name)] == []


def test_predict_imports_nothing_that_only_fitting_needs():
    frozen = ROOT / "tests/deploy/frozen"
    arguments = ["-m", "experiments", "predict", frozen / "strong-1.ecorev", frozen / "series.csv"]
    loaded = modules_loaded_by(arguments)
    assert "sklearn.utils" in loaded
    assert not loaded & {*HEAVY, "jinja2", "sklearn.metrics"}
