"""Simulated claims lived month by month and year by year, with no use of the reserving formulas."""

import numpy as np
import pandas as pd


def _q(table, age, period):
    return table.to_frame("q").to_numpy()[age - table.ages[0], period]


def in_invalidity(generator, tables, age, seniority, retirement, value, today):
    """Each of the arrays ``age`` and ``today`` (in years) has one life a row. Returns the annuity and the death."""
    pension, death, running = np.zeros(len(age)), np.zeros(len(age)), np.ones(len(age), dtype=bool)
    for year in range(seniority, retirement - age.min()):
        now, running = today + year - seniority, running & (age + year < retirement)
        draw = generator.random(len(age))
        leaves, dies = (
            running & (draw < _q(table, age, year)) for table in (tables.invalidity, tables.invalidity_mortality)
        )
        # Half the year's pension is paid at its start, and half at its end.
        pension += running * value(now) / 2 + (running & ~leaves) * value(now + 1) / 2
        death += dies * value(now + 0.5)
        running = running & ~leaves
    return pd.DataFrame({"invalidity": pension, "death_in_invalidity": death})


def in_incapacity(generator, tables, age, seniority, retirement, value, lives, share=lambda month: 1):
    benefit, death, running = np.zeros(lives), np.zeros(lives), np.ones(lives, dtype=bool)
    passed = np.full(lives, -1)
    for month in range(seniority, 36):
        now, draw = (month - seniority) / 12, generator.random(lives)
        exits, passage, dying = (
            _q(table, age, month) for table in (tables.incapacity, tables.passage, tables.incapacity_mortality)
        )
        leaves = running & (draw < exits)
        benefit += share(month) * (running * value(now) + (running & ~leaves) * value(now + 1 / 12)) / 2
        death += (running & (passage <= draw) & (draw < passage + dying)) * value(now + 1 / 24)
        passed[running & (draw < passage)] = month
        running = running & ~leaves
    # A passage comes in mid-month. Its age is rounded at random, up as often as its fraction says.
    rows = np.flatnonzero(passed >= 0)
    entry = (age + (passed[rows] + 0.5) / 12 + generator.random(len(rows))).astype(int)
    later = in_invalidity(generator, tables, entry, 0, retirement, value, (passed[rows] + 0.5 - seniority) / 12)
    later = (
        later.set_axis(rows)
        .reindex(range(lives), fill_value=0)
        .set_axis(["pending_invalidity", "death_in_pending_invalidity"], axis=1)
    )
    return later.assign(incapacity=benefit, death_in_incapacity=death)
