"""A run loses no file of the user's, and finds a clash before it starts work."""

import os
import signal
import stat
import subprocess
import sys

import pytest

import gamtables as gt
from gamtables.cli import shell_argument
from gamtables.study.presenting.folder import staged
from tests.helpers import ROOT, quietly, raises

STUDY = """
[claims]
dataset = "simulated"
columns = { onset = "onset", end = "end", status = "status", deductible = "deductible" }
exits = { exit = ["recovered", "disabled", "dead"] }
censored = ["open"]
window = [2019-01-01, 2022-12-31]
horizon = 6
[models.%s]
model = "crude"
"""
MONITOR = '[validate]\nmonitor = ["results/y2022.gamtables"]\n'
pytestmark = pytest.mark.usefixtures("undrawn")


def run(folder, text, steps=None):
    (folder / "study.toml").write_text(text)
    with quietly():
        return gt.run_study(folder / "study.toml", folder / "results", ([] if steps is None else steps).append)


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


def write(folder, text, names):
    with staged(folder) as staging_dir:
        for name in names:
            (staging_dir / name).write_text(text)


def test_an_earlier_result_that_the_run_reads_stays_then_and_afterwards(tmp_path):
    saved = run(tmp_path, STUDY % "y2022").folder / "y2022.gamtables"
    content = saved.read_bytes()
    run(tmp_path, STUDY % "y2023" + MONITOR)
    assert saved.read_bytes() == content
    assert not (tmp_path / "results" / "y2022_cells.csv").exists()
    run(tmp_path, STUDY % "y2024")
    assert saved.read_bytes() == content


@pytest.mark.parametrize("path", ["results", "link"])
def test_a_run_that_would_replace_what_it_reads_is_refused_before_any_work(tmp_path, path):
    before, steps = contents(run(tmp_path, STUDY % "y2022").folder), []
    (tmp_path / "link").symlink_to(tmp_path / "results", target_is_directory=True)
    with raises("results.would_replace_input"):
        run(tmp_path, STUDY % "y2022" + MONITOR.replace("results", path), steps)
    assert (contents(tmp_path / "results"), steps) == (before, [])


def test_a_table_that_is_read_is_safe_even_if_its_name_depends_on_the_data(tmp_path):
    before = contents(run(tmp_path, STUDY % "raw").folder)
    with raises("results.would_replace_input"):
        run(tmp_path, STUDY % "raw" + '[models.smr]\nreference = "results/raw_table.csv"\n')
    assert contents(tmp_path / "results") == before


@pytest.mark.parametrize("name", ["report.html", "tables.xlsx", "raw.gamtables"])
def test_a_clash_with_a_users_file_is_found_before_any_work(tmp_path, name):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / name).write_text("mine")
    steps = []
    with raises("results.foreign_files"):
        run(tmp_path, STUDY % "raw", steps)
    assert (contents(tmp_path / "results"), steps) == ({name: b"mine"}, [])


@pytest.mark.skipif(os.name == "nt", reason="reads POSIX modes")
def test_results_are_written_in_a_folder_with_the_usual_rights(tmp_path):
    """On Windows, Python turns the mode 700 into rights for the owner alone, which files keep when they are moved."""
    (tmp_path / "usual").mkdir()
    with staged(tmp_path / "out") as staging_dir:
        assert stat.S_IMODE(staging_dir.stat().st_mode) == stat.S_IMODE((tmp_path / "usual").stat().st_mode)


KILLED = """
import os, pathlib, signal, sys
from gamtables.study.presenting.folder import staged
folder, renames, rename = pathlib.Path(sys.argv[1]), int(sys.argv[2]), pathlib.Path.rename
def dying(source, target):
    global renames
    if not renames:
        os.kill(os.getpid(), signal.SIGKILL)
    renames -= 1
    return rename(source, target)
pathlib.Path.rename = dying
with staged(folder) as staging_dir:
    for name in sys.argv[3:]:
        (staging_dir / name).parent.mkdir(exist_ok=True)
        (staging_dir / name).write_text("later")
"""


@pytest.mark.skipif(os.name == "nt", reason="sends SIGKILL")
@pytest.mark.parametrize(
    ("renames", "left"),
    [(0, dict.fromkeys("abc", b"earlier")), (3, dict.fromkeys("abc", b"earlier")), (6, dict.fromkeys("bcd", b"later"))],
)
def test_the_next_run_clears_what_a_killed_one_left_and_finds_one_whole_set_of_results(tmp_path, renames, left):
    write(tmp_path, "earlier", "abc")
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(renames), *"bcd"], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob(".gamtables-new-*"))) == 1
    with pytest.raises(KeyboardInterrupt), staged(tmp_path):
        raise KeyboardInterrupt
    assert {name: text for name, text in contents(tmp_path).items() if name != ".gamtables-results.json"} == left
    write(tmp_path, "last", "cd")
    assert set(contents(tmp_path)) == {".gamtables-results.json", "c", "d"}


@pytest.mark.skipif(os.name == "nt", reason="sends SIGKILL")
@pytest.mark.parametrize(("renames", "left"), [(1, "fits/a fits/b"), (5, "checks/c tables/d")])
def test_a_killed_run_leaves_one_whole_set_of_subfolders(tmp_path, renames, left):
    with staged(tmp_path) as staging_dir:
        (staging_dir / "fits").mkdir()
        for name in "ab":
            (staging_dir / "fits" / name).touch()
    subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(renames), "checks/c", "tables/d"], cwd=ROOT)
    with pytest.raises(KeyboardInterrupt), staged(tmp_path):
        raise KeyboardInterrupt
    found = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*")}
    assert found == {".gamtables-results.json", *left.split(), *(name.split("/")[0] for name in left.split())}


def test_a_run_that_is_still_going_is_left_alone(tmp_path):
    with staged(tmp_path) as staging_dir:
        (staging_dir / "a").write_text("slow")
        write(tmp_path, "quick", "b")
    assert (tmp_path / "a").read_text() == "slow"


def test_the_next_command_is_quoted_for_the_shell_in_use():
    assert shell_argument("Mes études/a b.toml", windows=False) == "'Mes études/a b.toml'"
    assert shell_argument("R&D\\a b.toml", windows=True) == '"R&D\\a b.toml"'
    assert shell_argument("études\\a-1.toml", windows=True) == "études\\a-1.toml"
