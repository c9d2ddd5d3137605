"""Each version of the study file keeps the names and the places of its results."""

import io
import json

import openpyxl
import pandas as pd
import pytest

import gamtables as gt
from gamtables.study.presenting.folder import staged
from tests.helpers import ROOT, quietly, raises

SAMPLE = ROOT / "tests" / "formats" / "study_v3"
INDEX = ".gamtables-results.json"


def entries(folder):
    """Files with their content, and folders with None."""
    paths = [path for path in folder.rglob("*") if path.name != INDEX]
    return {path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None for path in paths}


def run(folder, text):
    (folder / "study.toml").write_text(text)
    with quietly():
        return entries(gt.run_study(folder / "study.toml", folder / "out").folder)


def write(folder, text, names, inputs=()):
    with staged(folder, inputs) as staging_dir:
        for name in names:
            (staging_dir / name).parent.mkdir(exist_ok=True)
            (staging_dir / name).write_text(text)


@pytest.mark.slow
def test_a_study_goes_from_the_second_version_to_the_third_and_keeps_its_figures(tmp_path, undrawn):
    text = (SAMPLE / "study.toml").read_text()
    flat = run(tmp_path, text.replace("version = 3", "version = 2"))
    assert set(flat) >= set((SAMPLE / "results_as_version_2.txt").read_text().split())
    nested = run(tmp_path, text)
    assert set(nested) >= set((SAMPLE / "results.txt").read_text().split())
    at_the_top = {name for name, content in nested.items() if content and "/" not in name}
    assert at_the_top == {"report.html", "tables.xlsx", "manifest.json", "summary.txt"}
    for name in (name for name in nested if name.endswith(".csv")):
        assert nested[name] == flat[name.split("/")[1]], name


@pytest.mark.slow
def test_no_file_but_the_individual_records_holds_the_figures_of_one_claim(tmp_path, undrawn, portfolio):
    claims = portfolio.claims.head(400)
    claims.assign(salary=[20_000 + 13.7 * row for row in range(len(claims))]).to_csv(tmp_path / "c.csv", index=False)
    text = (SAMPLE / "study.toml").read_text().split("[models.kaplan_meier]")[0].replace("sex", "salary")
    text = text.replace('dataset = "simulated"', 'source = "c.csv"')
    text += '[reserves]\nsource = "open.csv"\nmodels = []\nreference = "simulated"\nrate = 0.02\n'
    rows = "".join(f"{30 + row},{2 + row},{1234.25 + row}\n" for row in range(9))
    (tmp_path / "open.csv").write_text(f"age,seniority,monthly_benefit\n{rows}")
    files = {name: content for name, content in run(tmp_path, text).items() if content}
    claims = pd.read_csv(io.BytesIO(files["individual_records/reserves_claims.csv"]), dtype=str)
    salary, reserve = b",20027.4,", claims["total"][2][:10].encode()
    personal = {name for name, content in files.items() if salary in content or reserve in content}
    assert personal == {"individual_records/reserves_claims.csv"}


def test_reruns_go_to_subfolders_and_back_and_leave_the_users_files(tmp_path):
    write(tmp_path, "flat", ["a", "b"])
    write(tmp_path, "nested", ["a", "tables/b", "fits/c"])
    assert entries(tmp_path) == {
        "a": b"nested",
        "tables": None,
        "tables/b": b"nested",
        "fits": None,
        "fits/c": b"nested",
    }
    assert json.loads((tmp_path / INDEX).read_text()) == {"version": 2, "files": ["a", "fits/c", "tables/b"]}
    (tmp_path / "tables" / "mine").write_text("mine")
    write(tmp_path, "flat", ["a", "b"])
    assert entries(tmp_path) == {"a": b"flat", "b": b"flat", "tables": None, "tables/mine": b"mine"}
    assert json.loads((tmp_path / INDEX).read_text()) == {"version": 1, "files": ["a", "b"]}


def test_a_result_in_a_subfolder_stays_if_the_run_reads_it(tmp_path):
    write(tmp_path, "earlier", ["fits/a"])
    with raises("results.would_replace_input"):
        write(tmp_path, "later", ["fits/a"], [tmp_path / "fits" / "a"])
    write(tmp_path, "later", ["b"], [tmp_path / "fits" / "a"])
    assert entries(tmp_path) == {"b": b"later", "fits": None, "fits/a": b"earlier"}


@pytest.mark.parametrize("mine", ["tables", "tables/a"])
def test_a_users_file_is_not_replaced_by_a_subfolder_nor_within_one(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("mine")
    before = entries(tmp_path)
    with raises("results.foreign_files"):
        write(tmp_path, "new", ["b", "tables/a"])
    assert entries(tmp_path) == before


def test_neither_the_index_nor_a_link_reaches_outside_the_folder(tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    write(out, "earlier", ["a"])
    elsewhere.mkdir()
    (elsewhere / "x").write_text("mine")
    (tmp_path / "x").write_text("mine")
    (out / "tables").symlink_to(elsewhere, target_is_directory=True)
    listed = ["a", "../x", "..\\x", "../elsewhere/x", "tables/x", "tables/../x", str(elsewhere / "x"), "..", ""]
    (out / INDEX).write_text(json.dumps({"version": 2, "files": listed}))
    with raises("results.foreign_files"):
        write(out, "later", ["tables/x"])
    write(out, "later", ["b"])
    assert (entries(elsewhere), (tmp_path / "x").read_text()) == ({"x": b"mine"}, "mine")
    assert {path.name for path in out.iterdir()} == {INDEX, "b", "tables"}


@pytest.mark.parametrize("failing", range(8))
def test_an_interrupted_swap_of_subfolders_is_undone(tmp_path, monkeypatch, failing):
    write(tmp_path, "earlier", ["a", "fits/b", "tables/c"])
    before, calls, rename = entries(tmp_path), iter(range(100)), type(tmp_path).rename

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError
        return rename(source, target)

    monkeypatch.setattr(type(tmp_path), "rename", flaky)
    with pytest.raises(PermissionError):
        write(tmp_path, "later", ["a", "checks/d", "tables/c"])
    assert entries(tmp_path) == before


@pytest.mark.slow
def test_the_workbook_of_many_segments_is_bounded_and_says_so(tmp_path, undrawn, portfolio):
    claims = portfolio.claims.head(1500)
    claims.assign(sex=[f"B{row % 23}" for row in range(len(claims))]).to_csv(tmp_path / "c.csv", index=False)
    text = (SAMPLE / "study.toml").read_text().split("[models.kaplan_meier]")[0]
    files = run(tmp_path, text.replace('dataset = "simulated"', 'source = "c.csv"'))
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]), read_only=True)
    assert sum(name.startswith("Survivors") for name in book.sheetnames) == 20
    assert sum(name.startswith("tables/cox_table_") for name in files) == 23
    assert "the first 20 of the 23 segments" in str(list(book["Read me"].values))
