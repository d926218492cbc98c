"""A day's price-bonding factors lie in blocks of periods. Earlier they lay in one file."""

from itertools import product

import polars as pl
import pytest
from benmore.assets.execution.case_steps import EXPLAIN, make_cases
from benmore.assets.execution.partitions import Partition
from benmore.models.tables.explain import PRICE_BONDING_FACTORS as FACTORS
from benmore.warehouse.store import packing
from benmore.warehouse.store.days import Part, editing, parts_of, reading
from benmore.warehouse.store.ledger import CLEARING_KEY
from benmore.warehouse.store.repair import repair
from benmore.warehouse.store.workspace import Workspace
from cli import small_market
from stored import DAY, distinct, load, table, work

PERIODS = range(1, 10)


def explain(workspace):
    keys = [Partition(DAY, period, "base") for period in PERIODS]
    own = work(workspace, workers=1, formats=["step"])
    make_cases(own, EXPLAIN, "lmp_decomposition", keys).raise_faults()


def files(workspace):
    return sorted(file.name for file in workspace.days.glob(f"{DAY}/{FACTORS.name}/*"))


def factors(workspace):
    return table(workspace, FACTORS.name).sort(FACTORS.key)


@pytest.fixture
def workspace(tmp_path):
    """Explained, with its factors in one file."""
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market", loads=[80] * len(PERIODS)))
    explain(workspace)
    with editing(workspace, DAY) as draft:
        draft.write(FACTORS, draft.read(FACTORS), Part("base"))
    assert files(workspace) == ["base.0.parquet"]
    return workspace


def test_writing_one_block_divides_a_whole_file_and_keeps_its_other_rows(workspace):
    before = factors(workspace)
    (second,) = parts_of(before.filter(trading_period=5), FACTORS)
    with editing(workspace, DAY) as draft:
        rows = draft.read(FACTORS, second)
        assert set(rows["trading_period"]) == {5, 6, 7, 8}
        draft.write(FACTORS, rows.filter(pl.col("trading_period") != 5), second)
    assert files(workspace) == ["base.1.parquet", "base.2.parquet", "base.3.parquet"]
    assert factors(workspace).equals(before.filter(pl.col("trading_period") != 5))
    with reading(workspace, DAY) as day:
        assert len(day.read(FACTORS, Part("base"))) == len(day.read(FACTORS))


@pytest.mark.parametrize(("block", "left"), [(0, set()), (2, {1, 2, 3, 4, 9})])
def test_a_lost_file_costs_its_own_periods_until_the_next_run(workspace, block, left):
    before = factors(workspace)
    with editing(workspace, DAY) as draft:
        draft.write(FACTORS, draft.read(FACTORS, Part("base", block)), Part("base", block))
    (workspace.days / str(DAY) / FACTORS.name / f"base.{block}.parquet").unlink()
    repair(workspace, DAY)
    assert distinct(workspace, "lmp_decomposition", "trading_period") == {(n,) for n in left}
    explain(workspace)
    assert factors(workspace).equals(before)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_many_rows_are_sorted_and_matched_as_few_are(monkeypatch, is_shuffled):
    rows = pl.DataFrame(
        product(["b", "a"], [DAY], [10, 9], ["step", "pwl"], ["base"], ["ō", "Z", "m"], [2, 1]),
        [*CLEARING_KEY, "node", "resource"],
        orient="row",
    ).sample(fraction=1, shuffle=is_shuffled, seed=0)
    keys = rows.select(CLEARING_KEY).unique(maintain_order=True)
    monkeypatch.setattr(packing, "_MANY_ROWS", 1)
    assert packing.in_order(FACTORS, rows).equals(
        rows.sort("node", *CLEARING_KEY, maintain_order=True)
    )
    assert packing.matching(rows, keys).equals(rows)
    assert packing.matching(rows, keys.filter(case_id="a")).equals(rows.filter(case_id="a"))
