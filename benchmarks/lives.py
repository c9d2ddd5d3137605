"""The exposure of a million real lives by age and year, beside R's pyears: python -m benchmarks.lives"""

import subprocess
import sys

import gamtables as gt
from benchmarks.peer import race, running_r

COLUMNS = {"birth": "BirthDate", "start": "EntryDate", "end": "ExitDate", "status": "ExitStatus", "sex": "Gender"}
TARGET, MOST_MB = 3, 1000


def read():
    (path,) = gt.datasets.fetch("french_lives")
    window = ("2002-01-01", "2009-12-31")
    return gt.read_lives(path, COLUMNS, {"death": ["deceased"]}, ["other"], window=window, on_invalid="set_aside")


def main():
    gt.datasets.fetch("french_lives")
    code = "from benchmarks import lives, peer; lives.read().cells('sex'); print(peer.peak_memory())"
    peak = float(subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout)
    print(f"Peak memory, from the file to the cells: {peak:,.0f} MB, target {MOST_MB:,} MB")
    lives = read()
    with running_r() as r:
        r.assign("lives", lives.to_frame()[["entry", "exit", "event", "birth_year", "sex"]].astype({"event": int}))
        r("y <- with(lives, Surv(exit - entry, event)); lives$start <- with(lives, birth_year + entry)")
        pyears = "sum(pyears(y ~ tcut(entry, 0:131) + tcut(start, 2001:2011) + sex, lives, scale = 1)$pyears)"
        met = race(
            f"Exposure, {len(lives):,} lives: pyears",
            lambda: fresh(lives).cells("sex").exposure.sum(),
            r,
            pyears,
            7,
            TARGET,
        )
    sys.exit(not (met and peak < MOST_MB))


def fresh(lives):
    """Without the birthdays that an earlier count has kept."""
    vars(lives).pop("birthdays", None)
    return lives


if __name__ == "__main__":
    main()
