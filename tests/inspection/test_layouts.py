"""One simulated history under many headers: the values of the columns must decide what the headers do not."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app

FIRST, LAST = pd.Timestamp("2018-01-01"), pd.Timestamp("2022-12-31")
WORDS = {"open": "En cours", "recovery": "Reprise", "invalidity": "Invalidité", "death": "Décès"}


def days(counts):
    return pd.to_timedelta(np.ceil(counts), "D")


def simulated_claims(seed=1, count=2000, waits=(30, 90)):
    rng = np.random.default_rng(seed)
    onset = pd.Timestamp("2015-01-01") + days(rng.uniform(0, 2900, count))
    claims = pd.DataFrame({"birth": onset - days(rng.uniform(20, 60, count) * 365.25), "onset": onset})
    claims["last"] = onset + days(np.minimum(rng.lognormal(4.5, 1.2, count), 1094))
    claims["wait"] = rng.choice(waits, count)
    claims["paid_from"] = onset + days(claims["wait"].to_numpy())
    causes = rng.choice(["recovery", "invalidity", "death"], count, p=[0.7, 0.2, 0.1])
    claims["cause"] = np.where(claims["last"] > LAST, "open", causes)
    claims["status"] = claims["cause"].map(WORDS)
    claims["end"] = claims["last"].where(claims["last"] <= LAST)
    claims["sex"] = rng.choice(["F", "M"], count)
    return claims[claims["paid_from"].clip(lower=FIRST) <= claims["last"].clip(upper=LAST)].reset_index(drop=True)


def simulated_lives(count=2000):
    rng = np.random.default_rng(2)
    start, age = pd.Timestamp("2008-01-01") + days(rng.uniform(0, 5400, count)), rng.uniform(50, 80, count)
    lifetime = np.log1p(0.095 * rng.exponential(1, count) / (3e-5 * np.exp(0.095 * age))) / 0.095
    lapse = rng.exponential(15, count)
    lives = pd.DataFrame({"birth": start - days(age * 365.25), "age": age.astype(int), "start": start})
    lives["last"] = start + days(np.minimum(lifetime, lapse) * 365.25)
    lives["status"] = np.select([lives["last"] > LAST, lifetime < lapse], ["Inforce", "Death"], "Lapse")
    lives["end"] = lives["last"].where(lives["last"] <= LAST)
    return lives[lives["last"] >= FIRST].reset_index(drop=True)


CLAIMS = simulated_claims()
LIVES = simulated_lives()


def extract(claims=CLAIMS, **columns):
    usual = {"Naissance": "birth", "Survenance": "onset", "Fin": "end", "Franchise": "wait", "Statut": "status"}
    return pd.DataFrame({header: claims[name] for header, name in usual.items()}).assign(**columns)


def codes(found):
    return [question.code for question in found.proposal.open]


def assert_true_spells(frame, found, claims=CLAIMS):
    spells = gt.read_claims(frame, **{**found.options, "window": (FIRST, LAST)}).to_frame()
    at_risk = (claims["last"].clip(upper=LAST) - claims["paid_from"].clip(lower=FIRST)).dt.days + 1
    assert (len(spells), spells["event"].sum()) == (len(claims), claims["end"].count())
    assert (spells["exit"] - spells["entry"]).sum() * 365.25 / 12 == pytest.approx(at_risk.sum())


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.permutations(range(6)))
def test_a_clean_extract_leaves_nothing_to_settle_in_any_order_of_columns(seed, order):
    claims = simulated_claims(seed, 1200)
    frame = extract(claims, Sexe=claims["sex"]).iloc[:, order]
    found = gt.inspect(frame)
    assert (codes(found), found.proposal.factors) == ([], ["sex"])
    assert_true_spells(frame, found, claims)


@pytest.mark.parametrize(
    ("false_end", "code"),
    [
        (CLAIMS["onset"] - days(np.arange(len(CLAIMS)) + 1), "role.before_onset"),
        (CLAIMS["onset"] + pd.DateOffset(years=60), "role.far_ahead"),
        (CLAIMS["onset"] + dt.timedelta(days=1095), "role.fixed_term"),
    ],
)
def test_a_column_named_as_the_end_is_not_the_end_if_its_dates_cannot_be(false_end, code):
    frame = extract(Fin=false_end, Sortie=CLAIMS["end"])
    found = gt.inspect(frame)
    assert found.options["columns"]["end"] == "Sortie"
    assert code in [finding.text.code for finding in found.findings]
    assert_true_spells(frame, found)


@pytest.mark.parametrize("dropped", [[], ["Statut"]])
def test_a_column_of_dates_for_each_way_to_end(dropped):
    ends = {f"Date {WORDS[cause]}": CLAIMS["end"].where(CLAIMS["cause"] == cause) for cause in list(WORDS)[1:]}
    frame = extract(**ends).drop(columns=["Fin", *dropped])
    found = gt.inspect(frame)
    assert (set(found.options["columns"]["end"]), found.options["horizon"]) == (set(ends), 36)
    assert_true_spells(frame, found)


def test_no_outcome_is_offered_as_a_covariate_whatever_its_header():
    outcomes = {
        "A": CLAIMS["cause"] == "death",
        "B": np.where(CLAIMS["cause"] == "invalidity", CLAIMS.index % 2 + 1, 0),
        "C": pd.cut((CLAIMS["last"] - CLAIMS["onset"]).dt.days, [0, 90, 365, 2000]).astype(str),
        "D": CLAIMS["end"].dt.year,
        "E": CLAIMS["end"].isna(),
    }
    found = gt.inspect(extract(**outcomes, Sexe=CLAIMS["sex"], Exercice=CLAIMS["onset"].dt.year))
    assert list(found.options["columns"].values())[3:] == ["Statut", "Franchise", "Sexe", "Exercice"]
    assert found.proposal.factors == ["sex"]  # a year is read as a number, and gives no table for each level
    assert [finding.text.values["count"] for finding in found.findings if finding.text.code == "finding.outcomes"] == [
        5
    ]


@pytest.mark.parametrize("header", ["Deferred Period", "X"])
def test_the_shortest_claims_show_a_deductible_in_weeks(header):
    claims = simulated_claims(count=4000, waits=(28, 91, 182))
    frame = extract(claims, **{header: claims["wait"] // 7}).drop(columns="Franchise")
    found = gt.inspect(frame)
    assert (found.options["columns"]["deductible"], found.options["deductible_unit"]) == (header, "week")
    assert_true_spells(frame, found, claims)


def test_the_signs_of_a_deductible_that_no_column_names_are_left_to_settle():
    frame = extract().drop(columns="Franchise")
    assert codes(gt.inspect(frame)) == ["data.deductible_missing"]
    assert "proposal.date_within_claims" in codes(gt.inspect(frame.assign(X=CLAIMS["paid_from"])))
    assert codes(gt.inspect(extract(simulated_claims(waits=[0])).drop(columns="Franchise"))) == []


def test_the_trial_puts_the_warnings_of_the_reader_at_the_top():
    found = gt.inspect(extract().dropna())
    assert codes(found) == ["data.closed_only"]
    assert repr(found).split("\n\n")[1].startswith("To settle\n  The data seem")


def test_a_read_me_sheet_gives_the_statuses_and_the_day_of_the_extraction(tmp_path):
    claims = CLAIMS[:400]
    frame = extract(claims, Statut=claims["cause"].map({"open": 9, "recovery": 1, "invalidity": 3, "death": 2}))
    notes = [["Extraction du 05/01/2023"], ["Code", "Libellé"], [9, "En cours"], [1, "Reprise"], [2, "Décès"]]
    rows = [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        for title, lines in [("Lisez-moi", notes), ("Sinistres", rows)]:
            sheet = book.add_worksheet(title)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
    found = gt.inspect(tmp_path / "a.xlsx")
    assert (found.options["exits"], found.options["censored"]) == ({"recovery": ["1"], "death": ["2"]}, ["9"])
    assert (found.options["extracted"], found.proposal.unknown_statuses) == (dt.date(2023, 1, 5), ["3"])


@pytest.mark.parametrize(
    "frame",
    [
        LIVES[["birth", "start", "end", "status"]],
        LIVES[["age", "start", "end", "status"]].set_axis(["Issue Age", "Issue Date", "Term Date", "Status"], axis=1),
        LIVES[["birth", "start"]].assign(end=LIVES["last"].clip(upper=LAST), died=1 * (LIVES["status"] == "Death")),
    ],
    ids=["statuses", "age at issue", "flag of death"],
)
def test_lives_keep_all_their_deaths(frame):
    found = gt.inspect(frame)
    assert (found.subject, found.proposal.factors) == ("lives", [])
    lives = gt.read_lives(frame, **found.options).to_frame()
    assert (len(lives), lives["event"].sum()) == (len(LIVES), (LIVES["status"] == "Death").sum())


def test_lives_without_a_birth_or_a_status_say_what_they_lack():
    assert "'birth'" in gt.inspect(LIVES[["start", "end", "status"]]).proposal.open[0]
    deaths = LIVES[["birth", "start"]].assign(**{"Date de décès": LIVES["end"].where(LIVES["status"] == "Death")})
    assert gt.read_lives(deaths, **gt.inspect(deaths).options).event.sum() == deaths["Date de décès"].count()
    assert "proposal.lives_without_status" in codes(gt.inspect(deaths.rename(columns={"Date de décès": "Fin"})))


def test_no_study_is_written_for_a_file_without_dates(tmp_path):
    (tmp_path / "a.csv").write_text("entry,exit,event\n60.5,70.25,1\n62,71.5,0\n")
    done = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.csv"), "--out", str(tmp_path / "a.toml")])
    assert (done.exit_code, "gt.Lives" in done.output, (tmp_path / "a.toml").exists()) == (0, True, False)
