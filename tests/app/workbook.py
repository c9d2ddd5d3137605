"""A simulated French workbook of claims, with the spells that it holds counted from the histories themselves."""

import datetime as dt
import math
import random
from dataclasses import dataclass

import xlsxwriter

DAY = dt.timedelta(days=1)
FIRST_DAY, EXTRACTED = dt.date(2020, 1, 1), dt.date(2023, 12, 31)
HEADER = ["N° sinistre", "Date de naissance", "Date d'arrêt", "Franchise", "Date de fin", "Motif", "IJ"]
JOB = "<b>Collège</b>"
JOBS = ["<img src=x onerror=alert(1)>", "Employés & ouvriers"]
UNKNOWN = "Code 7"
"""A status that no word explains. It is a recovery."""


@dataclass(frozen=True)
class Claims:
    periods: list
    """The first and the last day at risk of each claim, and whether it ends in an exit."""

    def count(self, first, last):
        """The spells, the exits, the months of exposure and the claims still open, within a window."""
        seen = [
            (max(start, first), stop, exits)
            for start, stop, exits in self.periods
            if max(start, first) <= min(stop, last)
        ]
        days = sum((min(stop, last) - start).days + 1 for start, stop, _ in seen)
        exits = sum(exits and stop <= last for _, stop, exits in seen)
        return [len(seen), exits, round(days * 12 / 365.25, 2), len(seen) - exits]


def write_claims(path, claims=900, seed=0):
    """On a sheet for each half of the claims, under a title, with dates as French text."""
    rng, rows, periods = random.Random(seed), [], []
    while len(rows) < claims:
        onset = dt.date(2018, 6, 1) + rng.randrange(2030) * DAY
        birth = onset - round(rng.uniform(25, 58) * 365.25) * DAY
        deductible, job = rng.choice([3, 15, 30]), rng.randrange(2)
        end = onset + math.ceil(rng.lognormvariate(4.3 + 0.4 * job, 1.1)) * DAY
        if not max(onset + deductible * DAY, FIRST_DAY) <= min(end, EXTRACTED) or (end - onset).days > 1090:
            continue
        has_ended = end <= EXTRACTED
        status = rng.choices(["Reprise", UNKNOWN, "Décès"], [80, 17, 3])[0] if has_ended else "En cours"
        periods.append((onset + deductible * DAY, min(end, EXTRACTED), has_ended))
        days = [f"{day:%d/%m/%Y}" for day in (birth, onset, end)]
        benefit = round(rng.uniform(20, 90), 2)
        rows.append(
            [f"S{len(rows):05}", *days[:2], deductible, days[2] if has_ended else "", status, benefit, JOBS[job]]
        )
    with xlsxwriter.Workbook(path) as book:
        for title, half in (("Nord", rows[::2]), ("Sud", rows[1::2])):
            sheet = book.add_worksheet(title)
            for line, row in enumerate([["Arrêts de travail simulés"], [], [*HEADER, JOB], *half]):
                sheet.write_row(line, 0, row)
        book.add_worksheet("Notes").write(0, 0, "Aucune ligne n'est un sinistre réel.")
    return Claims(periods)
