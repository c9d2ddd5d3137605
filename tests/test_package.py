import json
import operator
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gamtables as gt
from gamtables.study import exploring
from gamtables.study.reading.file import read_study
from tests.helpers import ROOT, quietly
from tools.site import reference, sources


def test_the_calendar_is_still_found_under_claims():
    from gamtables.claims.calendar import add_months, completed_years

    assert (add_months, completed_years) == (gt.calendar.add_months, gt.calendar.completed_years)


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    shipped = {path.relative_to(ROOT) for path in (ROOT / "gamtables").rglob("*.*") if path.suffix != ".pyc"}
    assert [path for path in shipped if not (tmp_path / "site" / path).is_file()] == []
    code = "import gamtables.cli as cli; print(cli.__file__); cli.main()"
    command = [
        sys.executable,
        "-c",
        code,
        "run",
        ROOT / "tests" / "formats" / "v2" / "batches.toml",
        "--language",
        "fr",
    ]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "Modèle retenu" in (tmp_path / "results" / "batches" / "report.html").read_text("utf-8")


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


def test_the_links_of_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / (file or page.name)
            assert target.exists(), (page.name, file)
            if anchor and target.name == "api.md":
                assert operator.attrgetter(anchor)(gt)
            elif anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in titles]
                assert anchor in anchors, page.name


def test_the_contents_of_the_site_list_every_page_once():
    parts = sources.contents((ROOT / "README.md").read_text("utf-8"))
    listed = [entry.partition("<")[2].strip("/>") for entries in parts.values() for entry in entries]
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb"), ROOT / "models.md"]
    assert sorted(listed) == sorted(page.relative_to(ROOT).as_posix() for page in pages)


def test_the_reference_has_every_public_name():
    entries = set()
    for page in reference.reference_pages().values():
        (module,) = re.findall(r"currentmodule:: (.*)", page)
        entries |= {f"{module}.{name}" for name in re.findall(r"(?:function|class):: (\w+)", page)}
    namespaces = {"datasets", "diagnostics", "models", "plots", "tables"}
    names = set(gt.__all__) - namespaces - {"__version__"}
    names |= {f"{namespace}.{name}" for namespace in namespaces for name in getattr(gt, namespace).__all__}
    names |= {f"study.exploring.{name}" for name in exploring.__all__}
    assert entries == {f"gamtables.{name}" for name in names}


def test_the_study_files_of_the_manual_are_valid(tmp_path):
    for name in ("claims.csv", "open.csv", "lives.csv", "annuities.csv"):
        (tmp_path / name).touch()
    table = gt.datasets.simulated_portfolio(1).true_table()
    table.write(tmp_path / "bcac.csv")
    table.save(tmp_path / "last_year.gamtables")
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "studies.md").read_text("utf-8"), re.DOTALL)
    studies = []
    for block in blocks:  # with references that need no download
        offline = (
            block.replace("bcac_2010", "simulated").replace("TGF05", "simulated_F").replace("TGH05", "simulated_M")
        )
        (tmp_path / "study.toml").write_text(offline)
        studies.append(read_study(tmp_path / "study.toml"))
    assert (list(studies[0].claims.plan.models), list(studies[1].lives.plans)) == (["gam", "ratio"], ["F", "M"])


def test_the_study_file_of_the_french_page_is_valid(tmp_path):
    (block,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "demarrer.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "arrets.toml").write_text(block.replace("bcac_2010", "simulated"), "utf-8")
    (tmp_path / "arrets.xlsx").touch()
    assert list(read_study(tmp_path / "arrets.toml").claims.plan.models) == ["gam"]


@pytest.mark.parametrize("notebook", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_its_output(notebook, tmp_path, request):
    stored = json.loads(notebook.read_text("utf-8"))["cells"]
    assert all(cell["execution_count"] for cell in stored if cell["cell_type"] == "code")
    texts = [own.get("text") or own["data"]["text/plain"] for cell in stored for own in cell.get("outputs", ())]
    assert not re.search(r"/(tmp|home|root|work|Users)/", str(texts))
    (kind,) = set(re.findall(r"\*\*(real|simulated)\*\*", "".join(stored[0]["source"])))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if kind == "real":
        request.getfixturevalue("public_data")
    else:
        environment.pop("GAMTABLES_DATA", None)
    command = [sys.executable, ROOT / "notebooks" / "run.py", shutil.copy(notebook, tmp_path)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
