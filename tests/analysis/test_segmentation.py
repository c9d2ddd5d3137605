import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy

import gamtables as gt
from tests.analysis.truths import TABLE, simulated, ten_candidates
from tests.helpers import FRENCH_OPTIONS, REFERENCE, codes, falling, poisson_cells, quietly, raises, reference, twelve

SMALL = gt.model("gam", formula="age + s(log(seniority), k=8)", breaks="whole")


def test_two_of_ten_candidates():
    assert sorted(gt.segment(ten_candidates(0), model=SMALL, folds=None).selected) == ["x0", "x1"]


@pytest.mark.slow
def test_two_of_ten_candidates_in_nine_portfolios_of_ten():
    found = [sorted(gt.segment(ten_candidates(seed), model=SMALL, folds=None).selected) for seed in range(10)]
    assert found.count(["x0", "x1"]) >= 9


def test_gains_ratios_durations_and_reserves_against_other_routes():
    spells = simulated(
        9000, 0, lambda frame, _: np.where(frame["kind"] == "b", 0.7, 1), kind=[0.7, 0.3], idle=[0.5, 0.5]
    )
    found = gt.segment(spells, ["idle", "kind"], SMALL)
    frame, levels = found.to_frame(), found.levels("kind")
    assert (frame.index.tolist(), found.selected, frame["form"].tolist()) == (
        ["kind", "idle"],
        ["kind"],
        ["factor", ""],
    )
    scores = gt.compare({"base": SMALL, "kind": found.model}, spells, folds=5).to_frame()
    assert frame.loc["kind", "aic_gain_factor"] == pytest.approx(scores["delta_aic"]["base"], rel=1e-6)
    assert frame.loc["kind", "cv_gain_factor"] == pytest.approx(scores["cv_delta"]["base"], rel=0.01)
    assert levels.loc["b", "lower"] < 0.7 < levels.loc["b", "upper"]
    rates = found.model.fit(spells).table(kind="b").to_frame("rate")
    durations = (-np.diff(np.exp(-rates.cumsum(axis=1)), prepend=1) / rates).sum(axis=1)
    ages = spells.to_frame().query("kind == 'b' and event")["age"]
    assert levels.loc["b", "expected_duration"] == pytest.approx(durations[ages].mean())
    cells, fit = spells.cells("kind").to_frame().query("kind == 'b'"), SMALL.fit(spells)
    claims = cells.assign(seniority=cells["seniority"] + 0.5, monthly_benefit=cells["exposure"])
    separate, common = (
        gt.reserves(claims, TABLE, 0, horizon=24, experience=e).total for e in (found.model.fit(spells), fit)
    )
    assert levels.loc["b", "reserve_impact"] == pytest.approx(separate / common - 1, abs=0.002)


def test_hazards_that_cross_get_a_surface():
    spells = simulated(
        6000, 1, lambda frame, month: np.where(frame["kind"] == "b", 1.5 if month < 3 else 0.7, 1), kind=[0.5, 0.5]
    )
    found = gt.segment(spells, model=SMALL)
    assert found.to_frame()["form"].tolist() == ["surface"]
    rates = found.model.fit(spells).predict(
        pd.DataFrame({"age": 40, "seniority": [1, 1, 10, 10], "kind": list("abab")})
    )
    assert (rates[1] / rates[0], rates[3] / rates[2]) == pytest.approx((1.5, 0.7), rel=0.15)


def test_a_proxy_is_dropped_and_odd_candidates_are_explained():
    spells = simulated(5000, 2, lambda frame, _: np.where(frame["kind"] == "b", 0.6, 1), kind=[0.5, 0.5])
    rng, kind = np.random.default_rng(0), spells.to_frame()["kind"]
    proxy = kind.where(rng.random(len(kind)) < 0.7, "a")
    rare = np.where(np.arange(len(kind)) < 2, "rare", rng.choice(["u", "v"], len(kind)))
    spells = spells.assign(
        proxy=proxy, same=["x"] * len(kind), life=kind.index.astype(str), rare=rare, pay=rng.normal(size=len(kind))
    )
    found = gt.segment(spells, model=SMALL)
    verdicts = found.to_frame()["verdict"]
    assert found.selected == ["kind"]
    assert (verdicts["proxy"].code, verdicts["proxy"].values["kept"]) == ("segmentation.redundant", "'kind'")
    assert codes(verdicts[["same", "life"]]) == ["segmentation.single_value", "segmentation.identifier"]
    assert (len(found.levels("rare")), len(found.levels("pay"))) == (3, 5)
    assert found.levels("rare")["rate_ratio"].between(0.9, 1.1).all()


def test_overdispersed_cells_do_not_make_idle_candidates_matter():
    kept, naive = 0, 0
    for seed in range(8):
        axes = {"age": range(20, 61, 8), "seniority": range(12), "idle": list("abc")}
        noise = np.random.default_rng([seed, 1]).gamma(5, 0.2, 6 * 12 * 3)
        cells = gt.Cells(poisson_cells(lambda frame: falling(frame) * noise, 2000.0, seed, **axes))  # noqa: B023
        found = gt.segment(cells, model=gt.model("gam", formula="age + log(seniority)"), max_surfaces=0)
        kept, naive = kept + len(found.selected), naive + (found.to_frame()["aic_gain_factor"].iloc[0] > 10)
        assert found.model.family == "quasipoisson"
    assert kept <= 1 < 4 <= naive


def test_copies_of_a_life_are_not_more_evidence():
    frame = simulated(400, 0, idle=[0.5, 0.5]).to_frame()
    copies = gt.Spells(frame.loc[frame.index.repeat(6)].reset_index(names="id"), horizon=24)
    with quietly():
        found = gt.segment(copies, model=SMALL, folds=None)
    assert (found.selected, found.to_frame()["dispersion"].iloc[0] > 5.5) == ([], True)


@pytest.mark.slow
def test_the_french_claims_are_ranked(public_data):
    columns = FRENCH_OPTIONS["columns"] | {"job": "JobType", "stoppage": "JobStopType"}
    spells = gt.read_claims(public_data / "claims" / "freptftempdis.csv.gz", **FRENCH_OPTIONS | {"columns": columns})
    found = gt.segment(spells, model=gt.model("gam", spikes=[35]), folds=None)
    assert found.to_frame().index.tolist()[:2] == ["sex", "contract"]
    assert sorted(found.selected) == ["contract", "job", "sex", "stoppage"]
    assert found.levels("job").loc["(missing)", "exits"] == spells.event[spells.to_frame()["job"] == "(missing)"].sum()


def profiles(block, low, high):
    annex = pd.read_csv(REFERENCE / "public_sector" / "annex_11.csv").rename(columns={"n": "claims"})
    return annex.query("block == @block and cell != 'HDivers'")[["cell", "claims", "mean", low, high]]


@pytest.mark.parametrize("masses", ["claims", "equal"])
@pytest.mark.parametrize(
    ("block", "quantiles", "longest"),
    [
        ("P_causes", ("q10", "q90"), ["PChG", "PPEM", "PVEC"]),
        ("P_causes", ("q25", "q75"), ["PChG", "PPEM", "PVEC"]),
        ("H_causes", ("q5", "q95"), ["HAC", "HAutres", "HESCMM", "HChG"]),
    ],
)
def test_the_groups_of_the_public_sector_thesis(block, quantiles, longest, masses):
    assert gt.cluster(profiles(block, *quantiles), "cell", 2, masses=masses).groups["group 2"] == longest


def test_ward_against_hclust_and_scipy():
    expected = reference("groups")["ward"]
    frame = pd.DataFrame(expected["points"], columns=list("xyz")).assign(cell=range(8), claims=expected["masses"])
    found = gt.cluster(frame, "cell", 3)
    np.testing.assert_allclose(found.linkage[:, 2], expected["heights"])
    assert pd.factorize(found.to_frame()["group"])[0].tolist() == pd.factorize(np.array(expected["three"]))[0].tolist()
    plain, theirs = gt.cluster(frame, "cell", masses="equal").linkage, hierarchy.linkage(expected["points"], "ward")
    np.testing.assert_allclose(plain, np.column_stack([theirs[:, :2], theirs[:, 2] ** 2 / 2, theirs[:, 3]]))
    assert (
        gt.cluster(frame, "cell", 8, min_claims=12).to_frame().groupby("group", observed=True)["claims"].sum().min()
        >= 12
    )


def test_profiles_come_from_the_curve_or_from_the_durations():
    frame = twelve().to_frame()
    spells = gt.Spells(pd.concat([frame.assign(k="a"), frame.assign(k="b")]))
    survival = [1, 0.8333333, 0.7142857, 0.5102041, 0.4251701, 0.3401361, 0.2551020, 0.1275510]
    found = gt.cluster(spells, "k", quantiles=[0.25, 0.5, 0.9]).to_frame().iloc[0]
    assert found.iloc[:5].tolist() == pytest.approx([12, np.diff([0, 3, 5, 6, 8, 9, 10, 12, 13]) @ survival, 5, 8, 13])
    crude = gt.cluster(spells, "k", method="crude", quantiles=[0.5]).to_frame().iloc[0]
    assert crude.iloc[1:3].tolist() == pytest.approx([frame["exit"].mean(), 7])


def test_true_groups_are_found_and_applied():
    spells = simulated(6000, 0, lambda frame, _: np.where(frame["job"].isin(["b", "e"]), 0.5, 1), job=[1 / 6] * 6)
    found = gt.cluster(spells, "job", 2)
    assert found.groups == {"group 1": ["a", "c", "d", "f"], "group 2": ["b", "e"]}
    with quietly():
        ratios = [
            gt.fit("gam", found.apply(data), covariates="group").rate_ratios()["ratio"].iloc[-1]
            for data in (spells, spells.cells("job"))
        ]
    assert ratios == pytest.approx([0.5, 0.5], rel=0.06)
    assert found.apply(pd.DataFrame({"job": ["E", "a"]}))["group"].tolist() == ["group 2", "group 1"]
    with raises("cluster.unknown_cell", gt.DataError):
        found.apply(pd.DataFrame({"job": ["z"]}))


def test_a_cell_that_is_seen_late_warns(spells):
    late = spells.where((spells.to_frame()["sex"] == "F").to_numpy() | (spells.entry > 2))
    with pytest.warns(gt.DataWarning, match="'M' are only seen from 2 months"):
        gt.cluster(late, "sex")
