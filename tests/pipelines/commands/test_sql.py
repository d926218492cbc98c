"""`benmore sql` writes what Python's csv and json modules would, in little memory, or nothing."""

import csv
import io
import json
import os
import resource
import signal
import subprocess
import tracemalloc
from datetime import date, datetime

import duckdb
import numpy as np
import polars as pl
import pytest
from benmore.pipelines.commands.printing import export
from benmore.warehouse.store import connection, query
from benmore.warehouse.store.workspace import Workspace
from cli import COMMAND, benmore, benmore_process, rows
from served import wait_for

TEXT_FORMATS = ["table", "csv", "json"]
FORMATS = [*TEXT_FORMATS, "parquet"]
FAILS_LATE = "SELECT if(range > 400000, error('late'), range) AS n FROM range(500000)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    workspace = Workspace.at(tmp_path_factory.mktemp("sql")).open(create=True)
    connection.refresh_catalog(workspace)
    return workspace.root


@pytest.fixture
def sql(folder):
    return lambda *arguments: benmore("sql", *arguments, "--dir", folder)


def test_numbers_and_times_are_written_as_python_writes_them(sql, tmp_path):
    random = np.random.default_rng(0)
    any_bits = random.integers(0, 2**64, 5000, dtype=np.uint64).view(np.float64)
    powers = [10.0**n for n in range(-30, 30)] + [2.0**n for n in range(-1074, 1024)]
    numbers = [*any_bits[np.isfinite(any_bits)].tolist(), *powers, 0.0, -0.0, 0.1 + 0.2, None]
    moments = [datetime(2025, 2, 26, 11, 30), datetime(2025, 2, 26, 0, 0, 0, 500_000), None]
    wanted = [
        (n - 9, x, moments[n % 3], date(2025, 2, 26), [True, False, None][n // 3 % 3], "HAY2201")
        for n, x in enumerate(numbers)
    ]
    names = ["n", "x", "at", "day", "flag", "it's @ #1?"]
    pl.DataFrame(wanted, names, orient="row").write_parquet(tmp_path / "values.parquet")
    text = f"FROM '{tmp_path / 'values.parquet'}'"

    lines = io.StringIO()
    csv.writer(lines, lineterminator="\n").writerows([names, *wanted])
    assert sql(text, "--format", "csv").out.split("\n") == lines.getvalue().split("\n")
    objects = [
        json.dumps(dict(zip(names, row, strict=True)), default=lambda moment: moment.isoformat())
        for row in wanted
    ]
    assert sql(text, "--format", "json").out.split(",\n ") == [
        "[" + objects[0],
        *objects[1:-1],
        objects[-1] + "]\n",
    ]


@pytest.mark.parametrize("style", ["csv", "json"])
def test_duckdb_and_python_write_any_text_alike(sql, monkeypatch, style):
    text = """SELECT chr(range::INT) || '=1' AS first, NULL::TEXT AS absent FROM range(12500)
        UNION ALL SELECT 'a' || chr(range::INT), 'b' FROM range(300) UNION ALL SELECT '', ''"""
    quick = sql(text, "--format", style).out
    monkeypatch.setattr(export, f"_{style.upper()}", {})
    assert quick.split("\n") == sql(text, "--format", style).out.split("\n")
    assert len(quick) > 12_500


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("SELECT unnest(['=1', NULL, '', 'a']) AS a", 'a\n\'=1\n""\n""\na\n'),
        ("SELECT '=1'::ENUM('=1') AS a, [1, 2] AS b, 0.5 AS c", 'a,b,c\n\'=1,"[1, 2]",0.5\n'),
        ("SELECT 1 AS a, 2 AS a WHERE false -- nothing", "a,a\n"),
        ("CREATE TEMP TABLE t AS SELECT 7 AS a; PIVOT t ON a USING sum(a);", "7\n7\n"),
        ("SELECT 0.1::FLOAT AS a, '-inf'::DOUBLE AS b", "a,b\n0.10000000149011612,-inf\n"),
    ],
)
def test_csv_of_unusual_answers(sql, text, wanted):
    assert sql(text, "--format", "csv") == (0, wanted, "")


def test_an_answer_may_have_a_column_for_every_node_or_no_row(folder):
    wide = ", ".join(f"{n}::DOUBLE AS n{n}" for n in range(1200))
    assert rows(folder, f"SELECT {wide}") == [{f"n{n}": n for n in range(1200)}]
    assert rows(folder, "FROM cases") == []


def test_a_table_is_as_wide_as_its_widest_batch(sql, monkeypatch):
    monkeypatch.setattr(export, "BATCH_CELLS", 1)
    text = "FROM (VALUES (NULL, 'a'), (1, 'b'), (12345, 'long')) t(n, word)"
    assert sql(text).out == "    n  word\n-----  ----\n       a\n    1  b\n12345  long\n"


@pytest.mark.parametrize("style", TEXT_FORMATS)
def test_the_rows_keep_their_order_and_are_not_all_held(sql, tmp_path, monkeypatch, style):
    monkeypatch.setattr(export, "BATCH_CELLS", 1000)
    text = "SELECT range AS n, repeat('x', 400) AS padding FROM range(30000) ORDER BY n DESC"
    tracemalloc.start()
    try:
        assert sql(text, "--output", tmp_path / f"rows.{style}") == (0, "", "")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    written = (tmp_path / f"rows.{style}").read_text()
    assert peak < len(written) / 4
    assert written == sql(text, "--format", style).out
    found = ("".join(filter(str.isdigit, line[:20])) for line in written.splitlines())
    assert [int(n) for n in found if n] == list(reversed(range(30000)))


def test_parquet_keeps_types_order_and_text_as_they_are(sql, tmp_path):
    text = """SELECT range::INT AS n, '=1+1' AS text, DATE '2025-02-26' AS day, n % 2 = 0 AS even
        FROM range(300000) ORDER BY n DESC"""
    file = tmp_path / "it's [new]? a\\b" / "rows.data"
    assert sql(text, "--format", "parquet", "--output", file) == (0, "", "")
    found = pl.read_parquet(file, glob=False)
    assert found.dtypes == [pl.Int32, pl.String, pl.Date, pl.Boolean]
    assert found.row(0) == (299_999, "=1+1", date(2025, 2, 26), False)
    assert found["n"].to_list() == list(reversed(range(300_000)))


@pytest.mark.parametrize("style", FORMATS)
def test_a_query_that_fails_late_leaves_the_earlier_file(sql, tmp_path, style):
    file = tmp_path / f"rows.{style}"
    file.write_text("earlier")
    assert sql(FAILS_LATE, "--output", file) == (2, "", "error: Invalid Input Error: late\n")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(file, "earlier")]


@pytest.mark.parametrize("style", ["csv", "parquet"])
def test_a_full_disk_leaves_no_file(folder, tmp_path, style):
    result = benmore_process(
        *("sql", "SELECT random() FROM range(300000)", "--dir", folder),
        *("--output", tmp_path / f"rows.{style}"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000)),
    )
    assert (result.status, list(tmp_path.iterdir())) == (1, [])
    assert "too large" in result.err and "Traceback" not in result.err


@pytest.mark.parametrize("style", ["csv", "parquet"])
def test_ctrl_c_leaves_no_file(folder, tmp_path, style):
    endless = ("SELECT random() FROM range(1000000000)", "--output", tmp_path / f"rows.{style}")
    with subprocess.Popen([*COMMAND, "sql", *endless, "--dir", folder]) as process:
        wait_for(lambda: any(file.stat().st_size for file in tmp_path.iterdir()))
        process.send_signal(signal.SIGINT)
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])


@pytest.mark.parametrize("style", FORMATS)
def test_only_the_last_reading_counts(sql, tmp_path, monkeypatch, style):
    def twice(workspace, read, **options):
        for count in (5000, 2):
            with duckdb.connect() as db:
                db.execute("CREATE TABLE t AS FROM range(?)", [count])
                read(db)

    once, again = (tmp_path / f"{name}.{style}" for name in ("once", "again"))
    sql("FROM range(2)", "--output", once)
    monkeypatch.setattr(query, "retrying", twice)
    assert sql("FROM t", "--output", again) == (0, "", "")
    assert again.read_bytes() == once.read_bytes()
    if style != "parquet":
        assert sql("FROM t", "--format", style).out == once.read_text()


def test_a_large_sort_spills_outside_the_workspace(folder):
    (row,) = rows(folder, "SELECT current_setting('temp_directory') AS spill")
    assert row["spill"] and not row["spill"].startswith(str(folder))
    assert not os.path.exists(os.path.dirname(row["spill"]))


def test_an_output_that_is_no_file_or_is_the_workspaces_own_is_refused(sql, folder, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    stored = folder / "days" / "2025-02-26" / "cases" / "all.parquet"
    for path in (tmp_path, tmp_path / "pipe", folder / "warehouse.duckdb", stored):
        result = sql("SELECT 1", "--output", path)
        assert result.status == 2 and f"--output {path}: " in result.err
    assert "--output prices.parquet" in sql("SELECT 1", "--format", "parquet").err


@pytest.mark.parametrize("style", TEXT_FORMATS)
def test_a_closed_pipe_ends_quietly(folder, style):
    command = [*COMMAND, "sql", "FROM range(100000)", "--format", style, "--dir", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"range" in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
