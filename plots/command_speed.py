"""`fastgda transform` on large tables."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.timing import in_new_process
from fastgda.cli import main
from plots.study import Row, each, tabulated
from plots.tables import seconds


def _write(path: Path, rows: int) -> None:
    header = ",".join([*(f"f{k}" for k in range(12)), "class"])
    np.savetxt(
        path, np.column_stack(data.generated(rows, 12)), "%.6g", ",", header=header, comments=""
    )


def transform(rows: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        table, model, output = (Path(folder, name) for name in ("in.csv", "model.npz", "out.csv"))
        _write(table, 500)
        assert main(["fit", str(table), "--label=class", "--folds=0", "-o", str(model)]) == 0
        _write(table, rows)
        arguments = ["transform", str(model), str(table), "-o", str(output)]
        elapsed, megabytes = in_new_process(
            "import fastgda.cli.transform", f"assert fastgda.cli.main({arguments}) == 0"
        )
        size = f"{table.stat().st_size / 1e6:.0f} MB"
    yield [f"{rows:,}", size, seconds(elapsed), seconds(elapsed / rows), f"{megabytes:.0f} MB"]


HEADER = ["rows", "file", "time", "a row", "peak memory"]
STUDIES = [tabulated("large-tables", HEADER, transform, each([10_000, 250_000, 1_000_000]))]
