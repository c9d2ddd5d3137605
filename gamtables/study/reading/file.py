"""Read a study file."""

import re
from pathlib import Path

from gamtables.errors import OptionError, located
from gamtables.io.paths import PathLike, existing_file
from gamtables.messages import LANGUAGES, Language
from gamtables.study.reading.acceptance import accepted_codes
from gamtables.study.reading.claims import read_claim_study
from gamtables.study.reading.document import parsed, read_document
from gamtables.study.reading.foreseen import check_deductible, check_premium_covariates, possibly_used, surely_required
from gamtables.study.reading.lives import covariates_of, read_life_study
from gamtables.study.reading.report_options import ReportOptions
from gamtables.study.reading.study import ClaimStudy, LifeStudy, Study

_LANGUAGE_LINE = re.compile(r"""^[ \t]*(?:report\.)?language[ \t]*=[ \t]*["'](\w+)["']""", re.MULTILINE)


def read_study(path: PathLike) -> Study:
    """Read a TOML study file, and check all of it. Paths in it are relative to its own folder."""
    file = existing_file(path)
    document = read_document(file)

    def place(section: str) -> str:
        return f"{file}, [{section}]"

    with located(place("report")):
        report = ReportOptions(**document.report)
    with located(place("accept")):
        accepted = accepted_codes(document.accept)
    claims = None if document.claims is None else read_claim_study(document, place, file.parent)
    lives = None if document.lives is None else read_life_study(document, place, file.parent)
    if claims and lives:
        with located(place("incidence")):
            _check_incidence(claims, lives)
        with located(place("incidence.premium")):
            _check_premium(claims, lives)
    sections = document.model_dump(by_alias=True, exclude_unset=True)
    return Study(file, document.title or file.stem, report, claims, lives, accepted, document.version, sections)


def declared_language(path: PathLike) -> Language | None:
    """The language that a study file gives under ``[report]``, even if the file is wrong elsewhere. It never raises."""
    try:
        given = _language_in(Path(path).expanduser())
    except (OSError, RuntimeError, ValueError):  # no such file, no such home folder, or no valid path
        return None
    return next((language for language in LANGUAGES if language == given), None)


def _language_in(file: Path) -> object:
    if not file.is_file():
        return None
    try:
        report = parsed(file).get("report")
    except OptionError:
        # The file is not TOML, and the error that says so should be in its author's language too.
        line = _LANGUAGE_LINE.search(file.read_text("utf-8-sig", errors="replace"))
        return line[1] if line else None
    return report.get("language") if isinstance(report, dict) else None


def _check_premium(claims: ClaimStudy, lives: LifeStudy) -> None:
    if not (lives.incidence and lives.incidence.premium):
        return
    covariates = covariates_of(lives.options, lives.layout)
    check_deductible(lives.incidence, lives_have_one="deductible" in covariates)
    for plan in lives.plans.values():
        required = surely_required(claims.plan, claims.options.covariates)
        check_premium_covariates(required, possibly_used(plan, covariates))


def _check_incidence(claims: ClaimStudy, lives: LifeStudy) -> None:
    if lives.options is None or "id" not in lives.options.columns or "id" not in claims.options.columns:
        raise OptionError(
            "study.incidence_needs_id",
            "claims are joined to lives by their 'id'. Name its column in both [claims] and [lives].",
        )
    if any(plan.compare.test_from for plan in (claims.plan, *lives.plans.values())):
        raise OptionError("study.incidence_test_from", "a study of incidence takes no test_from. Use folds.")
