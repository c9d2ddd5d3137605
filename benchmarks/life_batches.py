"""From 20 million simulated periods of cover to a fitted table: python -m benchmarks.life_batches [MILLIONS]

Each life has an id and counts once, which is the most costly way to read them. The files take 1.5 GB in the temporary
folder. Dask holds one partition for each of its threads, and is given two.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import gamtables as gt
from benchmarks.peer import peak_memory

MILLION, MOST_MB = 1_000_000, 2000
OPTIONS = {
    "columns": {name: name for name in ("id", "birth", "start", "end", "status", "sex")},
    "exits": {"death": ["dead"]},
    "censored": ["insured", "lapsed"],
    "window": ("2013-01-01", "2022-12-31"),
    "ages": (50, 100),
    "count_once": True,
}


def write(folder, millions):
    """One draw of a million periods, repeated under new ids. Return the exits of the draw, read whole."""
    policies = gt.datasets.simulated_lives(MILLION, kind="annuitants").policies
    policies = policies.assign(id=pd.factorize(policies["id"])[0]).sort_values("id")[:MILLION]
    table = pa.Table.from_pandas(policies, preserve_index=False).replace_schema_metadata()
    kinds = dict.fromkeys(("birth", "start", "end"), pa.date32())
    table = table.cast(pa.schema([(column.name, kinds.get(column.name, column.type)) for column in table.schema]))
    with (
        pyarrow.csv.CSVWriter(folder / "lives.csv", table.schema) as text,
        pyarrow.parquet.ParquetWriter(folder / "lives.parquet", table.schema) as parquet,
    ):
        for million in range(millions):
            ids = pa.array(policies["id"].to_numpy() + million * MILLION)
            for writer in (text, parquet):
                writer.write_table(table.set_column(table.column_names.index("id"), "id", ids))
    return gt.read_lives(policies, **OPTIONS).event.sum()


def measure(folder, kind):
    """In a process of its own."""
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    source = Path(folder, f"lives.{kind}")
    if kind == "dask":
        import dask.dataframe

        dask.config.set(num_workers=2)
        source = dask.dataframe.read_parquet(Path(folder, "lives.parquet"), split_row_groups=True)
    start, cpu = time.perf_counter(), time.process_time()
    cells = gt.count_lives(source, **OPTIONS, progress=lambda step: None)
    table = gt.fit("gam", cells, covariates=["sex"]).table(sex="F")
    found = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu, "mb": peak_memory()}
    truth = gt.datasets.simulated_lives(1).true_mortality("F")
    ratios = (table.to_frame() / truth.to_frame()).loc[60:95, 2013:2022].to_numpy()
    print(json.dumps(found | {"exits": cells.events.sum(), "gap": np.abs(ratios - 1).mean()}))


def main(millions):
    met = []
    with tempfile.TemporaryDirectory() as folder:
        exits = write(Path(folder), millions)
        for kind in ("csv", "parquet", "dask"):
            code = "import sys; from benchmarks.life_batches import measure; measure(*sys.argv[1:])"
            done = subprocess.run([sys.executable, "-c", code, folder, kind], check=True, stdout=subprocess.PIPE)
            found = json.loads(done.stdout)
            met.append(found["mb"] < MOST_MB and found["exits"] == millions * exits)
            print(
                f"{millions} million, {kind:<8} {found['seconds']:6.1f} s ({found['cpu']:.1f} s of CPU), "
                f"{found['mb']:,.0f} MB, q {found['gap']:.2%} from the truth: {'met' if met[-1] else 'MISSED'}",
                flush=True,
            )
    sys.exit(not all(met))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
