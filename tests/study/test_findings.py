"""A finding reaches the conclusion of the report, unless the user accepts it; and the report then records that."""

import html
import json
import re
import warnings

import openpyxl
import pytest
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from tests.helpers import raises

STUDY = """
[claims]
dataset = "simulated"
columns = { onset = "onset", end = "end", status = "status" }
exits = { exit = ["recovered", "disabled", "dead"] }
censored = ["open"]
deductible = 90
window = [2019-01-01, 2022-12-31]
horizon = 12
[models.crude]
"""
CODE = "extrapolation.late_start"
pytestmark = pytest.mark.usefixtures("undrawn")


def run(folder, text):
    """The codes that were emitted; and from the page, its annex of warnings and what to be careful of."""
    (folder / "study.toml").write_text(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gt.run_study(folder / "study.toml", folder / "out")
    page = (folder / "out" / "report.html").read_text("utf-8")
    annex, conclusion = (
        html.unescape(re.sub(r"<[^>]*>", " ", page.split(f'id="{key}"')[1].split("</section>")[0]))
        for key in ("warnings", "conclusion")
    )
    return [warning.message.code for warning in caught], annex, conclusion.split("What to be careful of")[1]


def test_a_warning_is_plain_on_the_first_page_and_has_its_code_in_the_annex_and_the_terminal(tmp_path):
    emitted, annex, careful = run(tmp_path, STUDY)
    assert CODE in emitted
    assert ("Too few claims" in careful, CODE in careful, "table(start=0)" in careful) == (True, False, False)
    assert (f"[{CODE}]" in annex, "table(start=0)" in annex, "accepted" in annex) == (True, True, False)
    assert f"[{CODE}]" in (tmp_path / "out" / "summary.txt").read_text("utf-8")
    done = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")])
    assert (done.stdout.count(f"[{CODE}]"), CODE in done.stderr) == (1, False)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f'accept = ["{CODE}"]{STUDY}', ""),
        (f'{STUDY}[accept]\n{CODE} = "Every contract waits 90 days."', "Every contract waits 90 days."),
    ],
)
def test_an_accepted_warning_is_recorded_and_no_longer_emitted(tmp_path, text, reason):
    emitted, accepted, careful = run(tmp_path, text)
    assert (CODE in emitted, "Too few claims" in careful, "has accepted 1 warning" in careful) == (False, False, True)
    assert re.search(rf"Too few claims .* \[{CODE}\] .*{reason or 'No reason'}", accepted)
    assert json.loads((tmp_path / "out" / "manifest.json").read_text("utf-8"))["accepted"] == {CODE: reason}
    assert CODE in str(list(openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["Read me"].values))


def test_what_python_accepts_around_a_study_is_recorded_too(tmp_path):
    with gt.accepting(CODE, "fit.exact_ages"):
        emitted, accepted, _ = run(tmp_path, STUDY)
    assert (CODE in emitted, f"[{CODE}]" in accepted) == (False, True)
    assert "fit.exact_ages is accepted, but did not arise" in accepted


def test_a_misspelt_code_accepts_nothing(tmp_path):
    with raises("acceptance.unknown_code") as caught:
        run(tmp_path, f'accept = ["extrapolation.latestart"]{STUDY}')
    assert f"Did you mean '{CODE}'?" in str(caught.value)
    with raises("acceptance.unknown_code"), gt.accepting("column.negative"):  # an error cannot be accepted
        pass
    with raises("study.wrong_accept"):
        run(tmp_path, f"accept = true{STUDY}")
