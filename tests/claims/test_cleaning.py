"""Each rule, on a few rows whose result is worked out from the calendar."""

import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises, warns

STATUSES = {"exits": {"recovery": ["back"], "invalidity": ["disabled"]}, "censored": ["open"]}


def read(header, *lines, columns=None, **options):
    """Lines of fields between spaces, with _ for a blank. A day such as 03-15 is in 2021."""

    def value(text):
        if text == "_":
            return None
        return f"2021-{text}" if len(text) == 5 and text[2] == "-" else text

    frame = pd.DataFrame([map(value, line.split()) for line in lines], columns=header.split())
    known = ("id", "birth", "onset", "end", "status", "deductible", "weight", "job")
    columns = {name: name for name in frame if name in known} | (columns or {})
    return gt.read_claims(frame, columns, **(STATUSES if "status" in frame else {}) | {"unit": "day"} | options)


def seen(spells):
    return spells.to_frame()[["entry", "exit", "event"]].astype(int).to_numpy().tolist()


def under(spells, rule):
    return spells.ledger.rows(rule).tolist()


def test_payment_lines_are_joined_as_in_the_incidence_thesis():
    lines = ["A 01-15 02-01 02-15 back", "A 01-15 01-15 01-31 open"]
    spells = read("claim onset paid end status", *lines, claim="claim", paid_from="paid")
    assert seen(spells) == [[0, 32, 1]]
    assert spells.ledger.details().to_numpy().tolist() == [[0, "payment_line", "merged", 1]]
    assert spells.ledger.heading() == "2 rows read: 1 kept, 1 merged, 0 set aside"


def test_no_rule_is_on_unless_asked_for():
    lines = ["x 01-01 01-10 back"] * 2 + ["x 01-12 01-20 back"]
    assert seen(read("id onset end status", *lines)) == [[0, 10, 1], [0, 10, 1], [0, 9, 1]]


def test_a_claims_own_fields_may_stand_on_one_line_only():
    lines = ["A _ _ _ 01-31 open _", "A x 1980-01-01 01-01 02-28 back clerk", "A _ _ _ 02-10 open _"]
    frame = read("claim id birth onset end status job", *lines, claim="claim").to_frame()
    assert frame[["id", "age", "exit", "job"]].to_numpy().tolist() == [["x", 41, 59, "clerk"]]


def test_lines_that_disagree():
    header, first = "claim id onset end status job", "A x 01-01 01-31 back clerk"
    spells = read(header, first, "A x 01-05 02-28 open boss", claim="claim")
    assert (seen(spells), set(spells.ledger.details()["rule"])) == (
        [[0, 59, 0]],
        {"payment_line", "reopened", "differing_onset", "differing_job"},
    )
    with raises("reading.conflicting_rows", gt.DataError) as error:
        read(header, first, "A y 01-01 02-28 back clerk", claim="claim")
    assert error.value.values["column"] == "id"
    with raises("reading.conflicting_status", gt.DataError):
        read(header, first, "A x 01-01 01-31 disabled clerk", claim="claim")


def test_an_invalid_line_takes_its_whole_claim_with_it():
    lines = ["A 01-01 01-31 open", "A 01-01 02-31 back", "B 01-01 01-05 back"]
    spells = read("claim onset end status", *lines, claim="claim", on_invalid="set_aside")
    assert (seen(spells), under(spells, "unreadable_end"), under(spells, "claim_with_invalid_line")) == (
        [[0, 5, 1]],
        [1],
        [0],
    )


def test_a_line_with_no_end_cannot_keep_a_claim_open_past_a_later_line():
    lines, options = ["A 01-01 01-01 _ open", "A 01-01 02-01 02-15 back"], {"claim": "claim", "paid_from": "paid"}
    with raises("reading.line_without_end", gt.DataError) as error:
        read("claim onset paid end status", *lines, extracted="2021-12-31", **options)
    assert error.value.values["first"] == "row 0"


def test_cancelled_claims_and_reversed_payments():
    lines = [
        *("A 01-01 01-01 01-31 open 310", "A 01-01 02-01 02-28 open 280", "A 01-01 02-01 02-28 back -280"),
        *("B 01-01 01-01 01-10 back 0.3", "B 01-01 01-01 01-10 back -0.1", "B 01-01 01-01 01-10 back -0.2"),
        *("C 01-01 01-01 01-10 back 100", "C 01-01 01-01 01-10 back -100", "C 01-01 01-01 01-10 back 100"),
    ]
    options = {"claim": "claim", "paid_from": "paid", "cancelled": "amount", "duplicates": "set_aside"}
    spells = read("claim onset paid end status amount", *lines, **options)
    assert (seen(spells), under(spells, "cancelled")) == ([[0, 31, 1], [0, 10, 1]], [3, 4, 5])
    lines = ["01-01 01-10 back 0", "01-01 01-10 back -5", "01-01 01-10 back 5"]
    assert under(read("onset end status amount", *lines, cancelled="amount"), "cancelled") == [0, 1]


def test_a_duplicate_is_the_same_in_the_columns_that_are_not_read_too():
    lines = ["01-01 01-10 back Lyon", "01-01 01-10 back Nice", "01/01/2021 01-10 BACK lyon"]
    assert under(read("onset end status town", *lines, duplicates="set_aside"), "duplicate") == [2]


def test_one_stoppage_counts_under_the_contract_that_pays_first():
    lines = ["x 01-01 06-30 back 90 B", "x 01-01 03-31 open 15 A", "y 01-01 06-30 back 90 B"]
    spells = read("id onset end status deductible job", *lines, count_once=True)
    assert (seen(spells), spells.to_frame()["job"].tolist()) == ([[15, 181, 1], [90, 181, 1]], ["A", "B"])


RELAPSES = ["x 01-01 01-10 back A", "x 01-21 01-31 back B", "x 02-12 02-20 disabled A", "x 02-22 02-25 open A"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"relapse_days": 0}, [[0, 10, 1], [0, 11, 1], [0, 9, 1], [0, 4, 0]]),
        ({"relapse_days": 10}, [[0, 31, 1], [0, 14, 0]]),
        ({"relapse_days": 11}, [[0, 56, 0]]),
        ({"relapse_days": 11, "days_at_work": "deducted"}, [[0, 34, 0]]),
        ({"relapse_days": 11, "relapse_after": "recovery"}, [[0, 51, 1], [0, 4, 0]]),
        ({"relapse_days": 20, "relapse_from": "onset"}, [[0, 31, 1], [0, 14, 0]]),
        ({"relapse_days": 40, "relapse_by": "policy"}, [[0, 56, 0], [0, 11, 1]]),
        ({"relapse_days": 11, "days_at_work": "deducted", "window": ("2021-01-25", "2021-02-15")}, [[14, 25, 0]]),
    ],
)
def test_relapses(options, expected):
    assert seen(read("id onset end status policy", *RELAPSES, **options)) == expected


WAITS = ["01-01 01-04 03-01 back A", "01-01 01-04 02-10 back A", "01-01 01-31 03-01 back A", "01-01 04-01 06-30 back A"]


@pytest.mark.parametrize(
    ("options", "entries"),
    [
        ({"deductible": "first_paid"}, [3, 3, 30, 90]),
        ({"deductible": "mode", "deductible_by": "policy"}, [3] * 4),
        ({"deductible": "largest", "deductible_by": "policy"}, [30] * 4),  # one claim lasts only 41 days
        ({"deductible": "first_paid", "max_deductible": 30}, [3, 3, 30]),
        ({"deductible": 15, "cumulative": {"end": "2021-02-10"}}, [15, 3, 15, 15]),
    ],
)
def test_deductibles(options, entries):
    assert read("onset paid end status policy", *WAITS, paid_from="paid", **options).entry.tolist() == entries


def test_a_first_paid_day_that_is_not_used_warns():
    with pytest.warns(gt.GamtablesWarning, match="first_paid"):
        read("onset paid end status policy", *WAITS, paid_from="paid")


def test_lines_marked_as_the_deductible_are_not_paid():
    lines = ["A 01-01 01-01 01-30 open Franchise", "A 01-01 01-31 02-28 back _", "B 01-01 01-01 01-20 back FRANCHISE"]
    options = {"claim": "claim", "paid_from": "paid", "deductible": "first_paid"}
    spells = read("claim onset paid end status kind", *lines, deductible_lines={"kind": "franchise"}, **options)
    assert (seen(spells), under(spells, "never_paid")) == ([[30, 59, 1]], [2])


def test_a_mismatch_moves_the_onset_or_sets_the_claim_aside():
    lines = ["x 01-01 01-19 01-31 back 15", "y 01-01 01-20 01-31 back 15", "y 06-01 06-14 06-30 back 15"]
    header, options = "id onset paid end status deductible", {"paid_from": "paid", "deductible_tolerance": 3}
    spells = read(header, *lines, **options)
    assert (seen(spells), under(spells, "onset_moved")) == ([[15, 28, 1], [15, 32, 1]], [0, 2])
    assert under(read(header, *lines, on_mismatch="set_aside_life", **options), "life_with_mismatch") == [2]


def test_open_or_closed_by_the_time_since_the_last_payment():
    lines, options = ["01-01 03-31", "01-01 04-01", "01-01 _"], {"extracted": "2021-06-30", "open_within": 90}
    with pytest.warns(gt.GamtablesWarning, match="End the window on 2021-03-31"):
        assert seen(read("onset end", *lines, **options)) == [[0, 90, 1], [0, 91, 0], [0, 181, 0]]
    options["window"] = (None, "2021-03-31")
    assert seen(read("onset end", *lines, **options)) == [[0, 90, 1], [0, 90, 0], [0, 90, 0]]
    lines = ["01-01 01-10 _", "01-01 01-10 open", "01-01 01-10 disabled"]
    spells = read("onset end status", *lines, undecided=[""], inferred_exit="recovery", **options)
    assert spells.to_frame()["cause"].astype(object).fillna("").tolist() == ["recovery", "", "invalidity"]


def test_the_end_of_cover_and_retirement_censor():
    lines = ["01-01 01-31 back 01-20", "01-01 01-20 back 01-20", "01-01 01-19 back 01-20", "01-21 01-31 back 01-20"]
    spells = read("onset end status until", *lines, "01-01 01-31 back _", cover_end="until")
    assert (seen(spells), under(spells, "after_cover_end")) == ([[0, 20, 0], [0, 20, 0], [0, 19, 1], [0, 31, 1]], [3])
    assert seen(read("onset end status until", lines[0], retirement="until")) == [[0, 19, 0]]
    for age, days in {62: 9, 62.25: 99}.items():
        assert seen(read("birth onset end status", "1959-01-10 01-01 12-31 back", retirement=age)) == [[0, days, 0]]


def test_claims_beyond_the_horizon():
    lines = ["01-01 01-10 back", "01-01 01-11 back"]
    assert seen(read("onset end status", *lines, horizon=10)) == [[0, 10, 1], [0, 10, 0]]
    assert under(read("onset end status", *lines, horizon=10, beyond_horizon="set_aside"), "beyond_horizon") == [1]


def test_fallback_columns_are_tried_in_order():
    lines = ["01-01 01-05 01-09 01-20 back", "01-01 _ 01-09 01-20 back", "01-01 1900-01-01 _ 01-20 back"]
    spells = read("onset end closed moved status", *lines, columns={"end": ["end", "closed", "moved"]})
    assert (spells.exit.tolist(), under(spells, "fallback_end")) == ([5, 9, 20], [1, 2])


@pytest.mark.parametrize(
    ("basis", "ages"),
    [("last_birthday", [40, 40, 41, 40]), ("nearest_birthday", [41, 40, 41, 41]), ("year_difference", [41] * 4)],
)
def test_ages(basis, ages):
    lines = [f"{birth} 02-28 03-31 back" for birth in ("1980-08-31", "1980-09-01", "1980-02-29", "1980")]
    spells = read("birth onset end status", *lines, age_basis=basis)
    assert (spells.age.tolist(), under(spells, "birth_year_alone")) == (ages, [3])


def test_two_digit_years_and_placeholders():
    lines = ["15/03/25 31/12/08 15/01/09 back", "15/03/60 31/12/99 15/01/00 back", "01/01/1900 31/12/08 15/01/09 back"]
    spells = read("birth onset end status", *lines, ages=(20, 110))
    assert (spells.age.tolist(), spells.exit.tolist(), under(spells, "placeholder_birth")) == ([83, 39], [16, 16], [2])
    with raises("reading.blank_birth", gt.DataError):
        read("birth onset end status", *lines)


def test_the_end_day_may_be_the_first_day_back():
    spells = read(
        "onset end status",
        "01-01 01-31 back",
        "01-01 01-01 back",
        end_day_counted=False,
        unit="month",
        days_per_month=30,
    )
    assert (spells.exit.tolist(), spells.ledger.rows_set_aside) == ([1], 1)


def test_the_order_of_day_and_month_is_never_guessed():
    line = "01/02/2021 02/02/2021 back"
    for on_invalid in ("error", "set_aside"):
        with pytest.raises(gt.DataError, match=r"'onset'.*dayfirst=True"):
            read("onset end status", line, on_invalid=on_invalid)
    assert [read("onset end status", line, dayfirst=first).exit[0] for first in (True, False)] == [2, 32]
    assert read("onset end status", "01/02/2021 13/02/2021 back").exit.tolist() == [13]
    with pytest.raises(gt.DataError, match="dayfirst"):
        read("onset end status", "13/01/2021 12-31 back", "01/13/2021 12-31 back")


def test_numbers_that_may_not_be_excels_warn():
    with warns("data.early_serial_dates"):
        read("onset end status", "17897 17900 back")


def test_spellings_of_a_level_are_one_unless_asked():
    lines = [
        f"01-01 01-{day} back {job}"
        for day, job in zip(range(10, 15), ["SALARIE", "Salarié", "salarie\u0301", "TNS", "TNS"], strict=True)
    ]
    spells = read("onset end status job", *lines, "01-01 01-20 back Salarié")
    assert (set(spells.to_frame()["job"]), under(spells, "respelt_job")) == ({"Salarié", "TNS"}, [0, 2])
    fit = gt.fit("crude", spells, covariates="job")
    assert fit.table(job="SALARIE").to_frame().equals(fit.table(job="Salarié").to_frame())
    assert read("onset end status job", *lines, exact_levels=True).to_frame()["job"].nunique() == 4
    assert seen(read("onset end status", "01-01 01-02 a", "01-01 01-02 A", exits={"x": "a"}, censored="A")) == [
        [0, 2, 1],
        [0, 2, 0],
    ]


def test_rows_set_aside_are_compared_with_those_kept():
    lines = ["1980-01-01 01-01 01-10 back A"] * 3 + ["1990-01-01 01-01 01-10 back B", "1950-01-01 01-01 01-30 back B"]
    frame = read("birth onset end status job", *lines, ages=(20, 66)).ledger.compare().set_index(["variable", "level"])
    assert frame.loc[("age", "mean"), ["rows", "set_aside", "kept"]].tolist() == [1, 71, 38.5]
    assert frame.loc[("job", "B")].tolist() == pytest.approx([1, 1, 0.25, 0.75 / (0.25 * 0.75 / 2) ** 0.5])


def test_lines_that_were_not_joined_warn():
    with pytest.warns(gt.GamtablesWarning, match="join them with claim="):
        read("id onset end status", *[f"x 01-01 0{month}-28 open" for month in range(1, 9)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relapse_days": 5}, "needs the 'id'"),
        ({"deductible": "mode", "paid_from": "onset"}, "needs deductible_by="),
        ({"deductible": "first_paid"}, "needs paid_from="),
        ({"days_at_work": "deducted"}, "needs relapse_days="),
        ({"open_within": 90}, "needs extracted="),
        ({"open_within": 90, "extracted": "2021-12-31"}, "needs undecided="),
        ({"retirement": 62}, "needs a 'birth'"),
        ({"relapse_day": 5}, "Did you mean 'relapse_days'"),
        ({"encoding": "klingon"}, "'klingon' is not an encoding"),
        ({"cancelled": "Amount"}, "no column 'Amount'"),
    ],
)
def test_a_rule_that_could_not_run_is_refused(options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        read("onset end status", "01-01 01-10 back", **options)


@pytest.mark.parametrize(
    ("reversal", "days"), [("02-01 03-31 back -590", 31), ("03-11 03-31 back -210", 69), ("01-16 03-31 back -75", 90)]
)
def test_amounts_are_netted_day_by_day(reversal, days):
    lines = [
        f"A 01-01 {line}" for line in ("01-16 01-31 open 160", "02-01 02-28 open 280", "03-01 03-31 open 310", reversal)
    ]
    options = {"claim": "claim", "paid_from": "paid", "cancelled": "amount", "deductible": "first_paid"}
    assert seen(read("claim onset paid end status amount", *lines, **options)) == [[15, days, 1]]


def test_placeholders_keep_their_meaning_with_two_digits():
    lines = ["15/03/60 20/12/21 31/12/99 open 31/12/99", "01/01/00 20/12/21 25/12/21 back _"]
    spells = read("birth onset end status until", *lines, ages=(20, 66), extracted="2021-12-31", cover_end="until")
    assert (seen(spells), under(spells, "placeholder_birth")) == ([[0, 12, 0]], [1])


@pytest.mark.parametrize("typo", ["1654", "198", "9999", "70", "010170"])
def test_a_mistyped_year_of_birth_spoils_only_its_own_row(typo):
    lines = [f"{birth} 08-01 08-31 back" for birth in (typo, "1965", "1980")]
    spells = read("birth onset end status", *lines, on_invalid="set_aside")
    assert (spells.age.tolist(), under(spells, "unreadable_birth")) == ([56, 41], [0])


def test_a_wait_that_the_extract_cut_short_is_no_evidence():
    lines = ["2020-06-01 01-01 12-31 back A", "03-01 03-16 04-30 back A", "2020-06-01 01-01 12-31 back B"]
    options = {"paid_from": "paid", "window": ("2021-01-01", None), "max_deductible": 180}
    for rule in ({"deductible": "mode", "deductible_by": "policy"}, {"deductible": "first_paid"}):
        assert read("onset paid end status policy", *lines, **options, **rule).entry.tolist() == [214, 15, 214]


def test_the_deductible_of_a_second_contract_is_not_time_at_work():
    lines = ["x 01-01 01-04 01-30 open", "x 01-01 04-01 06-30 back"]
    options = {"paid_from": "paid", "deductible": "first_paid", "count_once": True, "days_at_work": "deducted"}
    assert seen(read("id onset paid end status", *lines, **options)) == [[3, 181, 1]]


def test_null_is_no_claim_number_and_days_may_have_their_word():
    with pytest.raises(gt.DataError, match=r"'claim'.*are blank"):
        read("claim onset end status", "NULL 01-01 01-10 back", "NULL 06-01 06-10 back", claim="claim")
    assert read("onset end status deductible", "01-01 12-31 back 90j", "01-01 12-31 back 3").entry.tolist() == [90, 3]
