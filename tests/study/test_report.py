"""The report, the workbook and the manifest of a study whose user's text is awkward."""

import csv
import hashlib
import html
import json
import re
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import gamtables as gt
from gamtables.report.money import Money
from gamtables.study import run
from tests.helpers import quietly

LEVELS = ["<b>x</b>", "=1+1", "../a"]
OF_THE_STUDY, OF_THE_FOLLOW_UP = ("2019-01-01", "2021-12-31", "2022-12-31"), ("2023-01-01", "2023-12-31")
STUDY = """
title = "<script>alert(1)</script>"
[claims]
source = "claims.csv"
exits = { recovery = ["recovered"], invalidity = ["disabled"], death = ["dead"] }
censored = ["open"]
window = [2019-01-01, 2022-12-31]
ages = [30, 60]
horizon = 36
[claims.columns]
id = "id"
birth = "birth"
onset = "onset"
end = "end"
status = "status"
deductible = "deductible"
job = "job"
[models.gam]
covariates = ["job"]
spikes = [35]
[models.glm]
[compare]
folds = 2
[segment]
folds = 2
[reserves]
reference = "simulated"
rate = 0.02
retirement_age = 62
benefits = { monthly_benefit = 1000, annual_benefit = 9000 }
by = ["job"]
outside = "nearest"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, claims = tmp_path_factory.mktemp("study"), gt.datasets.simulated_portfolio(2500).claims
    jobs = np.where(claims["contract"] == "TNS", LEVELS[0], np.resize(LEVELS[1:], len(claims)))
    claims.assign(id=[f"PERSON{k}" for k in range(len(claims))], job=jobs).to_csv(folder / "claims.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    with quietly():
        return gt.run_study(folder / "study.toml", folder / "out")


def text_of(page):
    return html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.DOTALL))


def test_the_report_opens_with_the_conclusion(results):
    page = results.folder / "report.html"
    order = ["conclusion", "data", "exposure", "conventions", "comparison", "segmentation", "validation", "backtest"]
    order += ["tables", "reserves", "prudence", "use", "follow_up", "warnings", "tests", "settings"]
    assert re.findall(r'<section id="(\w+)"', page.read_text("utf-8")) == order
    conclusion = " ".join(text_of(page).split("Contents")[0].split())
    interval = pd.read_csv(results.folder / "reserves_headline_interval.csv").iloc[0]
    money = Money(error=(interval["upper"] - interval["lower"]) / 2)
    assert f"Reserve {money.amount(interval['total'])}, " in conclusion
    assert f"is {money.amount(interval['lower'])} to {money.amount(interval['upper'])}." in conclusion
    assert "Table retained GAM, by job." in conclusion
    assert "rows are set aside" in conclusion
    assert 'class="flagged"' in page.read_text("utf-8")


def test_the_report_gives_the_held_out_brier_score(results):
    shown = text_of(results.folder / "report.html").split("4. Choice of the model")[2].split("5. Segm")[0]
    scores = results.comparison.to_frame().loc["gam"]
    assert "Held\u2011out Brier score" in shown
    assert [f"{scores[name]:.5f}" in shown for name in ("cv_brier", "brier")] == [True, False]


@pytest.mark.parametrize("width", [1300, 360])
def test_the_report_loads_in_a_browser_with_no_error_and_no_request(results, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    address, faults = (results.folder / "report.html").as_uri(), []
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=quiet) as browser:
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: None if request.url == address else faults.append(request))
        page.goto(address)
        assert faults == []
        assert page.evaluate("document.images.length > 10 && [...document.images].every(i => i.naturalWidth && i.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("b, script").count() == 0
        assert page.inner_text("h1") == "<script>alert(1)</script>"
        assert all(f"job={level}" in page.inner_text("#tables") for level in LEVELS)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 800})  # A4, less its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_the_workbook_holds_the_figures_as_numbers(results):
    path = results.folder / "tables.xlsx"
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:6] == ["Read me", "Ledger", "Exits", "Exposure", "Crude rates", "Fitted rates"]
    assert {"Lower bounds", "Comparison", "Validation", "Reserve factors", "Table cells"} < set(book.sheetnames)
    assert all(sheet.freeze_panes for sheet in book)
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    table = results.fits["gam"].table(job="=1+1")
    (name,) = (row[0] for row in book["Read me"].values if "GAM, job==1+1" in str(row[1]))
    np.testing.assert_allclose(gt.read_table(path, sheet=name).to_frame(), table.to_frame(), rtol=1e-14)
    shaded = [[cell.font.italic for cell in row[2:]] for row in book[name].iter_rows(min_row=2)]
    np.testing.assert_array_equal(shaded, table.to_frame("extrapolated") | table.to_frame("repaired"))

    sheets = pd.read_excel(path, None, index_col=0, engine="openpyxl")
    cells = results.spells.cells().to_frame().pivot(index="age", columns="seniority")
    np.testing.assert_allclose(sheets["Exits"], cells["events"])
    np.testing.assert_allclose(sheets["Exposure"], cells["exposure"])
    np.testing.assert_allclose(sheets["Crude rates"], cells["events"] / cells["exposure"])
    expected = results.validations["gam"].actual_to_expected()["expected"].iloc[0]
    assert (sheets["Fitted rates"] * sheets["Exposure"]).sum().sum() == pytest.approx(expected)
    assert round(expected) == results.spells.event.sum()
    assert set(sheets["Table cells"].index) == set(LEVELS)
    factors = sheets["Reserve factors"].loc["Reserve for a benefit of 1: incapacity"].query("Table == 'GAM, job==1+1'")
    expected = gt.reserve_factors(table, "incapacity", 0.02, 62)
    np.testing.assert_allclose(factors.set_index("Age")[expected.columns], expected)


def test_a_level_stays_text_in_a_csv_and_in_a_file_name(results, folder):
    assert sorted(path.name for path in folder.iterdir() if path.is_file()) == ["claims.csv", "study.toml"]
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in results.folder.iterdir())
    assert len(list(results.folder.glob("gam_table_*.csv"))) == 3
    cells = {
        cell
        for path in results.folder.glob("*.csv")
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_no_individual_record_reaches_the_report_or_the_workbook(results, folder):
    with zipfile.ZipFile(results.folder / "tables.xlsx") as book:
        shown = text_of(results.folder / "report.html") + "".join(
            re.findall(r"<t[ >][^<]*", b"".join(map(book.read, book.namelist())).decode())
        )
    assert "PERSON" not in shown
    assert set(re.findall(r"\d{4}-\d\d-\d\d", shown)) == {*OF_THE_STUDY, *OF_THE_FOLLOW_UP}


def test_the_manifest_has_the_inputs_the_defaults_the_seed_and_the_versions(results, folder):
    text = (results.folder / "manifest.json").read_text("utf-8")
    manifest = json.loads(text)
    assert {entry["file"]: entry["sha256"] for entry in manifest["inputs"]} == {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in ("study.toml", "claims.csv")
    }
    claims = manifest["options"]["claims"]
    assert (claims["options"]["days_per_month"], claims["plan"]["models"]["gam"]["family"]) == (30.4375, "auto")
    assert "s(age" in manifest["fits"]["all"]["gam"]["formula"]
    assert (manifest["seeds"], manifest["versions"]["numpy"]) == ([0], np.__version__)
    assert str(folder) not in text


def test_a_second_run_gives_the_same_figures_in_french_and_for_a_french_excel(results, folder, undrawn):
    with quietly():
        again = gt.run_study(folder / "study.toml", folder / "fr", language="fr", csv="french")
    assert again.summary == (again.folder / "summary.txt").read_text("utf-8") != results.summary
    for path in results.folder.glob("*.csv"):
        french = pd.read_csv(again.folder / path.name, sep=";", decimal=",", encoding="utf-8-sig")
        numbers = pd.read_csv(path).select_dtypes("number")
        pd.testing.assert_frame_equal(french[numbers.columns], numbers, check_exact=True)
    assert (again.folder / "ledger.csv").read_bytes().startswith(b"\xef\xbb\xbfrule;")
    interval = pd.read_csv(results.folder / "reserves_headline_interval.csv").iloc[0]
    money = Money(error=(interval["upper"] - interval["lower"]) / 2)
    assert money.amount(interval["total"]).text("fr") in text_of(again.folder / "report.html")
    assert "Lisez-moi" in openpyxl.load_workbook(again.folder / "tables.xlsx").sheetnames


def test_a_run_interrupted_while_it_writes_leaves_the_earlier_results_whole(results, folder, undrawn, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    out = shutil.copytree(results.folder, folder / "again")
    (folder / "again" / "short.toml").write_text(
        STUDY.split("[models.gam]")[0].replace("claims.csv", "../claims.csv") + "[models.glm]"
    )
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr(run, "write_workbook", interrupt)
    with pytest.raises(KeyboardInterrupt), quietly():
        gt.run_study(out / "short.toml", out)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_thin_segments_odd_names_and_a_later_period(folder, tmp_path, undrawn):
    open_claims = pd.DataFrame(
        {"age": 45, "seniority": 3, "dept": ["none"] * 6 + ["2.10"] * 6 + ["pooled"] * 5 + ["DUPONT"]}
    )
    open_claims.to_csv(tmp_path / "open.csv", index=False)
    shutil.copy(folder / "claims.csv", tmp_path)
    study = STUDY.split("[models.gam]")[0].replace("ages = [30, 60]", "") + 'expected = "sex"\n[models.glm]\n'
    study += "[compare]\ntest_from = 2020-01-01\n[reserves]" + STUDY.split("[reserves]")[1].replace("job", "dept")
    (tmp_path / "study.toml").write_text(study + 'source = "open.csv"')
    with quietly():
        gt.run_study(tmp_path / "study.toml", tmp_path / "out", language="fr")
    shown = text_of(tmp_path / "out" / "report.html")
    assert [word in shown.split() for word in ("none", "2.10", "pooled", "DUPONT")] == [True, True, False, False]
    assert "des lignes sont écartées" not in shown
    assert "ajustés avant le 01/01/2020" in shown


def test_the_first_page_says_that_the_model_is_the_default(results):
    text = " ".join(results.brief.split())
    assert "retained by default" in text
    assert "author of the study" not in text
