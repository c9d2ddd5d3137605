"""Exits that are given by dates and no status, and covariates that are given by numeric codes."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises, warns

WINDOW = ("2013-01-01", "2022-12-31")
POLICIES = gt.datasets.simulated_lives(1500, kind="annuitants").policies.drop_duplicates("id")
DIED = POLICIES["status"] == "dead"
BY_DATES = pd.DataFrame(
    {
        "Date de naissance": POLICIES["birth"],
        "Date d'effet": POLICIES["start"],
        "Date de décès": POLICIES["end"].where(DIED),
        "Date de résiliation": POLICIES["end"].where(POLICIES["status"] == "lapsed"),
        "Sexe": POLICIES["sex"].map({"M": 1, "F": 2}),
    }
)
COLUMNS = {"birth": "Date de naissance", "start": "Date d'effet"}
DEATHS = {"death": "Date de décès"}
SPELL = ["entry", "exit", "event"]


def by_statuses(**options):
    columns = {name: name for name in ["birth", "start", "end", "status"]}
    return gt.read_lives(POLICIES, columns, {"death": ["dead"]}, ["insured", "lapsed"], **options).to_frame()[SPELL]


@pytest.mark.parametrize("end", [BY_DATES["Date de résiliation"], POLICIES["end"]])
@pytest.mark.parametrize("counted", [True, False])
def test_dates_of_death_give_the_lives_that_statuses_do(end, counted):
    options = {"window": WINDOW, "end_day_counted": counted}
    lives = gt.read_lives(BY_DATES.assign(end=end), COLUMNS | {"end": "end"}, exit_dates=DEATHS, **options)
    pd.testing.assert_frame_equal(lives.to_frame()[SPELL], by_statuses(**options))


def test_the_earliest_date_ends_a_life():
    rows = [["2020-12-31", None], ["2020-12-31", "2019-12-31"], ["2020-01-01", "2019-12-31"], ["9999-12-31", None]]
    frame = pd.DataFrame(rows, columns=["death", "lapse"]).assign(birth="1950-01-01", start="2018-01-01")
    columns = {"birth": "birth", "start": "start", "end": "lapse"}
    lives = gt.read_lives(frame, columns, exit_dates={"death": "death"}, window=WINDOW)
    assert (lives.exit.tolist(), lives.event.tolist()) == ([71, 70, 70, 73], [True, False, True, False])
    assert lives.ledger.to_frame().set_index("rule").loc["censored_before_exit", "exits_lost"] == 1


def test_dates_of_death_that_count_no_death_are_said():
    with warns("data.deaths_not_counted"):
        gt.read_lives(BY_DATES, COLUMNS | {"end": "Date de décès"}, window=WINDOW)
    with raises("claims.exit_dates_with_status"):
        gt.read_lives(BY_DATES, COLUMNS | {"status": "Sexe"}, censored=[1, 2], exit_dates=DEATHS)


@pytest.mark.parametrize("end", [BY_DATES["Date de résiliation"], POLICIES["end"]])
def test_inspect_proposes_the_dates_of_death_and_the_codes(end):
    frame = BY_DATES.drop(columns="Date de résiliation").assign(**{"Date de sortie": end})
    options = gt.inspect(frame).options
    assert (options["exit_dates"], options["factors"]) == (DEATHS, ["sex"])
    lives = gt.read_lives(frame, **options)
    expected = by_statuses(window=options["window"], ages=options["ages"])
    pd.testing.assert_frame_equal(lives.to_frame()[SPELL], expected)
    assert gt.fit("cox", lives, covariates=["sex"]).domain.levels.keys() == {"sex"}


def test_claims_with_a_date_for_each_cause_and_coded_contracts(portfolio):
    claims = portfolio.claims.assign(contract=np.where(portfolio.claims["contract"] == "TNS", 2, 1))
    causes = {"recovery": "recovered", "invalidity": "disabled", "death": "dead"}
    claims = claims.assign(**{word: claims["end"].where(claims["status"] == word) for word in causes.values()})
    columns = {name: name for name in ["birth", "onset", "deductible", "contract"]}
    options = {"window": ("2019-01-01", "2022-12-31"), "horizon": 36, "factors": ["contract"]}
    spells = gt.read_claims(claims, columns, exit_dates=causes, **options)
    expected = gt.read_claims(claims, columns | {"end": "end", "status": "status"}, causes, ["open"], **options)
    pd.testing.assert_frame_equal(spells.to_frame(), expected.to_frame())
    counted = gt.count_claims(claims, columns, exit_dates=causes, batch_rows=2000, **options)
    assert counted.events.sum() == spells.event.sum()
    assert counted.covariates["contract"].levels.tolist() == [1, 2]


def test_many_codes_are_said_unless_they_are_factors():
    frame = BY_DATES.assign(Département=np.arange(len(BY_DATES)) % 30 + 10.0)
    frame.iloc[0, -1] = np.nan
    options = {"columns": COLUMNS | {"area": "Département"}, "exit_dates": DEATHS, "window": WINDOW}
    with warns("data.codes_as_numbers"):
        gt.read_lives(frame, **options)
    levels = gt.read_lives(frame, factors="area", **options).covariates["area"].levels
    assert levels.tolist() == [*range(10, 40), "(missing)"]
    with raises("claims.unknown_factor"):
        gt.read_lives(frame, factors="Département", **options)
