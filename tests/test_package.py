import ast
import os
import re
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT, quietly

LAYERS = [
    "io",
    "experience",
    "claims",
    "tables",
    "smoothing",
    "estimators",
    "reserving",
    "analysis",
    "datasets",
    "report",
    "study",
    "cli",
]


def test_importing_loads_no_heavy_library():
    code = "import sys, gamtables; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "gamtables" in loaded
    assert not {"matplotlib", "lifelines", "pygam", "statsmodels"} & set(loaded)


def test_imports_point_one_way():
    def rank(name):
        return LAYERS.index(name) if name in LAYERS else -1

    for path in (ROOT / "gamtables").rglob("*.py"):
        own = path.relative_to(ROOT / "gamtables").parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gamtables"):
                used = (node.module + "." + node.names[0].name).split(".")[1]
                assert rank(used) <= rank(own), f"{path} imports {node.module}"
                assert own != "smoothing" or used == own or rank(used) < 0, f"{path} is not numerics only"


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "import gamtables.cli as cli; print(cli.__file__); cli.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", code, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert (tmp_path / "results" / "demo" / "gam_table_TNS.csv").is_file()


PAGES = [
    path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in path.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_of_the_manual_run(page, tmp_path, monkeypatch, registry):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    with quietly():
        for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            exec(block, names)
    assert "gt" in names
