import polars as pl
import pytest
from benmore.pipelines import api
from cli import small_market


@pytest.fixture
def market(tmp_path):
    return api.read_market(small_market(tmp_path / "small"))


def test_a_market_is_read_cleared_and_explained(market):
    south = pl.col("node") == "south"
    assert api.clear(market)["nodal_prices"].filter(south)["price"].to_list() == [10, 50]
    pwl = api.clear(market, offer_format="pwl")["nodal_prices"].filter(south)
    assert pwl["price"].to_list() == pytest.approx([10 + 0.8 * 20, 30 + 0.2 * 20])
    assert api.explain(market)["lmp_decomposition"].filter(south)["energy"].to_list() == [10, 50]
    noise = api.clear(market, perturbation="noise", draws=3)["clearing_runs"]
    assert noise["draw"].to_list() == [1, 2, 3] * 2


def test_an_edited_market_is_checked(market):
    astray = market.replace(demand=market["demand"].with_columns(node=pl.lit("suoth")))
    with pytest.raises(api.InputError, match="unknown node 'suoth'"):
        api.clear(astray)


@pytest.mark.parametrize(
    "wrong", [{"perturbation": "storm"}, {"offer_format": "x"}, {"network": "x"}, {"draws": 0}]
)
def test_a_wrong_argument_is_an_input_error(market, wrong):
    with pytest.raises(api.InputError):
        api.clear(market, **wrong)
