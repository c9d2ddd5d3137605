"""A user's script, for mypy to read. Each line that ends in "# refused" has one misspelt option."""

import warnings
from typing import assert_type

import pandas as pd

import gamtables as gt

columns = {name: name for name in ["birth", "onset", "end", "status", "contract"]}
exits = {"recovery": ["recovered"], "invalidity": ["disabled"]}
spells = gt.read_claims("claims.csv", columns, exits, ["open"], window=("2019-01-01", "2022-12-31"), relapse_days=60)
lives = gt.read_lives("lives.xlsx", columns, {"death": ["dead"]}, ["insured"], sheet="2022", ages=(50, 100))
cells = gt.count_claims("claims_*.parquet", columns, exits, ["open"], horizon=36, batch_rows=10**6)

fit = gt.fit("gam", spells, covariates=["contract"], spikes=[35])
assert_type(fit.rate_ratios(), pd.DataFrame)
assert_type(fit.table(contract="TNS"), gt.Table)
assert_type(gt.fit("gam", lives).table(years=range(2020, 2030)), gt.LifeTable)
assert_type(gt.models.Cox(covariates=["contract"]).fit(spells).tests(), pd.DataFrame)
assert_type(gt.models.Whittaker().fit(lives).table(), gt.LifeTable)
assert_type(gt.model("cox", strata="contract"), gt.models.Cox)
assert_type(gt.load("fit.gamtables", gt.GamFit).terms(), pd.DataFrame)
gt.fit("smr", cells, reference=gt.datasets.bcac("2010").incapacity).table().expected_duration()
gt.load("fit.gamtables").table().to_frame()
for name in gt.available_models():
    print(gt.fit(name, spells, covariates=["contract"]).aic)
assert_type([warning.code for warning in fit.warnings], list[str])
warnings.simplefilter("ignore", gt.ExtrapolationWarning)

assert_type(gt.compare(["gam", gt.models.Cox()], spells, folds=5), gt.Comparison)
assert_type(gt.validate(fit, spells, by=["contract"]), gt.Validation)
assert_type(gt.segment(spells, ["contract"], folds=3), gt.Segmentation)
valuation = gt.reserves("open.csv", gt.datasets.bcac("2010"), 0.02, 62, experience=fit, valuation_date="2022-12-31")
assert_type(valuation, gt.Valuation)
assert_type(valuation.total, float)
assert_type(gt.annuity(gt.datasets.mortality("TGF05"), 65, 1955, rate=0.02), float)
assert_type(gt.run_study("study.toml", "results", language="fr"), gt.StudyResults)

gt.read_claims("claims.csv", columns, exits, ["open"], relapse_day=60)  # refused
gt.count_claims("claims.csv", columns, exits, ["open"], batch_row=10)  # refused
gt.read_lives("lives.csv", columns, exits, ["insured"], sheets="2022")  # refused
gt.inspect("claims.csv", day_first=True)  # refused
gt.fit("gam", spells, covariats=["contract"])  # refused
gt.fit("cox", spells, effects="constant")  # refused
gt.model("whittaker", order=2)  # refused
gt.models.Gam(spike=[35])  # refused
gt.validate(fit, spells, levels=0.9)  # refused
gt.segment(spells, ["contract"], fold=3)  # refused
gt.reserves("open.csv", gt.datasets.bcac("2010"), 0.02, 62, valuation_day="2022-12-31")  # refused
gt.reserve_factors(gt.datasets.bcac("2010"), "incapacity", 0.02, indexaton=0.01)  # refused
gt.run_study("study.toml", "results", langage="fr")  # refused
