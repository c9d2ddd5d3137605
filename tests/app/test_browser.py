"""The whole path in Chromium, on a simulated French workbook."""

import datetime as dt
import os
import subprocess
import sys
import tomllib

import openpyxl
import psutil
import pytest

from tests.app.driving import CHROMIUM, browsing, serving
from tests.app.workbook import EXTRACTED, FIRST_DAY, JOB, JOBS, UNKNOWN, write_claims

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH"),
    pytest.mark.skipif(sys.platform == "win32", reason="stops the app with a signal of POSIX"),
]

NAME = "Arrêts & prestations (2023).xlsx"
DROP_AN_EMPTY_FILE = """() => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([], "vide.csv"));
    document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def assert_fits_and_holds_no_markup(user):
    page = user.page
    for width in (400, 1400):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(f"() => document.documentElement.scrollWidth <= {width}", timeout=30_000)
    assert page.locator("img[src=x], b:text-is('Collège'), .page script").count() == 0


def numbers_of(workbook):
    book = openpyxl.load_workbook(workbook, read_only=True)
    numbers = {sheet.title: [cell for row in sheet.values for cell in row if isinstance(cell, float)] for sheet in book}
    book.close()
    return numbers


def test_from_a_french_workbook_to_a_study_that_the_command_runs_alike(tmp_path):
    claims, last_day = write_claims(tmp_path / NAME), dt.date(2023, 9, 30)
    (tmp_path / "gros.csv").write_bytes(b"x" * 1_500_000)
    private = tmp_path / "temporary"
    private.mkdir()
    with serving("--upload-limit", 1, TMPDIR=private) as (address, _), browsing(address, "fr-FR") as user:
        page = user.page
        user.press("speak", "fr")
        user.upload(tmp_path / NAME)
        assert JOBS[0] in page.inner_text("table.rows")
        assert_fits_and_holds_no_markup(user)

        user.press("go", "reading")
        assert UNKNOWN in user.alerts()[0]
        user.select(f"status:Motif:{UNKNOWN}", "recovery")
        assert user.figures() == claims.count(FIRST_DAY, EXTRACTED)
        user.type("window.1", str(last_day))
        assert "30 septembre 2023" in page.inner_text("[data-key=observation]")
        assert_fits_and_holds_no_markup(user)

        user.press("go", "data")
        page.evaluate(DROP_AN_EMPTY_FILE)
        user.wait()
        assert user.alerts()[0].startswith("vide.csv est vide")
        assert user.faults == []
        user.upload(tmp_path / "gros.csv")
        assert "au plus 1 Mo" in user.alerts()[0]
        user.faults.clear()  # the browser logs that refusal
        user.press("speak", "en")
        page.reload()
        user.wait()
        user.press("go", "reading")
        assert page.inner_text("h1") == "Check how the file is read"
        assert user.figures() == claims.count(FIRST_DAY, last_day)

        user.press("speak", "fr")
        user.press("go", "models")
        page.get_by_role("group", name="Une table par modalité de").get_by_label(JOB).check()
        user.tick("models", "whittaker", ticked=False)
        user.select("reference", None)
        user.select("report.currency", "EUR")
        user.type("title", "<script>alert(1)</script>")
        user.type("reserves.rate", "deux")
        assert (len(user.alerts()), user.control("reserves.rate").input_value()) == (1, "2")
        user.type("reserves.rate", "1,5")
        assert_fits_and_holds_no_markup(user)

        user.press("run")
        page.wait_for_selector(".progress-steps li:nth-child(2)")
        user.press("cancel")
        assert "annulé" in page.inner_text("main")
        user.run()
        assert f"{claims.count(FIRST_DAY, last_day)[3]} sinistres" in page.inner_text("[data-key=conclusion]")
        assert_fits_and_holds_no_markup(user)
        report, workbook, study = (user.download(wanted, tmp_path) for wanted in ("report", "workbook", "study"))
        with page.context.expect_page() as opened:
            page.click("a[href=report]")
        assert opened.value.inner_text("h1") == "<script>alert(1)</script>"
        opened.value.close()

        user.press("go", "explore")
        page.wait_for_selector(".exploring .js-plotly-plot")
        assert_fits_and_holds_no_markup(user)
        user.press("go", "models")
        user.type("reserves.rate", "3")
        user.press("go", "results")
        assert page.locator(".stale").count() == 1
        assert user.faults == []
    assert os.listdir(private) == []

    text = study.read_text("utf-8")
    content = tomllib.loads(text)
    assert (content["version"], content["claims"]["source"], content["reserves"]["rate"]) == (3, NAME, 0.015)
    assert NAME in text.splitlines()[0]
    assert 'lang="fr"' in report.read_text("utf-8")
    assert str(private) not in text + report.read_text("utf-8")
    command = [sys.executable, "-m", "gamtables", "run", study, "--out", tmp_path / "again"]
    subprocess.run(command, check=True, capture_output=True)
    of_the_app, of_the_command = numbers_of(workbook), numbers_of(tmp_path / "again" / "tables.xlsx")
    assert sum(map(len, of_the_app.values())) > 1000
    assert of_the_app.keys() == of_the_command.keys()
    for sheet, numbers in of_the_app.items():
        assert numbers == pytest.approx(of_the_command[sheet], rel=1e-9), sheet


def test_stopping_the_app_during_a_run_leaves_no_process_and_no_file(tmp_path):
    with serving(TMPDIR=tmp_path) as (address, process), browsing(address) as user:
        user.press("demo")
        user.press("go", "results")
        user.press("run")
        user.page.wait_for_selector(".progress-steps li:nth-child(4)")
        workers = psutil.Process(process.pid).children(recursive=True)
        assert workers
        process.terminate()
        user.page.wait_for_selector(".stopped")
        assert process.wait(60) == 0
    still_there = psutil.wait_procs(workers, timeout=10)[1]
    assert [worker for worker in still_there if worker.status() != psutil.STATUS_ZOMBIE] == []
    assert os.listdir(tmp_path) == []
