"""What the user does to a study, without a browser."""

import asyncio
import datetime as dt
import json
import os
import tomllib
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from gamtables.app.controls import Control
from gamtables.app.desk import IN_PLACE_OF, STEPS, Desk
from gamtables.app.dossier import Dossier
from gamtables.app.folder import PrivateFolder
from gamtables.app.forms import control_named, controls_of
from gamtables.app.screens import page_html
from gamtables.inspection.draft import Draft
from tests.app.workbook import EXTRACTED, FIRST_DAY, JOB, JOBS, UNKNOWN, write_claims
from tests.helpers import ROOT

STUDY = """
version = 1
title = "../../Étude"
accept = ["data.window_after_data"]
[claims]
source = '..\\exports\\arrêts.xlsx'
sheet = ["Nord", "Sud"]
columns = { birth = "Date de naissance", onset = "Date d'arrêt", end = ["Date de fin"], status = "Motif" }
exits = { back = ["REPRISE", "code 7"], death = ["Décès"] }
censored = ["En cours"]
window = [2020-01-01, 2023-12-31]
deductible = 3
days_per_month = 30
[models.mine]
model = "gam"
formula = "s(seniority, k=6)"
[logrank]
by = ["age"]
"""


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    path = tmp_path_factory.mktemp("claims") / "arrêts.xlsx"
    return path, write_claims(path, 200)


@pytest.fixture
def desk(monkeypatch, tmp_path):
    monkeypatch.delenv("GAMTABLES_DATA", raising=False)
    monkeypatch.setenv("GAMTABLES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("GAMTABLES_OFFLINE", "1")
    with closing(Desk(PrivateFolder(10**7), "en")) as desk:
        yield desk


@pytest.fixture
def opened(desk, workbook):
    drop(desk, {"arrêts.xlsx": workbook[0].read_bytes()})
    choose(desk, f"status:Motif:{UNKNOWN}", "recovery")
    return desk


def drop(desk, files, purpose=""):
    async def chunks(content):
        yield content.encode() if isinstance(content, str) else content

    desk.take([asyncio.run(desk.folder.receive(name, chunks(content))) for name, content in files.items()], purpose)
    desk.wait()


def choose(desk, key, value=None, ticked=True):
    desk.choose(key, json.dumps(value, ensure_ascii=False), ticked)
    desk.wait()
    assert desk.notice is None


def type_in(desk, key, text):
    desk.choose(key, text)
    desk.wait()


def written(desk):
    return tomllib.loads(desk.dossier.text("en"))


def figures(desk):
    tally = desk.dossier.tally
    return [tally.spells, tally.exits, round(tally.exposure, 2), tally.still_open]


def test_the_figures_follow_the_choices(desk, workbook):
    drop(desk, {"arrêts.xlsx": workbook[0].read_bytes()})
    assert UNKNOWN in desk.dossier.fault
    assert [control.label for control in controls_of(desk.dossier) if control.needs_answer] == [UNKNOWN]
    choose(desk, f"status:Motif:{UNKNOWN}", "recovery")
    for first, last in ((FIRST_DAY, EXTRACTED), (dt.date(2021, 3, 2), dt.date(2023, 6, 30))):
        type_in(desk, "window.0", str(first))
        type_in(desk, "valuation_date", str(last))
        assert figures(desk) == workbook[1].count(first, last)
    assert desk.dossier.fault is None


def test_the_valuation_date_shown_is_the_one_that_the_study_takes(opened, workbook):
    type_in(opened, "claims.extracted", "2023-10-31")
    assert control_named("valuation_date", opened.dossier).value == dt.date(2023, 10, 31)
    assert figures(opened) == workbook[1].count(FIRST_DAY, dt.date(2023, 10, 31))


def test_choices_outlast_a_new_look_at_the_file(opened):
    type_in(opened, "window.1", "2023-06-30")
    drop(opened, {"courbe.csv": "maturity,rate (%)\n1,2\n10,3\n"}, "curve")
    before = written(opened)
    choose(opened, "sheet", "Sud", ticked=False)
    after = written(opened)
    assert (after["claims"]["sheet"], opened.dossier.tally.ledger.rows_read) == ("Nord", 100)
    assert after["claims"]["window"][1] == dt.date(2023, 6, 30)
    assert after["claims"]["exits"] == before["claims"]["exits"]
    assert after["reserves"]["rate"] == "courbe.csv"


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("vide.csv", b"", "file.empty"),
        ("notes.csv", b"a;b\n1;2\n3;4\n", "app.no_dates"),
        ("arrêts.xlsx", b"a;b\n1;2\n3;4\n", None),
        ("etude.toml", b"[claims", "study.not_toml"),
        ("etude.toml", b"[claims]\nsource = ['a/x.csv', 'b/x.csv']", "draft.same_file_name"),
    ],
)
def test_a_bad_file_is_refused_and_the_choices_stay(opened, name, content, code):
    before = opened.dossier.fingerprint
    drop(opened, {name: content})
    assert opened.notice.code == (code or opened.notice.code) != "app.unexpected"
    assert opened.dossier.fingerprint == before
    assert str(opened.folder.path) not in page_html(opened)
    assert [path.name for path in opened.folder.path.glob("*/*")] == ["arrêts.xlsx"]


def test_a_study_that_was_replaced_can_be_had_back(opened):
    before = opened.dossier.fingerprint
    drop(opened, {"autre.toml": "[lives]\nsource = 'vies.csv'"})
    opened.go_back()
    opened.wait()
    assert opened.dossier.fingerprint == before
    assert opened.dossier.fault is None


def test_a_dropped_study_asks_for_its_file_and_keeps_what_has_no_control(desk, workbook):
    drop(desk, {"etude.toml": STUDY})
    assert (desk.dossier.missing, desk.open_steps) == (["arrêts.xlsx"], ("data",))
    drop(desk, {"2024.xlsx": workbook[0].read_bytes()}, f"{IN_PLACE_OF}arrêts.xlsx")
    assert desk.dossier.fault is None
    assert [control.key for control in controls_of(desk.dossier) if control.needs_answer] == []
    type_in(desk, "claims.horizon", "24")
    expected = tomllib.loads(STUDY) | {"version": 3, "report": {"language": "en"}}
    expected["claims"] |= {"source": "2024.xlsx", "horizon": 24}
    assert written(desk) == expected
    assert desk.dossier.text("en").startswith("# Put this file in the same folder as '2024.xlsx'")
    assert desk.dossier.file_name == "Etude.toml"


def test_a_dropped_study_reads_no_file_that_was_not_given(desk, workbook):
    drop(desk, {"etude.toml": f"[claims]\nsource = '{workbook[0]}'"})
    assert (desk.dossier.missing, desk.dossier.outline) == (["arrêts.xlsx"], None)


def test_a_study_that_the_command_names_finds_its_files_and_leaves_them(desk, workbook, tmp_path):
    path = os.path.relpath(workbook[0].with_name("arr*.xlsx"), tmp_path)
    (tmp_path / "etude.toml").write_text(STUDY.replace("..\\exports\\arrêts.xlsx", path), encoding="utf-8")
    desk.open_path(tmp_path / "etude.toml")
    desk.wait()
    assert (desk.dossier.fault, written(desk)["claims"]["source"]) == (None, "arr*.xlsx")
    desk.close()
    assert workbook[0].is_file()
    assert not desk.folder.path.exists()


def test_sheets_that_the_new_extract_lacks_can_be_unticked(desk, workbook):
    drop(desk, {"etude.toml": STUDY.replace('"Sud"', '"Est"'), "arrêts.xlsx": workbook[0].read_bytes()})
    assert "has the sheets" in desk.dossier.fault
    choose(desk, "sheet", "Est", ticked=False)
    assert desk.dossier.fault is None


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_study_is_written_back_as_it_was(path):
    content = tomllib.loads(path.read_text("utf-8"))
    dossier = Dossier.of_study_in_place(path)
    assert controls_of(dossier)
    assert tomllib.loads(dossier.text("en")) == content | {
        "version": 3,
        "report": {"language": "en"} | content.get("report", {}),
    }


def test_no_published_table_is_downloaded(opened):
    assert "reference" not in written(opened)["reserves"]
    opened.dossier.draft.put(("reserves", "reference"), "bcac_2010")
    choose(opened, "retirement_age", 64)
    assert opened.dossier.fault.code == "download.offline"
    assert written(opened)["reserves"]["extend_to"] == 64


def test_a_covariate_or_a_model_that_goes_is_named_nowhere(opened):
    key = next(iter(opened.dossier.draft.covariates))
    for control, value in (("covariates", key), ("reserves.by", key), ("models", "cox"), ("retain", "cox")):
        choose(opened, control, value)
    assert written(opened)["models"]["cox"] == {"covariates": [key]}
    choose(opened, "models", "cox", ticked=False)
    choose(opened, "kept", JOB, ticked=False)
    assert opened.dossier.fault is None
    assert key not in opened.dossier.text("en")


def test_units_and_periods_are_changed_with_what_depends_on_them(opened):
    choose(opened, "unit", "year")
    choose(opened, "benefit_period", "weekly_benefit")
    claims = written(opened)["claims"]
    assert (claims["horizon"], claims["columns"]["weekly_benefit"]) == (3, "IJ")
    assert "daily_benefit" not in claims["columns"]
    type_in(opened, "claims.horizon", "10")
    choose(opened, "unit", "month")
    assert (written(opened)["claims"]["horizon"], written(opened)["reserves"]["horizon"]) == (120, "unlimited")


def test_a_users_text_is_escaped_on_every_screen(opened):
    type_in(opened, "title", "<script>alert(1)</script>")
    choose(opened, "status", JOB)
    for step in opened.open_steps:
        opened.go(step)
        page = page_html(opened)
        assert [text for text in ("<script", JOB, JOBS[0]) if text in page] == []
    opened.go("reading")
    assert "&lt;img src=x" in page_html(opened)


@pytest.mark.slow
def test_lives_are_split_and_positioned(desk):
    lives = gt.datasets.simulated_lives(400, kind="annuitants").policies
    drop(desk, {"lives.csv": lives.to_csv(index=False)})
    choose(desk, "covariates", "sex")
    choose(desk, "split", "sex")
    choose(desk, "models", "smr")
    assert "reference" in desk.dossier.fault
    table = "age,q\n" + "".join(f"{age},{min(1.1 ** (age - 110), 1)}\n" for age in range(40, 121))
    drop(desk, {"women.csv": table}, "reference:F")
    drop(desk, {"men.csv": table}, "reference:M")
    choose(desk, "annuities")
    study = written(desk)
    assert study["models"]["smr"] == {"reference": {"F": "women.csv", "M": "men.csv"}}
    assert study["annuities"]["valuation_date"] == study["lives"]["window"][1]
    assert study["tables"]["project"]["reference"] == study["models"]["smr"]["reference"]
    assert desk.dossier.fault is None
    choose(desk, "subject", "claims")
    assert "claims" in written(desk)


@pytest.mark.parametrize(
    ("text", "language", "kind", "value"),
    [
        ("2,5", "fr", "per_cent", 0.025),
        ("1.1 %", "en", "per_cent", 0.011),
        ("-0.3", "en", "per_cent", -0.003),
        ("1 500", "fr", "number", 1500),
        ("1,500", "en", "number", None),
        ("1.500", "fr", "number", None),
        ("nan", "en", "number", None),
    ],
)
def test_a_number_is_taken_as_it_is_meant_or_refused(text, language, kind, value):
    taken = []
    control = Control("key", "Label", kind, value, taken.append)
    if value is None:
        with pytest.raises(gt.OptionError, match="not a plain number"):
            control.take(text, False, language)
    else:
        control.take(text, False, language)
        control.take(control.shown(language), False, language)
        assert taken == [value, value]


_ANYTHING = st.recursive(
    st.booleans() | st.integers(-5, 99) | st.text(max_size=4) | st.dates(),
    lambda values: st.lists(values, max_size=3) | st.dictionaries(st.text(max_size=3), values, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
def test_no_value_of_a_study_breaks_the_page_or_its_file(opened):
    content = opened.dossier.draft.content
    sections = [("claims",), ("claims", "columns"), ("reserves",), ("models", "gam")]
    keys = [(*section, name) for section in sections for name in [*Draft(content).table(*section), "covariates"]]

    @settings(max_examples=25)
    @given(st.dictionaries(st.sampled_from([key for key in keys if key[-1] != "source"]), _ANYTHING, min_size=4))
    def check(values):
        opened.dossier.draft = Draft(content).copy()
        for key, value in values.items():
            opened.dossier.draft.put(key, value)
        for step in STEPS[:3]:
            opened.go(step)
            assert f'data-step="{step}"' in page_html(opened)
        assert written(opened) == opened.dossier.draft.content | {"report": {"language": "en"}}

    check()
