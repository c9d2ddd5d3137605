"""The default GAM by segment, on the real French claims: python -m benchmarks.segments

It is set against each level's Kaplan-Meier, and against LightGBM on claims held out.
"""

import statistics
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import xlogy

import gamtables as gt
from benchmarks.peer import peak_memory
from benchmarks.speed import french_options

COVARIATES = ["contract", "sex", "stoppage", "job"]
MONTHS, FEWEST_CLAIMS, HELD_OUT, MOST_MB = [1, 3, 6, 12, 24], 15_000, 0.3, 1500


def french_spells():
    options = french_options()
    options["columns"] |= {"sex": "Gender", "stoppage": "JobStopType", "job": "JobType"}
    return gt.read_claims(gt.datasets.fetch("french_claims"), **options)


def kaplan_meier(claims):
    """At ``MONTHS``, from its definition."""
    times, exits = np.unique(claims["exit"][claims["event"]], return_counts=True)
    entered, left = (np.searchsorted(np.sort(claims[name]), times - 1e-9) for name in ("entry", "exit"))
    return np.array([np.prod((1 - exits / (entered - left))[times <= month + 1e-9]) for month in MONTHS])


def gaps_to_kaplan_meier(fit, spells, covariates=COVARIATES):
    """For each large level: the fit's survival, averaged over the level's claims, over Kaplan-Meier's, less 1.

    The average is over the claims seen from their onset. Those that were running when the window opened are there
    because they are long, and would pull it up: by 3% for one contract, even for Kaplan-Meier's own curves by age.
    """
    frame, gaps = spells.to_frame(), {}
    for name in covariates:
        for level, claims in frame.groupby(name):
            if len(claims) > FEWEST_CLAIMS:
                from_onset = claims[claims["entry"] == 0]
                mix = from_onset.groupby(["age", *fit.domain.covariates]).size().rename("claims").reset_index()
                fitted = [fit.predict(mix.assign(seniority=month), "survival") @ mix["claims"] for month in MONTHS]
                gaps[name, level] = np.array(fitted) / len(from_onset) / kaplan_meier(claims) - 1
    return pd.DataFrame(gaps, MONTHS).T


def split(spells):
    held_out = np.random.default_rng(0).random(len(spells)) < HELD_OUT
    return spells.where(~held_out), spells.where(held_out)


def held_out_gains(spells):
    """By model: the deviance that it gains on the claims held out, over the GAM without covariates."""
    training, test = split(spells)
    fits = {
        "none": gt.fit("gam", training),
        "constant": gt.fit("gam", training, covariates=COVARIATES, effects="constant"),
        "gam": gt.fit("gam", training, covariates=COVARIATES),
        "boosted": gt.fit("boosted", training, covariates=COVARIATES),
    }
    cells, rows = test.cells(COVARIATES, fits["gam"].breaks), {}
    for name, fit in fits.items():
        expected = fit.expected_exits(cells)
        deviance = 2 * (expected - xlogy(cells.events, expected))
        rows[name] = {"gain": deviance.sum(), "gain_from_month_3": deviance[cells.middle > 3].sum()}
    gains = pd.DataFrame(rows).T
    gains = gains.loc["none"] - gains
    return gains.assign(share=gains["gain"] / gains["gain"]["boosted"], trees=[0, 0, 0, fits["boosted"].rounds])


def seconds(spells, trees):
    """The median of three fits of each, in turns. LightGBM has every core."""
    training = split(spells)[0]
    models = {
        "gam": gt.model("gam", covariates=COVARIATES),
        "boosted": gt.model("boosted", covariates=COVARIATES),
        "boosted, told its number of trees": gt.model("boosted", covariates=COVARIATES, rounds=trees),
    }
    runs = [{name: model.fit(training).seconds for name, model in models.items()} for _ in range(3)]
    return pd.Series({name: statistics.median(run[name] for run in runs) for name in models})


def print_memory():
    """In a process of its own, from the file to the fit."""
    gt.model("gam", covariates=COVARIATES).fit_quietly(split(french_spells())[0])
    print(peak_memory())


def main():
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    command = [sys.executable, "-c", "from benchmarks.segments import print_memory; print_memory()"]
    memory = float(subprocess.run(command, check=True, capture_output=True).stdout)
    spells = french_spells()
    worst = {}
    for effects in ("varying", "constant"):
        alone = [
            gaps_to_kaplan_meier(gt.fit("gam", spells, covariates=[name], effects=effects), spells, [name])
            for name in COVARIATES
        ]
        together = gaps_to_kaplan_meier(gt.fit("gam", spells, covariates=COVARIATES, effects=effects), spells)
        for label, gaps in {"alone": pd.concat(alone), "all four": together}.items():
            worst[effects, label] = 100 * gaps.abs().max(axis=1).groupby(level=0).max()
    print("The largest gap to Kaplan-Meier, in per cent", pd.DataFrame(worst).round(1).to_string(), sep="\n")
    gains = held_out_gains(spells)
    times = seconds(spells, int(gains["trees"]["boosted"]))
    print(gains.round(2).to_string())
    print(pd.DataFrame({"seconds": times, "times the GAM's": times / times["gam"]}).round(2).to_string())
    print(f"Peak memory of the GAM, from the file: {memory:,.0f} MB")
    sys.exit(not (gains["share"]["gam"] >= 0.8 and times["gam"] <= times["boosted"] and memory < MOST_MB))


if __name__ == "__main__":
    main()
