"""From a file of 5 and of 50 million simulated claims to a fitted table: python -m benchmarks.batches [MILLIONS...]

The files take 3 GB in the temporary folder.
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

MILLION, MOST_MB, MOST_GROWTH = 1_000_000, 2000, 1.25


def write(folder, sizes):
    """Each million is a draw of its own. A smaller file is the start of a larger."""
    writers = {}
    for seed in range(max(sizes)):
        table = pa.Table.from_pandas(gt.datasets.simulated_portfolio(MILLION, seed).claims, preserve_index=False)
        kinds = {name: pa.date32() for name in ("birth", "onset", "end")}
        table = table.cast(pa.schema([(own.name, kinds.get(own.name, own.type)) for own in table.schema]))
        for size in (size for size in sizes if seed < size):
            for ending, writer in {"csv": pyarrow.csv.CSVWriter, "parquet": pyarrow.parquet.ParquetWriter}.items():
                if (size, ending) not in writers:
                    writers[size, ending] = writer(folder / f"{size}.{ending}", table.schema)
                writers[size, ending].write_table(table)
    for writer in writers.values():
        writer.close()


def measure(path):
    """In a process of its own. The peer only reads the file, a million rows at a time."""
    warnings.simplefilter("ignore", gt.GamtablesWarning)
    portfolio, start = gt.datasets.simulated_portfolio(1), time.perf_counter()
    cells = gt.count_claims(path, **portfolio.options)
    table = gt.fit("gam", cells, covariates=["contract"], spikes=[35]).table(contract="group")
    seconds, peak, start = time.perf_counter() - start, peak_memory(), time.perf_counter()
    if path.endswith(".csv"):
        rows = sum(len(own) for own in pd.read_csv(path, chunksize=MILLION))
    else:
        rows = sum(len(own.to_pandas()) for own in pyarrow.parquet.ParquetFile(path).iter_batches(MILLION))
    assert rows == cells.ledger.rows_read
    gap = np.abs(table.to_frame() / portfolio.true_table("group").to_frame() - 1).loc[:, :35].mean(axis=None)
    print(json.dumps({"seconds": seconds, "peer": time.perf_counter() - start, "mb": peak, "gap": gap}))


def main(sizes):
    met = []
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), sizes)
        for ending in ("csv", "parquet"):
            each = []
            for size in sizes:
                code = "import sys; from benchmarks.batches import measure; measure(sys.argv[1])"
                command = [sys.executable, "-c", code, f"{folder}/{size}.{ending}"]
                found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
                each.append(found["seconds"] / size)
                met.append(found["mb"] < MOST_MB and each[-1] <= MOST_GROWTH * each[0])
                print(
                    f"{size:>3} million, {ending:<8} {found['seconds']:6.1f} s, {each[-1]:.2f} s a million, "
                    f"{found['seconds'] / found['peer']:4.1f} times reading alone, {found['mb']:,.0f} MB, "
                    f"survivors {found['gap']:.2%} from the truth: {'met' if met[-1] else 'MISSED'}",
                    flush=True,
                )
    sys.exit(not all(met))


if __name__ == "__main__":
    main(sorted(map(int, sys.argv[1:])) or [5, 50])
