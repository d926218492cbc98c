"""One node's prices over a synthetic year: 288 cases a day at 534 nodes, 56 million rows.

One day goes through the store. The others are copies of its files, with their dates changed.
"""

import statistics
import time
from datetime import date, datetime, timedelta
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from benmore.models.tables.cases import CASE_WEIGHTS
from benmore.models.tables.results import CLEARING_RUNS, NODAL_PRICES
from benmore.warehouse.schemas.records import LEDGER
from benmore.warehouse.schemas.summary_tables import PERIOD_PRICES
from benmore.warehouse.store.days import Part, editing, reading
from benmore.warehouse.store.ledger import rewrite
from benmore.warehouse.store.query import connect
from benmore.warehouse.store.workspace import Workspace
from measure import BENMORE, measure

FIRST, CASES, NODES = date(2025, 1, 1), 288, 534
QUERIES = {
    "nodal_prices": """SELECT count(*), avg(price) FROM nodal_prices
        WHERE node = 'N300' AND perturbation = 'base' AND offer_format = 'step'""",
    "period_prices": "SELECT count(*), avg(price) FROM period_prices WHERE node = 'N300'",
}


def make_year(workspace: Workspace, length: int = 365) -> None:
    number = pl.col("number")
    runs = pl.DataFrame({"number": range(CASES)}).select(
        case_id=number.cast(pl.String).str.zfill(18),
        interval_start=pl.lit(datetime(2025, 1, 1)) + pl.duration(minutes=5 * number),
        trading_date=FIRST,
        trading_period=number // 6 + 1,
        offer_format=pl.lit("step"),
        perturbation=pl.lit("base"),
        draw=0,
    )
    nodes = pl.DataFrame({"node": [f"N{node:03}" for node in range(NODES)]})
    noise = np.random.default_rng(0).random((3, CASES * NODES)) * 200
    frames = {
        "clearing_runs": runs.with_columns(status=pl.lit("optimal"), solve_seconds=0.0),
        "nodal_prices": runs.join(nodes, how="cross").with_columns(
            price=noise[0], load_mw=noise[1], generation_mw=noise[2]
        ),
    }
    weights = runs.select(CASE_WEIGHTS.key[:3]).with_columns(
        source=pl.lit("synthetic"), seconds=300.0
    )
    entries = runs.drop("interval_start", "draw").with_columns(step=pl.lit("clearing"))
    with editing(workspace, FIRST) as draft:
        draft.write(CASE_WEIGHTS, CASE_WEIGHTS.conform(weights))
        rewrite(draft, LEDGER.empty(), LEDGER.conform(entries), frames)
    with reading(workspace, FIRST) as day:
        first = {table: day.read(table) for table in (CLEARING_RUNS, NODAL_PRICES, PERIOD_PRICES)}
    for later in (timedelta(days=days) for days in range(1, length)):
        with editing(workspace, FIRST + later) as draft:
            for table, rows in first.items():
                draft.write(table, rows.with_columns(pl.selectors.temporal() + later), Part("base"))


def in_a_session(workspace: Workspace, sql: str) -> tuple[float, float, int]:
    with connect(workspace) as db:
        wall, cpu = time.perf_counter(), time.process_time()
        count = db.execute(sql).fetchall()[0][0]
        return time.perf_counter() - wall, time.process_time() - cpu, count


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        year = Workspace.at(folder).open(create=True)
        make_year(year)
        print("| Table | Rows found | Query, s | Its CPU, s | `benmore sql`, s | Its CPU, s |")
        print("|---" * 6 + "|")
        for name, sql in QUERIES.items():
            sessions = [in_a_session(year, sql) for _ in range(5)]
            commands = [measure(BENMORE, "sql", sql, "--dir", folder)[:2] for _ in range(5)]
            wall, cpu, count = map(statistics.median, zip(*sessions, strict=True))
            whole, whole_cpu = map(statistics.median, zip(*commands, strict=True))
            print(
                f"| {name} | {count:,} | {wall:.2f} | {cpu:.2f} | {whole:.2f} | {whole_cpu:.2f} |"
            )
