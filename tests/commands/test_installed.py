import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_has_every_source_file_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = set(wheel.namelist())
    files = [path for package in ("ecorev_env", "agents", "experiments") for path in (ROOT / package).rglob("*")]
    assert {f.relative_to(ROOT).as_posix() for f in files if f.is_file() and f.suffix != ".pyc"} <= shipped

    (tmp_path / "short.tsv").write_text("".join(f"{row % 2}\t0.5\t{row % 2}.5\n" for row in range(100)))
    command = [sys.executable, "-m", "experiments", "compare", "short.tsv"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONIOENCODING": "cp1252"}
    out = subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True).stdout
    assert out.decode().startswith("short: 30 test series, α = 0.1")
