"""A case that two files hold, when the first was stored without today's pricing rules."""

from datetime import date

import polars as pl
import pytest
from benmore.warehouse.schemas.records import CASE_HASHES
from benmore.warehouse.store import ingest
from benmore.warehouse.store.days import Day, editing
from benmore.warehouse.store.inputs import stored_market
from benmore.warehouse.store.upgrades import PRICE_RULE_COLUMNS
from benmore.warehouse.store.workspace import Workspace
from official import market_in
from stored import load


@pytest.mark.parametrize(("load_factor", "sources"), [(1.0, 2), (1.1, 1)])
def test_only_other_data_takes_a_period_from_its_source(
    shared_data, tmp_path, monkeypatch, load_factor, sources
):
    dispatch, day = (shared_data / "nz" / name for name in ("rtd-2025-02-26", "stitched-day"))
    market = market_in(dispatch)
    older = market.replace(
        cases=market["cases"].drop("surplus_price_threshold", "replace_invalid_prices"),
        demand=market["demand"].with_columns(pl.col("load_mw") * load_factor),
    )
    monkeypatch.setattr(ingest, "read_market", lambda path: older)
    workspace = Workspace.at(tmp_path / "work").open(create=True)
    load(workspace, *dispatch.glob("*.gdx"))
    monkeypatch.undo()
    with editing(workspace, date(2025, 2, 26)) as draft:
        stated = pl.col("stated").str.replace_many(dict.fromkeys(PRICE_RULE_COLUMNS, ""))
        draft.write(CASE_HASHES, draft.read(CASE_HASHES).with_columns(stated))

    warnings = load(workspace, *day.glob("*.gdx"))
    stored = stored_market(Day(workspace.days / "2025-02-26"))
    assert (stored["case_weights"]["source"].n_unique(), len(warnings)) == (sources, 2 - sources)
    assert stored["cases"]["surplus_price_threshold"].to_list() == [-100_000] * 3
