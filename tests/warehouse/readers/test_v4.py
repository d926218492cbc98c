"""The v4 layout, on the Authority's own tests. Their prices are in test_official_prices.py."""

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.warehouse.readers import read_market
from benmore.warehouse.readers.gdx.symbols import read_symbols
from made import values
from made_gdx import read
from official import market_in, results_in


def folder(shared_data, test):
    return shared_data / "nz" / f"rtd-2023-03-06-{test}-v4"


def test_a_dead_nodes_load_moves_to_the_neighbour_that_prices_it(shared_data):
    nodes = results_in(folder(shared_data, "dead-node"))["nodal_prices"]
    dead, neighbour = (nodes.filter(node=n).row(0, named=True) for n in ("ABY0111", "ABY1101"))
    assert (dead["is_dead"], dead["price_from"], dead["load_mw"]) == (True, "ABY1101", 0)
    assert dead["price"] == neighbour["price"] == pytest.approx(256.9925, abs=1e-4)
    assert neighbour["load_mw"] == pytest.approx(3.9287, abs=1e-4)


def test_without_the_transfer_the_shortfall_would_stand(shared_data):
    path = next(folder(shared_data, "shortfall").glob("*.gdx"))
    frames = read_symbols(path)
    del frames["i_dateTimeRunEnrgShortfallTransfer"]
    assert results_in(path.parent)["clearing_runs"]["unserved_mw"].item() == 0
    assert clear(read(frames))["clearing_runs"]["unserved_mw"].item() > 1


def test_a_discrete_bid_clears_whole_tranches_where_another_would_not(shared_data):
    market = market_in(folder(shared_data, "discrete"))
    bid = "WHI0111 DLS2"
    steps = market["energy_bids"].filter(bid=bid).sort("price", descending=True)["quantity_mw"]
    whole = [pytest.approx(mw) for mw in (0, *steps.cum_sum())]
    divisible = market.replace(bids=market["bids"].with_columns(is_discrete=False))
    assert values(clear(market)["bid_dispatch"], "bid", "load_mw")[bid] in whole
    assert values(clear(divisible)["bid_dispatch"], "bid", "load_mw")[bid] not in whole


@pytest.mark.parametrize("name", ["rtd-2023-02-10-v4", "nrss-2023-03-02-v4"])
def test_every_symbol_is_known(shared_data, name, caplog):
    market = read_market(next((shared_data / "nz" / name).glob("*.gdx")))
    assert market["cases"]["unsupported"].is_null().all()
    assert not caplog.text


@pytest.mark.parametrize("name", ["i_studyMode", "i_intervalLength", "i_dateTimeEnergyOffer"])
def test_a_missing_symbol_is_named(shared_data, name):
    frames = read_symbols(next(folder(shared_data, "discrete").glob("*.gdx")))
    del frames[name]
    with pytest.raises(InputError, match=f"the symbol {name} is missing"):
        read(frames)


def test_only_listed_offers_are_dispatched_once_a_file_lists_them(shared_data):
    frames = read_symbols(next(folder(shared_data, "discrete").glob("*.gdx")))
    name, offer = "i_dateTimeDispatchableEnrgOffer", "ARA2201 ARA0"
    unlisted = frames | {name: frames[name].filter(pl.nth(1) != offer)}
    assert offer not in read(unlisted)["energy_offers"]["offer"]
    assert offer in read(frames | {name: frames[name].clear()})["energy_offers"]["offer"]
