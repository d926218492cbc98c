"""Explanations against finite differences of the clearing, and against vSPD's prices."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from explained import NODE, Resolver, by_resource, largest_gap, outside_range
from made import generators, made_market
from pytest import approx

STEP_MW = 1e-3
FORMATS = ["step", "pwl"]
OFFERED = ("energy_offer", "reserve_offer", "energy_bid", "storage_offer", "storage_bid")
# Benchmarks take every case; these periods keep the tests short.
REAL = {
    "rtd-2022-11-01": [27],
    "rtd-2025-02-26": [24],
    "prss-2025-02-26": [24, 28],
    "nrsl-2025-02-26": [1, 37],
}


@cache
def real(folder):
    market = read_market(next(folder.glob("*.gdx")))
    return market.select(pl.col("trading_period").is_in(REAL[folder.name]))


@cache
def explanation(market, offer_format):
    return explain(market, offer_format=offer_format)


def round_market(seed):
    """Round numbers put units, lines, ramps and reserve on their bounds all over the grid."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    periods, buses = pick(1, 3), [f"b{n}" for n in range(random.integers(3, 6))]
    pairs = [(bus, pick(*buses[:n])) for n, bus in enumerate(buses) if n] + [(buses[0], buses[-1])]
    lines = [
        {"branch": f"l{n}", "from_bus": a, "to_bus": b, "kind": pick("ac", "ac", "ac", "hvdc")}
        | {"reactance_pu": pick(0.1, 0.2), "capacity_mw": pick(20.0, 40.0, 100.0)}
        | {"resistance_pu": 0.02, "loss_segments": 3 * (seed % 3 == 0)}
        for n, (a, b) in enumerate(pairs)
    ]
    units = {f"dear-{bus}": (bus, [(100.0, 300.0 + n)]) for n, bus in enumerate(buses)}
    for n in range(4):
        stack = [(pick(20.0, 40.0), 5.0 * p) for p in sorted(1 + random.choice(20, 2, False))]
        units[f"g{n}"] = (pick(*buses), stack, {"ramp_up_mw_per_h": pick(None, 20.0)})
    return made_market(
        periods,
        pick(30, 60),
        {"coupled": periods > 1},
        buses=[
            {"bus": b, "island": pick("x", "y"), "zero_angle": b in buses[: seed % 3]}
            for b in buses
        ],
        branches=lines,
        demand=[
            {"node": bus, "trading_period": period + 1, "load_mw": pick(20.0, 40.0, 20.0 * (n < 1))}
            for n, bus in enumerate(buses)
            for period in range(periods)
        ],
        **generators(**units),
        reserve_offers=[
            {"offer": f"g{n}", "reserve_class": "up", "quantity_mw": 20.0, "price": n + 1.0}
            for n in range(3)
        ],
        reserve_requirements=[{"reserve_class": "up", "quantity_mw": pick(0.0, 20.0)}],
    )


def check_ranges(resolver, ranges, tolerance):
    for period, node, *ends in ranges["trading_period", "node", "price_low", "price_high"].rows():
        slopes = [resolver.slope(node, period, mw) for mw in (-STEP_MW, STEP_MW)]
        assert ends == approx(slopes, abs=tolerance), (period, node)


def check_factors(resolver, tables, node, period):
    """Prices are taken from the side of less load, so the factors are too."""
    factors = tables["price_bonding_factors"].filter(pl.col("resource_kind").is_in(OFFERED))
    factors = factors.filter(node=node, trading_period=period)
    names = [
        f"{price:.3f}" if kind == "reserve_offer" else name
        for name, kind, price in factors["resource", "resource_kind", "resource_price"].rows()
    ]
    ours = by_resource(factors.with_columns(resource=pl.Series(names)), node=node)
    moved = resolver.moves(node, period, -10 * STEP_MW)
    assert ours
    assert {key: ours.get(key, 0) for key in moved} == approx(moved, abs=1e-3), (period, node)


@pytest.mark.parametrize("offer_format", FORMATS)
def test_ranges_are_one_sided_derivatives_on_degenerate_markets(offer_format):
    wide = 0
    for seed in range(12):
        market = round_market(seed)
        tables = explain(market, offer_format=offer_format)
        assert largest_gap(tables) < 1e-4
        check_ranges(Resolver(market, offer_format), ranges := tables["price_ranges"], 0.01)
        wide += (ranges["price_high"] - ranges["price_low"] > 0.01).sum()
    assert wide >= 5


@pytest.mark.parametrize("offer_format", FORMATS)
@pytest.mark.parametrize("name", ["two-islands", "day-ahead"])
def test_examples(name, offer_format):
    market = read_market(EXAMPLES_DIR / name)
    if name == "two-islands":
        market = market.select(trading_period=37)
    tables = explain(market, offer_format=offer_format)
    assert largest_gap(tables) < 1e-4
    resolver, dearest = Resolver(market, offer_format), tables["price_ranges"].top_k(3, by="price")
    check_ranges(resolver, dearest, 0.01)
    for node, period in dearest["node", "trading_period"].rows():
        check_factors(resolver, tables, node, period)


@pytest.mark.parametrize("offer_format", FORMATS)
@pytest.mark.parametrize("name", REAL)
def test_real_prices_are_rebuilt(shared_data, name, offer_format):
    market = real(shared_data / "nz" / name)
    tables = explanation(market, offer_format)
    assert largest_gap(tables) < 1e-4
    cleared = clear(market, offer_format=offer_format)["nodal_prices"]
    both = cleared.join(tables["lmp_decomposition"], on=NODE, how="full")
    assert both["price"].to_list() == approx(both["price_right"].to_list(), abs=1e-6)


@pytest.mark.parametrize("name", REAL)
def test_vspd_prices_lie_in_our_ranges(shared_data, name):
    folder = shared_data / "nz" / name
    both = outside_range(explanation(real(folder), "step")["price_ranges"], folder)
    assert len(both) > 500
    assert both["outside"].max() < 0.001


@pytest.mark.parametrize("offer_format", FORMATS)
def test_real_factors_and_ranges_match_a_re_solve(shared_data, offer_format):
    market = real(shared_data / "nz" / "rtd-2025-02-26")
    tables, resolver = explanation(market, offer_format), Resolver(market, offer_format)
    for node in ("OTA2201", "BEN2201", "INV2201", "KIN0111", "RDF2201"):
        check_factors(resolver, tables, node, 24)
    ranges = tables["price_ranges"]
    wide = ranges.filter(pl.col("price_high") - pl.col("price_low") > 0.01)
    assert {"KIN1009", "RFN1102"} & set(wide["node"])
    check_ranges(resolver, pl.concat([wide, ranges.filter(node="OTA2201")]), 0.002)
