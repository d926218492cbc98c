"""Real files with no official results, and the documented recipe for the PWL paper's table."""

import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.warehouse.readers import read_market


@pytest.mark.parametrize(
    "pattern", ["fp-2017*/NMIR*", "fp-2017*/No_NMIR*", "nrss-2019*/*", "prss-2023*/*"]
)
def test_a_file_clears_without_violations_and_is_explained(shared_data, pattern):
    market = read_market(next(shared_data.glob(f"nz/{pattern}.gdx")))
    assert market["cases"]["unsupported"].null_count() == len(market["cases"])
    last = market.select(trading_period=market["cases"]["trading_period"].max())
    for offer_format in ("step", "pwl"):
        runs = clear(last, offer_format=offer_format)["clearing_runs"]
        assert runs["status", "violation_mw"].rows() == [("optimal", 0)]
        parts = explain(last, offer_format=offer_format)["lmp_decomposition"]
        total = parts.select("energy", "loss", "congestion", "reserve").sum_horizontal()
        assert len(parts) > 500
        assert (total - parts["price"]).abs().max() < 1e-6
