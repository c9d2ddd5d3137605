"""Three simulated extracts, laid out as insurers' systems export them, with their true spells.

The truth is counted from the simulated histories with the standard library: no reader of gamtables takes part.
"""

import csv
import datetime as dt
import math
import random
from dataclasses import dataclass
from pathlib import Path

import xlsxwriter

DAY = dt.timedelta(days=1)
MONTH = 365.25 / 12


@dataclass(frozen=True)
class Extract:
    """A file, the window that it covers, and what is at risk in that window."""

    path: Path
    window: tuple[dt.date, dt.date]
    spells: int
    exits: int
    days: float


def _day_between(rng, first, last):
    return first + rng.randrange((last - first).days + 1) * DAY


def _count(path, window, periods):
    """Count the periods (first day at risk, last day at risk, whether it ends in an exit) within the window."""
    seen = [
        ((min(last, window[1]) - max(first, window[0])).days + 1, exits and last <= window[1])
        for first, last, exits in periods
        if max(first, window[0]) <= min(last, window[1])
    ]
    return Extract(path, window, len(seen), sum(exits for _, exits in seen), sum(days for days, _ in seen))


def uk_income_protection(folder, seed=0, claims=2500):
    """A workbook of income protection claims in payment from 2012 to 2022, with a title and an older, hidden copy.

    Traps: a date of notification, a policy's start and expiry, a last payment, and a deferred period in months.
    """
    rng = random.Random(seed)
    window = (dt.date(2012, 1, 1), dt.date(2022, 12, 31))
    rows, periods = [], []
    while len(rows) < claims:
        onset = _day_between(rng, dt.date(2004, 1, 1), window[1])
        birth = onset - round(rng.uniform(24, 59) * 365.25) * DAY
        expiry = dt.date(birth.year + rng.choice([60, 65]), birth.month, min(birth.day, 28)) - DAY
        deferred = rng.choice([1, 3, 3, 6, 12])
        first_paid = onset + round(deferred * MONTH) * DAY
        last = onset + math.ceil(rng.lognormvariate(5.6, 1.6)) * DAY
        reason = rng.choices(["Returned to work", "Died"], [9, 1])[0]
        if last >= expiry:
            last, reason = expiry, "Policy expired"
        if last < max(first_paid + 2 * DAY, window[0]) or first_paid > window[1] - 2 * DAY:
            continue
        is_open = last > window[1]
        periods.append((first_paid, last, reason != "Policy expired"))
        rows.append(
            [
                f"IP/{70001 + len(rows)}",
                onset - rng.randrange(200, 2000) * DAY,
                expiry,
                rng.choice(["Male", "Female"]),
                birth,
                rng.choice(["N", "N", "Y"]),
                min(onset + rng.randrange(5, 70) * DAY, window[1]),
                onset,
                deferred,
                rng.randrange(60, 400) * 100,
                min(last + rng.randrange(0, 25) * DAY, window[1]),
                None if is_open else last,
                None if is_open else reason,
            ]
        )
    header = ["Claim Ref", "Policy Commenced", "Policy End Date", "Sex", "Birth Dt", "Smoker", "Date Notified"]
    header += ["Incapacity Date", "DP", "Benefit p.a.", "Last Payment Date", "Date Ceased", "Cessation Reason"]
    path = Path(folder) / "ip_claims.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, lines in [("Claims", rows), ("Claims (old)", rows[: claims // 2])]:
            sheet = book.add_worksheet(name)
            sheet.write(0, 0, "Individual IP claims as at 31/12/2022")
            for number, line in enumerate([header, *lines], start=2):
                sheet.write_row(number, 0, line)
        sheet.hide()
    return _count(path, window, periods)


def belgian_payments(folder, seed=0, claims=1500):
    """The monthly payments of 2019 to 2023 in a Windows CSV, with short upper-case names and statuses in letters.

    Traps: a date of declaration, a date of booking, dates as ``20190131``, and a status on the last line only.
    """
    rng = random.Random(seed)
    window = (dt.date(2019, 1, 1), dt.date(2023, 12, 31))
    rows, periods = [], []
    while len(periods) < claims:
        onset = _day_between(rng, dt.date(2017, 1, 1), window[1])
        waiting = rng.choice([14, 30, 30, 60])
        last = onset + min(math.ceil(rng.lognormvariate(4.2, 1.2)), 1000) * DAY
        first = max(onset + waiting * DAY, window[0])
        if first > min(last, window[1]):
            continue
        code = rng.choices(["RT", "DC", "IV"], [85, 3, 12])[0]
        periods.append((first, last, True))
        birth = onset - round(rng.uniform(20, 60) * 365.25) * DAY
        daily = rng.randrange(3000, 12000) / 100
        fixed = [40_000 + 3 * len(periods), f"{birth:%Y%m%d}", rng.choice(["OUV", "EMP"]), f"{onset:%Y%m%d}"]
        fixed += [f"{onset + rng.randrange(2, 14) * DAY:%Y%m%d}", waiting]
        while first <= min(last, window[1]):
            next_month = (first.replace(day=1) + 32 * DAY).replace(day=1)
            until = min(last, next_month - DAY)
            amount = f"{daily * ((until - first).days + 1):.2f}".replace(".", ",")
            booked = until + rng.randrange(3, 12) * DAY
            period = [f"{first:%Y%m%d}", f"{until:%Y%m%d}"]
            rows.append([f"{booked:%Y%m%d}", *fixed, *period, amount, code if until == last else "EC"])
            first = next_month
    rows.sort()
    header = ["DT_COMPTA", "NO_DOSS", "DT_NAISS", "STATUT_PROF", "DT_DEB_INCAP", "DT_DECL", "CARENCE"]
    header += ["DEB_PER", "FIN_PER", "MT_BRUT_€", "CD_SIT"]
    path = Path(folder) / "revenu_garanti.csv"
    with path.open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows([header, *rows])
    return _count(path, window, periods)


def annuitants(folder, seed=0, lives=6000):
    """Annuitants in force at some time from 2011 to 2020, where 9999-12-31 stands for no termination.

    Traps: a guarantee's end, a date on which the death was notified, terminations that are no deaths, and ages over 70.
    """
    rng = random.Random(seed)
    window = (dt.date(2011, 1, 1), dt.date(2020, 12, 31))
    rows, periods = [], []
    while len(rows) < lives:
        issue = _day_between(rng, dt.date(1995, 1, 1), window[1] - 30 * DAY)
        age = rng.uniform(55, 78)
        birth = issue - round(age * 365.25) * DAY
        sex = rng.choice("MF")
        force = (3e-5 if sex == "M" else 2e-5) * math.exp(0.095 * age)
        lifetime = math.log1p(0.095 * rng.expovariate(1) / force) / 0.095
        commuted = rng.expovariate(0.006)
        last = issue + math.ceil(min(lifetime, commuted) * 365.25) * DAY
        if last < window[0]:
            continue
        cause = "DEATH" if lifetime < commuted else rng.choice(["SURRENDER", "TRANSFER OUT"])
        periods.append((issue, last, cause == "DEATH"))
        in_force = last > window[1]
        notified = last + rng.randrange(3, 60) * DAY if cause == "DEATH" and not in_force else ""
        rows.append(
            [
                f"A{len(rows):07d}",
                rng.choice(["SPIA", "GROUP", "DEFERRED"]),
                sex,
                issue,
                birth,
                issue + 3652 * DAY,
                f"{rng.lognormvariate(8.5, 0.7):.2f}",
                notified,
                "9999-12-31" if in_force else last,
                "" if in_force else cause,
            ]
        )
    header = ["contract_no", "product", "annuitant_sex", "issue_dt", "annuitant_dob", "guarantee_end_dt"]
    header += ["annual_annuity", "death_notified_dt", "term_dt", "term_cause"]
    path = Path(folder) / "annuitants.txt"
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter="|").writerows([header, *rows])
    return _count(path, window, periods)
