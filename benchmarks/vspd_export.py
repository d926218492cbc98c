"""`benmore export --layout vspd` against every result file of vSPD's in BENMORE_SHARED."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from vspd_files import cells, exported

found = []
for folder in sorted(
    {f.parent for f in Path(os.environ["BENMORE_SHARED"]).glob("data/nz/*/*_TP.csv")}
):
    with TemporaryDirectory() as scratch:
        own = cells(folder, exported(folder, Path(scratch)))
    found.append(own.with_columns(folder=pl.lit(folder.name)))
every = pl.concat(found)
wrong = pl.col("differs") & ~pl.col("is_excused")
figures = every.group_by("file").agg(
    cases=pl.struct("folder", "DateTime").n_unique(),
    compared=pl.len(),
    not_unique=pl.col("is_excused").sum(),
    wrong=wrong.sum(),
    largest_gap=pl.col("gap").filter(~pl.col("differs")).max().round(5),
)
print(figures.sort("file").write_csv())
print(
    every.filter(wrong)
    .select("folder", "DateTime", "file", "column", "thing", "theirs", "gap")
    .write_csv()
)
