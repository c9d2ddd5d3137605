"""A simulated payment-level extract, made from known spells, and the ways in which a system may write it."""

import calendar
import csv
import datetime
import gzip
import io
import random
import unicodedata

import pandas as pd
import xlsxwriter

DAY = datetime.timedelta(1)
START, STOP, EXTRACTED = datetime.date(2005, 1, 1), datetime.date(2008, 12, 31), datetime.date(2009, 6, 30)
STATUSES = {"recovery": "Reprise", "invalidity": "Invalidité", "death": "Décès"}
OPTIONS = {
    "columns": {
        "id": "Matricule",
        "birth": "Date de naissance",
        "onset": "Date de survenance",
        "end": ["Fin de période", "Date de clôture"],
        "status": "Motif de sortie",
        "deductible": "Franchise",
        "job": "Catégorie",
    },
    "exits": {cause: [status] for cause, status in STATUSES.items()},
    "censored": ["En cours", ""],
    "window": (START, STOP),
    "unit": "day",
    "horizon": 1096,
    "duplicates": "set_aside",
    "claim": "N° sinistre",
    "paid_from": "Début de période",
    "cancelled": "Montant",
    "count_once": True,
    "relapse_days": 30,
    "days_at_work": "deducted",
    "deductible": "mode",
    "deductible_by": "N° contrat",
    "deductible_tolerance": 3,
    "cumulative": {"Type de franchise": ["Cumulée"]},
    "cover_end": "Fin de garantie",
    "extracted": EXTRACTED,
}
HEADER = [
    *("N° sinistre", "Matricule", "N° contrat", "Date de naissance", "Catégorie", "Date de survenance", "Franchise"),
    *("Type de franchise", "Début de période", "Fin de période", "Date de clôture", "Fin de garantie", "Montant"),
    "Motif de sortie",
]


def extract(lives=300, seed=0):
    """Rows of Python values, and the spells behind them, which are found by counting days one at a time."""
    rng, rows, spells = random.Random(seed), [], []
    for life in range(lives):
        birth = datetime.date(1945, 1, 1) + rng.randrange(14000) * DAY
        onset = datetime.date(2004, 3, 1) + rng.randrange(1800) * DAY
        person = {"Matricule": f"M{life:05}", "Date de naissance": birth}
        person["Catégorie"] = rng.choice(["Employé", "Cadre supérieur", "Ouvrier"])
        for _ in range(rng.choice([1, 1, 2])):
            last = _stoppage(rng, rows, spells, person, onset)
            onset = last + rng.randrange(40, 300) * DAY
            if onset > STOP:
                break
        if life % 10 == 0:  # a claim that was paid, then taken back
            day = START + rng.randrange(1000) * DAY
            terms = {"Franchise": 0, "Type de franchise": "Cumulée"}
            lines = _lines(rng, rows, person, "C0", day, [(day, day + 3 * DAY)], "Reprise", terms)
            rows += [line | {"Montant": -line["Montant"]} for line in lines]
    # A copy of a payment that was taken back cannot be told from a payment made again.
    reversals = {row["N° sinistre"] for row in rows if row["Montant"] < 0}
    rows += [row for row in rng.sample(rows, len(rows) // 30) if row["N° sinistre"] not in reversals]
    rng.shuffle(rows)
    columns = ["id", "age", "entry", "exit", "event", "cause", "job"]
    return [[row.get(name) for name in HEADER] for row in rows], pd.DataFrame(spells, columns=columns)


def _stoppage(rng, rows, spells, person, onset):
    deductible = rng.choice([0, 3, 15, 30])
    contract, cumulative = f"C{deductible}", deductible == 30 and rng.random() < 0.3
    hidden = rng.randrange(30) if cumulative else deductible
    periods = [(onset, onset + (hidden + 4 + int(rng.paretovariate(0.55) * 5) % 1300) * DAY)]
    while rng.random() < 0.25:
        again = periods[-1][1] + rng.randint(2, 31) * DAY
        periods.append((again, again + rng.randrange(60) * DAY))
    cause, last = rng.choice(["recovery"] * 5 + ["invalidity", "death"]), periods[-1][1]
    status, terms = STATUSES[cause], {"Type de franchise": "Cumulée" if cumulative else "Ferme"}
    if last > EXTRACTED:
        periods = [(first, min(end, EXTRACTED)) for first, end in periods if first <= EXTRACTED]
        status, cause = "En cours", None
    elif rng.random() < 0.08:  # the system closes the claim when its cover ends
        terms["Fin de garantie"], cause = last, None
    terms["Franchise"] = None if rng.random() < 0.2 else deductible
    # An onset may be noted a day or two wrong. The blank deductibles are spared, so that the usual wait stays true.
    slip = rng.choice([0] * 8 + [-2, -1]) * (terms["Franchise"] is not None and not cumulative)
    declared, paid = onset + slip * DAY, [(onset + hidden * DAY, periods[0][1]), *periods[1:]]
    if rng.random() < 0.5:  # relapses under the same number, or under their own
        _lines(rng, rows, person, contract, declared, paid, status, terms)
    else:
        for k, period in enumerate(paid):
            closing = status if k == len(paid) - 1 else "Reprise"
            _lines(rng, rows, person, contract, period[0] if k else declared, [period], closing, terms)
    if (paid[0][1] - onset).days > 100:  # a second contract, which pays for a part of it
        second = [(onset + 90 * DAY, onset + 100 * DAY)]
        _lines(rng, rows, person, "C90", declared, second, "", {"Franchise": 90})

    days = [first + k * DAY for first, end in periods for k in range((end - first).days + 1)]
    seen = [k for k, day in enumerate(days, start=1) if hidden < k <= 1096 and START <= day <= STOP]
    if seen:
        birth, event = person["Date de naissance"], cause is not None and seen[-1] == len(days)
        birthday = (2, 28) if (birth.month, birth.day) == (2, 29) and onset.year % 4 else (birth.month, birth.day)
        age = onset.year - birth.year - ((onset.month, onset.day) < birthday)
        spells.append((person["Matricule"], age, seen[0] - 1, seen[-1], event, cause if event else ""))
        spells[-1] += (person["Catégorie"],)
    return last


def _lines(rng, rows, person, contract, onset, periods, status, terms):
    """One claim, cut at the ends of months."""
    lines, claim = [], {"N° sinistre": f"S{len(rows):06}", "N° contrat": contract, "Date de survenance": onset}
    for first, last in periods:
        while first <= last:
            end = min(last, first.replace(day=calendar.monthrange(first.year, first.month)[1]))
            amount = round(((end - first).days + 1) * 61.37, 2)
            lines.append(person | claim | terms | {"Début de période": first, "Fin de période": end, "Montant": amount})
            first = end + DAY
    lines[-1]["Motif de sortie"] = status
    if status == "En cours" and len(periods) == 1:
        lines[-1]["Fin de période"] = rng.choice([None, datetime.date.max, EXTRACTED])
    elif status in STATUSES.values() and rng.random() < 0.1:
        lines[-1]["Date de clôture"] = lines[-1]["Fin de période"]
        lines[-1]["Fin de période"] = rng.choice([None, datetime.date(1900, 1, 1)])
    rows += lines
    return lines


def sorted_spells(frame):
    frame = frame.astype({"cause": object}).fillna({"cause": ""})
    return sorted(map(tuple, frame[["id", "age", "entry", "exit", "event", "cause", "job"]].to_numpy().tolist()))


_FRENCH = ["janv.", "févr.", "mars", "avr.", "mai", "juin", "juil.", "août", "sept.", "oct.", "nov.", "déc."]
_ENGLISH = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DATE_FORMS = {
    "31/12/2008": lambda day: f"{day:%d/%m/%Y}",
    "31/12/08": lambda day: f"{day:%d/%m/%y}" if 1900 < day.year < 9999 else f"{day:%d/%m/%Y}",
    "12/31/2008": lambda day: f"{day.month}/{day.day}/{day.year}",
    "31.12.2008": lambda day: f"{day:%d.%m.%Y}",
    "2008-12-31": str,
    "20081231": lambda day: f"{day:%Y%m%d}",
    "31122008": lambda day: str(int(f"{day:%d%m%Y}")),
    "31DEC2008": lambda day: f"{day:%d}{_ENGLISH[day.month - 1]}{day.year}",
    "31DEC2008:10:30:00": lambda day: f"{day:%d}{_ENGLISH[day.month - 1]}{day.year}:10:30:00",
    "31 déc. 2008": lambda day: f"{day.day if day.day > 1 else '1er'} {_FRENCH[day.month - 1]} {day.year}",
    "31/12/2008 23:59": lambda day: f"{day:%d/%m/%Y} 23:{day.day + 20}",
    "2008-12-31T08:00:00Z": lambda day: f"{day}T08:00:00Z",
    "39813": lambda day: str((day - datetime.date(1899, 12, 30)).days),
    "39813,75": lambda day: f"{(day - datetime.date(1899, 12, 30)).days},75",
}
NUMBER_FORMS = {
    "1234.5": str,
    "1234,5": lambda number: str(number).replace(".", ","),
    "1 234,50 €": lambda number: f"{number:,.2f} €".replace(",", "\u00a0").replace(".", ","),
    "1.234,50": lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    "€1,234.50": lambda number: f"{'-' if number < 0 else ''}€{abs(number):,.2f}",
}


def misspelt(rng, text):
    bare = unicodedata.normalize("NFD", text).translate(dict.fromkeys(range(0x300, 0x370)))
    return rng.choice([text.upper(), text.lower(), f" {text}  ", bare, bare.upper()])


def dirtied(rows, seed, date=None, number=None):
    """The header and the rows as cells, with other spellings, a title, an empty column, empty rows and a total."""
    rng = random.Random(seed)

    def cell(name, value):
        if isinstance(value, datetime.date):
            return DATE_FORMS[date](value) if date else value
        if isinstance(value, float):
            return NUMBER_FORMS[number](value) if number else value
        worded = name in ("Catégorie", "Motif de sortie", "Type de franchise")
        return misspelt(rng, value) if worded and value and rng.random() < 0.3 else value

    body = [[None, *map(cell, HEADER, row)] for row in rows]
    for _ in range(3):
        body.insert(rng.randrange(len(body)), [None] * (len(HEADER) + 1))
    total = cell("Montant", round(sum(row[-2] for row in rows), 2))
    header = [None, *(misspelt(rng, name) for name in HEADER)]
    title = [["Arrêts de travail, données simulées"], ["Extraction du", "30/06/2009"], []]
    return [*title, header, *body, [None, "Total général", *[None] * (len(HEADER) - 3), total, None]]


def write_text(path, cells, separator=";", encoding="utf-8", line_end="\r\n", declared=False):
    text = io.StringIO(f"sep={separator}{line_end}" if declared else "", newline="")
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(cells)
    data = text.getvalue().encode(encoding)
    path.write_bytes(gzip.compress(data, 1) if path.suffix == ".gz" else data)
    return path


def write_xlsx(path, cells):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Notice").write(0, 0, "Données simulées")
        sheet = book.add_worksheet("Règlements")
        for number, row in enumerate(cells):
            sheet.write_row(number, 0, row)
    return path
