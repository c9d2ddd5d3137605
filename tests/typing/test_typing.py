"""A script on the documented interface passes strict mypy, and a misspelt option in it fails."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT

SCRIPT = Path(__file__).with_name("documented.py")


def mypy_errors(folder):
    """By file, the lines that mypy refuses in the script and in the examples of the manual."""
    (folder / SCRIPT.name).write_text(SCRIPT.read_text("utf-8"))
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        examples = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        if examples and "\nclass " not in examples:  # a model of one's own is shown without annotations
            (folder / f"page_{page.stem.replace('-', '_')}.py").write_text(examples, "utf-8")
    files = sorted(folder.glob("*.py"))
    assert len(files) > 15
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", folder / "cache", *files]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    found = {}
    for file, line, text in re.findall(r"^(.+?):(\d+): error: (.*)", done.stdout, re.MULTILINE):
        found.setdefault(Path(file).name, {})[int(line)] = text
    return found


@pytest.mark.slow
def test_only_the_misspelt_options_are_refused(tmp_path):
    errors = mypy_errors(tmp_path)
    lines = SCRIPT.read_text("utf-8").splitlines()
    misspelt = {number for number, line in enumerate(lines, start=1) if line.endswith("  # refused")}
    assert set(errors.pop(SCRIPT.name)) == misspelt
    assert errors == {}
