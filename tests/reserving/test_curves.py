import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import raises, warns

EIOPA = "curves/EIOPA_RFR_20251231_Term_Structures.xlsx"


@pytest.fixture
def workbook(tmp_path):
    """Simulated rates, laid out as EIOPA's are."""
    book = openpyxl.Workbook()
    book.active.append(["Menu"])
    for title, spread in {"RFR_spot_no_VA": 0, "RFR_spot_with_VA": 0.001, "Spot_NO_VA_shock_UP": 0.5}.items():
        sheet = book.create_sheet(title)
        sheet.append([None])
        sheet.append([None, "Main menu", "Euro", "United Kingdom"])
        sheet.append([None, None, "EUR_31_12_2025", "UK_31_12_2025"])
        for parameter in ["Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA"]:
            sheet.append([None, parameter, 20, 50])
        for maturity in range(1, 151):
            sheet.append([None, maturity, 0.02 + maturity / 10_000 + spread, 0.04 + spread])
    book.save(tmp_path / "rates.xlsx")
    return tmp_path / "rates.xlsx"


def test_the_published_workbook_gives_the_published_rates(public_data):
    curve = gt.read_curve(public_data / EIOPA, country="Euro", volatility_adjustment=False)
    assert (curve[1], curve[10], curve[30]) == pytest.approx((0.02076, 0.02863, 0.03285), abs=1e-12)
    assert list(curve) == list(range(1, 151))
    assert gt.read_curve(public_data / EIOPA, "france", True)[1] == pytest.approx(0.02076 + 0.0014, abs=1e-12)


def test_a_workbook_is_read_by_country_and_adjustment(workbook):
    assert gt.read_curve(workbook)[10] == pytest.approx(0.021)
    assert gt.read_curve(workbook, volatility_adjustment=True)[10] == pytest.approx(0.022)
    british = gt.read_curve(workbook, "united kingdom")
    assert (len(british), set(british.values()), british.name) == (150, {0.04}, "UK_31_12_2025")
    with raises("curve.unknown_country") as caught:
        gt.read_curve(workbook, "Europe")
    assert "'Euro'" in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,0.02\n10,0.03\n",
        "rate,maturity\n0.03,10\n0.02,0.5\n",
        "Maturité;Taux (%)\n0,5;2\n10;3\n",
        "Maturité (mois);Taux\n6;2,0 %\n120;3,0 %\n",
        "Tenor,Spot %\n6M,2%\n10Y,3%\n",
        "Courbe au 31/12/2025\n\nDurée;Taux\n6 mois;0,02\n10 ans;0,03\n",
    ],
)
def test_two_columns_are_read_however_they_are_written(text, tmp_path):
    (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    assert dict(gt.read_curve(tmp_path / "curve.csv")) == pytest.approx({0.5: 0.02, 10: 0.03})


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("1,0.02\n10,0.03\n", "curve.not_two_columns"),
        ("maturity,low,high\n1,0.02,0.03\n", "curve.not_two_columns"),
        ("maturity,rate\n1,2.1\n10,3\n", "curve.not_fractions"),
        ("maturity,value\n1,0.98\n10,0.75\n", "curve.not_fractions"),
        ("maturity,forward rate\n1,0.02\n10,0.03\n", "curve.not_spot_rates"),
        ("maturity,rate\n1,0.02\n1,0.03\n", "curve.wrong_maturities"),
        ("year,rate\n2026,0.02\n2027,0.03\n", "curve.wrong_maturities"),
        ("maturity,rate\n1,0.02\n2,n/a\n3,0.02\n", "curve.not_a_number"),
    ],
)
def test_what_is_no_curve_is_refused(text, code, tmp_path):
    (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    with raises(code):
        gt.read_curve(tmp_path / "curve.csv")


def test_low_rates_in_per_cent_are_doubted_until_they_are_declared():
    frame = pd.DataFrame({"maturity": [1, 10], "rate": [-0.2, 0.15]})
    with warns("reserve.curve_in_per_cent"):
        gt.read_curve(frame)
    assert dict(gt.read_curve(frame, per_cent=True)) == pytest.approx({1: -0.002, 10: 0.0015})
    with raises("curve.not_eiopa"):
        gt.read_curve(frame, "France")


@given(st.lists(st.floats(-0.01, 0.06), min_size=3, max_size=3))
def test_a_curve_discounts_each_payment_at_its_own_spot_rate(spots):
    curve = gt.read_curve(pd.DataFrame({"maturity": [1, 2, 3], "rate": spots}))
    certain = gt.Table(pd.DataFrame([[10_000] * 4], index=[59]), "year")
    first, second, third = (1 + np.array(spots)) ** -np.arange(1.0, 4)
    assert curve.to_frame()["discount_factor"].tolist() == pytest.approx([first, second, third])
    factor = gt.reserve_factors(certain, "invalidity", curve, 62).loc[59, 0]
    assert factor == pytest.approx(0.5 + first + second + third / 2)
