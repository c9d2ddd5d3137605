"""The files that a study is sure to write, so that a clash is found before the work and not after it."""

from collections.abc import Iterator

from gamtables.study.presenting.layout import Layout, Subfolder
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.study import Study

_Result = tuple[str, Subfolder | None]


def sure_results(study: Study) -> list[str]:
    """Other names depend on the data. Each is checked as its file is written."""
    layout = Layout(study.version)
    return [layout.place(name, subfolder) for name, subfolder in _of_study(study, layout)]


def _of_study(study: Study, layout: Layout) -> Iterator[_Result]:
    for name in ("report.html", "tables.xlsx", "manifest.json", "summary.txt"):
        yield name, None
    if study.claims:
        yield from _of_plan(study.claims.plan, layout)
        yield "ledger_rows.csv", "individual_records"
        if study.claims.invalidity:
            yield from _of_plan(study.claims.invalidity.plan, layout, "invalidity_")
        if study.claims.reserves:
            for name in ("impact", "basis", "cash_flows"):
                yield f"reserves_{name}.csv", "reserves"
            for name in ("claims", "ledger"):
                yield f"reserves_{name}.csv", "individual_records"
    if study.lives and study.lives.annuities:
        yield "annuities_factors.csv", "reserves"
    if study.lives and not study.claims and None in study.lives.plans:  # a part's files have its prefix
        yield from _of_plan(study.lives.plans[None], layout)


def _of_plan(plan: Plan, layout: Layout, prefix: str = "") -> Iterator[_Result]:
    yield f"{prefix}comparison.csv", "checks"
    yield f"{prefix}exposure.png" if layout.is_flat else f"{prefix}exposure.svg", "figures"
    for model in plan.models:
        yield f"{prefix}{model}.gamtables", "fits"
        yield f"{prefix}{model}_cells.csv", "tables"
