"""The rules for surplus prices and invalid prices, on paper and on a real dispatch."""

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from explained import largest_gap
from made import generators, made_market, values
from official import market_in
from paper import buses, demand, line

LOSSY = {"capacity_mw": 100.0, "resistance_pu": 0.05, "loss_segments": 6}


def ruled(market):
    """Each node's price and rule. The explanation must give the same, and add up."""
    nodes, tables = clear(market)["nodal_prices"], explain(market)
    columns = ["node", "price", "price_rule"]
    assert tables["lmp_decomposition"][columns].equals(nodes[columns])
    assert largest_gap(tables) < 1e-6
    weighted = explain(market, reference="load-weighted")
    assert largest_gap(weighted) < 1e-6
    return values(nodes, "node", "price"), values(nodes.drop_nulls("price_rule"), *columns[::2])


def trapped(threshold, penalties=(), electrical_island=1):
    """B's unit cannot fall below 30 MW, and only 10 MW can leave. D is dead and takes B's price."""
    unit = {"initial_mw": 50.0, "ramp_down_mw_per_h": 20.0}
    return made_market(
        case={"surplus_price_threshold": threshold, "price_transfer": True},
        buses=buses("AB", electrical_island=electrical_island) + buses("D", electrical_island=0),
        node_transfers=[{"node": "D", "to_node": "B"}],
        branches=[line("AB", capacity_mw=10.0)],
        penalties=[{"violation": name, "price": price} for name, price in penalties],
        demand=demand(A=60),
        **generators(a=("A", [(100.0, 40.0)]), b=("B", [(100.0, 5.0)], unit)),
    )


@pytest.mark.parametrize("electrical_island", [1, None])
def test_a_surplus_price_becomes_zero(electrical_island):
    prices, rules = ruled(trapped(-100_000.0, electrical_island=electrical_island))
    assert prices == {"A": 40, "B": 0, "D": 0}
    assert rules == {"B": "surplus", "D": "surplus"}


@pytest.mark.parametrize(
    ("threshold", "penalty"), [(None, 500_000.0), (-100_000.0, 90_000.0), (-100_000.0, 100_000.0)]
)
def test_a_surplus_price_stands_without_the_rule_or_short_of_the_threshold(threshold, penalty):
    prices, rules = ruled(trapped(threshold, [("bus_surplus", penalty)]))
    assert (prices, rules) == ({"A": 40, "B": -penalty, "D": -penalty}, {})


def test_without_surplus_generation_only_a_dead_node_is_set_to_zero():
    """Here the unit breaks its ramp limit, which is cheaper."""
    prices, rules = ruled(trapped(-100_000.0, [("ramp", 200_000.0)]))
    assert (prices, rules) == ({"A": 40, "B": 5 - 200_000, "D": 0}, {"D": "surplus"})


def test_generation_trapped_in_a_real_dispatch_is_priced_at_zero(shared_data):
    """Three geothermal stations cannot ramp down to a 60 MW limit on their only line."""
    market = market_in(shared_data / "nz" / "rtd-2025-02-26")
    key = market["cases"].select("case_id", "trading_date", "trading_period")
    key = key.with_columns(constraint_name=pl.lit("added"))
    rows = {
        "branch_constraints": key.with_columns(sense=pl.lit("<="), limit_mw=60.0),
        "branch_constraint_factors": key.with_columns(branch=pl.lit("NAP_WRK2.1"), factor=1.0),
    }
    market = market.replace(
        **{name: pl.concat([market[name], own], how="diagonal") for name, own in rows.items()}
    )
    prices, rules = ruled(market)
    stations = {"NAP2201 NAP0", "NAP2202 NTM0", "OKI2201 OKI0"}
    assert rules == dict.fromkeys(stations | {name[:7] for name in stations}, "surplus")

    # A case stored before the rule had its columns clears as it did then.
    older = market["cases"].drop("surplus_price_threshold", "replace_invalid_prices")
    raw = values(clear(market.replace(cases=older))["nodal_prices"], "node", "price")
    assert all(raw[node] < -100_000 for node in rules) and min(raw.values()) == -500_000
    assert prices == raw | dict.fromkeys(rules, 0)


def closed_spur(price, offers=(), is_on=True):
    """At a negative price, power would circulate on AB. Nothing can flow from A to C and D."""
    return made_market(
        case={"ordered_losses": False, "replace_invalid_prices": is_on},
        buses=buses("ABCD", electrical_island=1),
        branches=[line("AB", **LOSSY), line("AC", capacity_mw=0.0), line("CD")],
        demand=demand(B=40),
        **generators(a=("A", [(200.0, price)]), **dict(offers)),
    )


def offered_at(price):
    return {name.lower(): (name, [(5.0, price), (5.0, 70.0)]) for name in "CD"}


@pytest.mark.parametrize(
    ("offers", "own"), [({}, 500_000), (offered_at(30.0), 30), (offered_at(0.0), 0)]
)
def test_an_invalid_price_gives_way_to_that_of_an_adjacent_bus(offers, own):
    raw, rules = ruled(closed_spur(-10.0, offers, is_on=False))
    assert (abs(raw["C"]), abs(raw["D"]), rules) == (own, own, {})
    prices, rules = ruled(closed_spur(-10.0, offers))
    assert prices == {"A": -10, "B": raw["B"], "C": -10, "D": -10}
    assert rules == {"C": "invalid", "D": "invalid"}


def test_no_price_is_invalid_where_no_flow_would_circulate():
    prices, rules = ruled(closed_spur(10.0, offered_at(30.0)))
    assert (prices["C"], rules) == (30, {})


def test_a_bus_in_use_keeps_its_offers_price():
    market = closed_spur(-10.0, {"c": ("C", [(5.0, 30.0)])})
    loads = market["demand"]
    loads = pl.concat([loads, loads.with_columns(node=pl.lit("D"), load_mw=2.0)])
    prices, rules = ruled(market.replace(demand=loads))
    assert (prices["C"], prices["D"], rules) == (30, 30, {})
