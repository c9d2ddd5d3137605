"""A study in French leaves no English, in any file that people read, or in the terminal."""

import html
import io
import re

import openpyxl
import pytest
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from gamtables.messages import speaking
from gamtables.report import printing
from gamtables.report.page import write_page
from tests.helpers import ROOT, quietly
from tests.report.pages import code_names_in

# Frequent in the English of the package; none is a French word, a level of these studies, or the name of a column.
ENGLISH = re.compile(
    r"(?<![\w'\"=.-])(the|of|and|is|are|with|from|than|that|over|under|each|not|its|for|to|in|at|has|was|months|years)"
    r"(?![\w'\u2019\"=-])",
    re.IGNORECASE,
)
STUDIES = ["gamtables/study/demo.toml", "models/incidence.toml", "tests/formats/v2/lives.toml"]
LONGER = ["tests/formats/v1/study.toml", "tests/formats/v2/batches.toml", "tests/formats/v3/segments.toml"]
LONGER += ["models/annuities.toml", "models/public_sector.toml"]


def english_in(texts, title):
    lines = {line.strip().replace(title, "") for text in texts for line in text.splitlines()}
    return sorted(line for line in lines if ENGLISH.search(line))


@pytest.mark.parametrize("study", [*STUDIES, *(pytest.param(study, marks=pytest.mark.slow) for study in LONGER)])
def test_the_report_the_workbook_the_plots_and_the_summary_are_wholly_in_french(study, tmp_path, undrawn, monkeypatch):
    from matplotlib.text import Text

    labels, lay_out = [], printing.lay_out

    def read_and_lay_out(ax):
        labels.extend(text.get_text().replace("\n", " ") for text in ax.figure.findobj(Text))
        return lay_out(ax)

    def write_in_both_languages(path, content):
        for language in ("en", "fr"):
            with speaking(language):
                write_page(path, content)
            pages.append(path.read_text("utf-8"))

    pages = []
    monkeypatch.setattr(printing, "lay_out", read_and_lay_out)
    monkeypatch.setattr("gamtables.study.run.write_page", write_in_both_languages)
    with quietly():
        results = gt.run_study(ROOT / study, tmp_path, language="fr")
    page = html.unescape(
        re.sub(r"<style.*?</style>|<[^>]*>", "\n", (tmp_path / "report.html").read_text("utf-8"), flags=re.DOTALL)
    )
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "tables.xlsx").read_bytes()), read_only=True)
    cells = [cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, str)]
    headings = [cell for sheet in book.worksheets[1:] for cell in next(sheet.values) if isinstance(cell, str)]
    assert len(labels) > 100
    users_words = set(re.findall(r"\w+_\w+", " ".join([*results.fits, *results.spells.covariates]))) - {
        "kaplan_meier",
        "nelson_aalen",
    }
    assert [code_names_in(markup, users_words) for markup in pages] == [[], []]
    assert english_in([page, results.summary, *book.sheetnames, *cells, *labels], results.summary.splitlines()[0]) == []
    assert [heading for heading in headings if "_" in heading] == []


def test_the_command_speaks_the_language_of_the_study_even_to_refuse_it(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('[report]\nlanguage = "fr"\n[claims]\nsource = "absent.csv"\n')
    refused = CliRunner().invoke(app, ["run", str(study)])
    assert (refused.exit_code, refused.output.split()[0]) == (1, "Erreur")
    assert english_in([refused.output], str(study)) == []
    assert CliRunner().invoke(app, ["run", str(study), "--language", "en"]).output.startswith("Error: ")
    assert "'en', 'fr'" in CliRunner().invoke(app, ["run", str(study), "--language", "de"]).output


def test_inspect_and_its_starter_are_in_french(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gt.datasets.simulated_portfolio(500).claims.to_csv("claims.csv", index=False)
    done = CliRunner().invoke(app, ["inspect", "claims.csv", "--language", "fr"])
    assert done.exit_code == 0
    assert english_in([done.output, (tmp_path / "claims.toml").read_text("utf-8")], "claims.csv") == []
