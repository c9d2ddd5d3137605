"""A file that does not cover its window, holds rows twice or loses many to a rule is said; a sound one is not."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gamtables as gt
from gamtables.errors import held_warnings
from tests.helpers import FRENCH_OPTIONS, codes, product_limit, quietly, warns

PORTFOLIO = gt.datasets.simulated_portfolio(4000)
CLAIMS, OPTIONS = PORTFOLIO.claims, PORTFOLIO.options
OPEN = CLAIMS["status"] == "open"
CLOSED = ["recovered", "disabled", "dead"]
FAR_ENDS = CLAIMS["end"].mask(~OPEN & (CLAIMS.index % 2 == 0), pd.Timestamp("2190-01-01"))
LIVES = {
    "columns": {name: name for name in ("birth", "start", "end", "status")},
    "exits": {"death": ["dead"]},
    "censored": ["insured", "lapsed"],
    "window": ("2013-01-01", "2022-12-31"),
}
FAULTY_CLAIMS = {
    "data.closed_only": (CLAIMS[~OPEN], {}),
    "data.open_only": (CLAIMS[OPEN], {}),
    "data.window_before_data": (CLAIMS, {"window": ("2015-01-01", "2022-12-31")}),
    "data.window_after_exits": (
        CLAIMS.assign(end=CLAIMS["end"].mask(OPEN, pd.Timestamp("2023-12-31"))),
        {"window": ("2019-01-01", "2023-12-31")},
    ),
    "data.gap_in_exits": (CLAIMS[CLAIMS["end"].dt.year != 2020], {}),
    "data.exits_on_last_day": (CLAIMS, {"exits": {"exit": ["open"]}, "censored": CLOSED}),
    "data.exits_in_future": (CLAIMS.assign(end=FAR_ENDS), {}),
    "data.rows_repeat": (pd.concat([CLAIMS, CLAIMS[:400]], ignore_index=True), {}),
    "data.claims_repeat": (pd.concat([CLAIMS, CLAIMS[:800].assign(sex="?")], ignore_index=True), {}),
    "data.open_claims_stop_early": (CLAIMS.assign(end=CLAIMS["end"].mask(OPEN, CLAIMS["onset"])), {}),
    "data.placeholder_birth": (CLAIMS.assign(birth=CLAIMS["birth"].mask(CLAIMS.index % 9 == 0, "1970-01-01")), {}),
    "data.onset_in_childhood": (
        CLAIMS.assign(birth=CLAIMS["onset"] - pd.to_timedelta(CLAIMS.index, "D")),
        {"ages": None},
    ),
    "data.large_share_dropped": (
        CLAIMS.assign(birth=CLAIMS["birth"].mask(CLAIMS.index % 5 == 0)),
        {"on_invalid": "set_aside"},
    ),
    "data.large_share_moved": (
        CLAIMS.assign(expiry=CLAIMS["onset"] + pd.Timedelta(91, "D")),
        {"cover_end": "expiry"},
    ),
}


@pytest.mark.parametrize("code", FAULTY_CLAIMS)
def test_a_faulty_file_of_claims_is_said_alike_whole_and_in_batches(code):
    claims, options = FAULTY_CLAIMS[code]
    with warns(code) as whole:
        gt.read_claims(claims, **OPTIONS | options)
    with warns(code) as batched:
        gt.count_claims(claims, **OPTIONS | options, batch_rows=1500, breaks="whole")
    assert [str(warning) for warning in batched] == [str(warning) for warning in whole]


def test_the_day_advised_is_the_one_that_the_file_starts_on():
    with warns("data.window_before_data") as found:
        gt.read_claims(CLAIMS, **OPTIONS | {"window": (None, "2022-12-31")})
    assert abs(pd.Timestamp(found[0].message.values["day"]) - pd.Timestamp("2019-01-01")).days < 7


def test_exits_that_are_known_in_advance_are_no_sign_of_closed_claims_only():
    recent = ~OPEN & (CLAIMS["onset"].dt.year == 2022)
    later = CLAIMS["end"].mask(recent, CLAIMS["end"] + (CLAIMS["end"] - CLAIMS["onset"]))
    with held_warnings() as found:
        gt.read_claims(CLAIMS.assign(end=later), **OPTIONS)
    assert found == []


def test_the_copies_in_a_large_file_are_found_in_a_sample():
    claims = gt.datasets.simulated_portfolio(30_000).claims
    twice = pd.concat([claims, claims], ignore_index=True)
    with warns("data.rows_repeat") as found:
        spells = gt.read_claims(twice, **OPTIONS)
    with warns("data.rows_repeat") as in_frame:
        gt.Spells(spells.to_frame())
    assert all("In a sample" in str(warning) for warning in found + in_frame)
    assert len(gt.read_claims(twice, **OPTIONS, duplicates="set_aside")) == len(claims.drop_duplicates())


def test_the_copies_in_a_frame(spells):
    lives = gt.datasets.simulated_lives(500).lives().to_frame().drop(columns="id")
    frames = {gt.Spells: spells.to_frame(), gt.Cells: spells.cells().to_frame(), gt.Lives: lives}
    for kind, frame in frames.items():
        kind(frame)
        with warns("data.rows_repeat"):
            kind(pd.concat([frame, frame]))


@pytest.mark.parametrize(
    ("kind", "statuses", "options", "code"),
    [
        ("annuitants", ["dead"], {}, "data.exited_lives_only"),
        ("annuitants", ["insured"], {}, "data.open_only"),
        ("workers", ["dead", "lapsed"], {}, "data.closed_only"),
        ("annuitants", ["dead", "insured"], {"window": ("2008-01-01", "2022-12-31")}, "data.window_before_data"),
        ("annuitants", ["dead", "insured", "insured"], {}, "data.rows_repeat"),
    ],
)
def test_a_faulty_file_of_lives(kind, statuses, options, code):
    policies = gt.datasets.simulated_lives(5000, kind=kind).policies
    chosen = pd.concat([policies[policies["status"] == status] for status in statuses], ignore_index=True)
    with warns(code):
        gt.read_lives(chosen, **LIVES | options)


def test_the_ledger_accounts_for_every_exit():
    policies = gt.datasets.simulated_lives(3000, kind="annuitants").policies
    deaths = policies[policies["status"] == "dead"]
    with warns("data.large_share_dropped"):
        lives = gt.read_lives(policies, **LIVES, ages=(18, 70))
    too_old = (deaths["end"] >= deaths["birth"] + pd.DateOffset(years=71)).sum()
    assert (lives.ledger.exits_lost, lives.event.sum()) == (too_old, len(deaths) - too_old)

    options = OPTIONS | {"ages": (25, 60), "horizon": 12, "window": ("2020-01-01", "2021-12-31")}
    spells = gt.read_claims(CLAIMS, **options)
    lost = spells.ledger.to_frame().set_index("rule")["exits_lost"]
    assert lost.sum() + spells.event.sum() == (~OPEN).sum()
    assert lost["outside_ages"] == (~OPEN)[spells.ledger.rows("outside_ages")].sum() > 0


def test_the_open_claims_that_were_last_seen_early():
    claims = pd.DataFrame(
        {
            "onset": "2022-06-01",
            "end": ["2022-12-30", "2022-12-31", "2022-08-01", None],
            "status": ["open", "open", "dead", "open"],
        }
    )
    columns = {name: name for name in claims}
    spells = gt.read_claims(claims, columns, {"death": ["dead"]}, ["open"], window=OPTIONS["window"])
    assert spells.lapsed_open.tolist() == [True, False, False, False]


@pytest.mark.parametrize("batches", ["", "[batches]\nbatch_rows = 1500"])
def test_a_finding_reaches_the_conclusion_of_a_study(tmp_path, undrawn, batches):
    CLAIMS[~OPEN].to_csv(tmp_path / "claims.csv", index=False)
    (tmp_path / "study.toml").write_text(f"""
[claims]
source = "claims.csv"
columns = {{ onset = "onset", end = "end", status = "status", deductible = "deductible" }}
exits = {{ exit = {CLOSED} }}
window = [2019-01-01, 2022-12-31]
horizon = 12
[models.crude]
{batches}
""")
    with quietly():
        gt.run_study(tmp_path / "study.toml", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    conclusion = html.unescape(re.sub(r"<[^>]*>", " ", page.split('id="conclusion"')[1].split("</section>")[0]))
    assert "The data seem to hold only the rows that have ended" in conclusion
    assert "[data.closed_only]" in page


def findings_on_simulated(size, seed):
    with held_warnings() as found:
        portfolio = gt.datasets.simulated_portfolio(size, seed, effects="crossing" if seed % 2 else "constant")
        spells = portfolio.spells()
        gt.Spells(spells.to_frame())
        gt.Spells(pd.DataFrame({"exit": np.ceil(spells.exit), "event": spells.event}))
        gt.Cells(spells.cells().to_frame())
        for kind in ("annuitants", "workers"):
            simulated = gt.datasets.simulated_lives(size, seed=seed, kind=kind)
            simulated.lives()
            gt.read_lives(simulated.policies, **LIVES)
        if len(simulated.claims):
            simulated.spells()
    return codes(found)


@pytest.mark.parametrize("size", [50, 400, 3000])
def test_simulated_data_raise_no_finding(size):
    assert [findings_on_simulated(size, seed) for seed in range(3)] == [[]] * 3


@pytest.mark.slow
@pytest.mark.parametrize(("size", "seeds"), [(20, 30), (200, 40), (1000, 30), (8000, 8), (60_000, 1)])
def test_simulated_data_raise_no_finding_over_many_seeds(size, seeds):
    assert [findings_on_simulated(size, seed) for seed in range(10, 10 + seeds)] == [[]] * seeds


@pytest.mark.slow
def test_public_data_raise_no_finding(public_data):
    folder = public_data / "claims"
    with held_warnings() as found:
        gt.read_claims(folder / "freptftempdis.csv.gz", **FRENCH_OPTIONS)
        gt.read_lives(
            folder / "freptfpermdis.csv.gz",
            {"birth": "BirthDate", "start": "EntryDate", "end": "ExitDate", "status": "ExitStatus", "sex": "Gender"},
            {"death": ["deceased"]},
            ["other"],
            window=("2002-01-01", "2007-12-31"),
            ages=(25, 54),
            on_invalid="set_aside",
        )
        gt.Lives(gt.datasets.canadian_annuitants())
        gt.Lives(pd.read_csv(folder / "oldmort.csv").rename(columns={"enter": "entry"})[["entry", "exit", "event"]])
        patients = pd.read_csv(folder / "mgus2.csv")
        gt.Spells(pd.DataFrame({"age": patients["age"], "exit": patients["futime"], "event": patients["death"]}))
    assert codes(found) == []


def test_the_sample_of_long_term_claims(public_data):
    spells = gt.read_claims(
        public_data.parent / "samples" / "long_term_us.csv",
        {
            "birth": "DOB",
            "onset": "Date of Disability",
            "end": "Termination Date",
            "status": "Termination Reason",
            "deductible": "Deferred Period (weeks)",
        },
        {"recovery": ["Recovery"], "death": ["Death"]},
        ["", "Benefit Expiry"],
        window=("2010-01-01", "2023-12-31"),
        cover_end="Benefit Expiry Date",
        unit="day",
    )
    assert (len(spells), len(spells.ledger.rows("censored_at_window")), spells.lapsed_open.sum()) == (4942, 786, 0)
    days = np.array([61, 365, 1826])
    true = norm.sf((np.log(days) - 5.3) / 1.9) * np.exp(-days / 14600)
    found = product_limit(spells, days)
    np.testing.assert_allclose(found / found[0], true / true[0], atol=0.03)


@pytest.mark.parametrize("name", ["payments_fr.xlsx", "payments_fr_merged.xlsx"])
def test_the_samples_of_payment_lines(public_data, name):
    spells = gt.read_claims(
        public_data.parent / "samples" / name,
        {"onset": "Date arrêt", "end": "Au", "status": "Code sortie", "deductible": "Franchise"},
        {"recovery": [1], "death": [2], "invalidity": [3]},
        [0],
        sheet=[str(year) for year in range(2020, 2025)],
        claim="N° sinistre",
        paid_from="Du",
        window=("2020-01-01", "2023-11-30"),
        horizon=36,
    )
    assert (len(spells), spells.event.sum(), round((spells.exit - spells.entry).sum(), 2)) == (2460, 2269, 9098.51)
