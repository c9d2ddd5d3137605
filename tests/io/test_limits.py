"""Oversized files are refused by a process that has too little memory to open them."""

import gzip
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import gamtables as gt

PROGRAM = """
import pathlib, resource, sys
import gamtables as gt
import pandas as pd, python_calamine
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 600 * 2**20,) * 2)

def with_identifier(_):
    spells = gt.Spells(pd.DataFrame({"exit": 30.0, "event": 1, "life": [f"A{k}" for k in range(200_000)]}))
    spells.cells(by="life")

def with_fine_breaks(_):
    spells = gt.Spells(pd.DataFrame({"exit": 30.0, "event": 1, "pay": range(5000)}))
    spells.cells(by="pay", breaks=[k / 2000 for k in range(60_001)])

jobs = [(gt.load if name.endswith("gamtables") else gt.read_table, name) for name in sys.argv[1:]]
for work, name in [*jobs, (with_identifier, "identifier"), (with_fine_breaks, "breaks")]:
    try:
        work(name)
    except gt.GamtablesError as error:
        print(name, error, sep="|")
"""


def workbook(path, **changes):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["age", 0, 1])
        sheet.write_row(1, 0, [40, 10, 5])
        for place, value in changes.items():
            sheet.write(place, value)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_limits_under_a_memory_cap(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 64)
    with (
        zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("content.csv", "w") as member,
    ):
        for _ in range(17):
            member.write(bytes(2**24))
    packed = (tmp_path / "a.zip").read_bytes()
    (tmp_path / "a.ods").write_bytes(packed.replace(b"content.csv", b"content.xml"))
    (tmp_path / "a.gamtables").write_bytes(packed)
    workbook(tmp_path / "far.xlsx", XFD1048576=1)
    workbook(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "entity.xlsx", "w") as archive:
        for name in plain.namelist():
            archive.writestr(name, plain.read(name).replace(b"<sst", b'<!DOCTYPE sst [<!ENTITY a "b">]><sst'))
    long = pd.DataFrame({"age": range(50_000), "seniority": range(50_000), "q": 0.1})
    long.to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "line.csv").write_bytes(b"a," * 2**21)
    expected = dict.fromkeys(["a.csv.gz", "a.zip", "a.ods", "a.gamtables"], "unpacks to over 256 MB")
    expected |= {"far.xlsx": "1,048,576 rows by 16,384 columns", "entity.xlsx": "XML entities, which are never"}
    expected |= {"long.csv": "limit of 2,000,000 cells", "line.csv": "line of over 1,000,000"}
    done = subprocess.run([sys.executable, "-c", PROGRAM, *expected], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    messages = dict(line.split("|", 1) for line in done.stdout.splitlines())
    expected |= {"identifier": "200,000 levels.*identifier", "breaks": "limit of 100,000,000 cells"}
    assert [name for name, pattern in expected.items() if not re.search(pattern, messages.get(name, ""))] == []


@pytest.mark.parametrize("model", ["gam", "cox", "kaplan_meier", "turnbull", "whittaker"])
def test_an_identifier_is_no_covariate(spells, model):
    frame = spells.to_frame().assign(text=[f"A{k}" for k in range(len(spells))], number=3 * np.arange(len(spells)))
    for name in ("text", "number"):
        with pytest.raises(gt.DataError, match="as an identifier is"):
            gt.fit(model, gt.Spells(frame), covariates=name)


def test_amounts_are_not_taken_for_identifiers(spells):
    for scale in (30_000, 3_000_000_000):
        pay = np.random.default_rng(0).lognormal(np.log(scale), 0.4, len(spells)).astype(np.int64)
        fit = gt.fit("cox", gt.Spells(spells.to_frame().assign(pay=pay)), covariates="pay")
        assert fit.coefficients.loc["pay", "p_value"] > 0.01
