"""The files that a study is sure to write, so that a clash is found before the work and not after it."""

from gamtables.study.reading.plan import Plan
from gamtables.study.reading.study import Study


def sure_results(study: Study) -> list[str]:
    """Other names depend on the data. Each is checked as its file is written."""
    names = ["report.html", "tables.xlsx", "manifest.json", "summary.txt"]
    if study.claims:
        names += _of_plan(study.claims.plan)
        if study.claims.invalidity:
            names += [f"invalidity_{name}" for name in _of_plan(study.claims.invalidity.plan)]
        if study.claims.reserves:
            names += ["reserves_impact.csv", "reserves_claims.csv", "reserves_ledger.csv"]
            names += ["reserves_basis.csv", "reserves_cash_flows.csv"]
    if study.lives and study.lives.annuities:
        names.append("annuities_factors.csv")
    if study.lives and not study.claims and None in study.lives.plans:  # a part's files have its prefix
        names += _of_plan(study.lives.plans[None])
    return names


def _of_plan(plan: Plan) -> list[str]:
    names = ["comparison.csv", "exposure.png"]
    for model in plan.models:
        names += [f"{model}.gamtables", f"{model}_cells.csv"]
    return names
