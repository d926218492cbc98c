"""What every optimum must satisfy, on seeded random markets, checked from the result tables."""

import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.offer_formats import OFFER_FORMATS, offer_pieces
from benmore.models.perturbations import BASE, Ladder, Noise, demand_draws
from benmore.warehouse.schemas.checks import check_market
from made import generators, made_market
from plain_keys import parse_perturbation

MW, PRICE = 1e-3, 0.01
"""Tolerances."""


def random_market(seed, coupled):
    """A meshed grid. A dear, quick unit at each bus means that nothing need be violated."""
    random = np.random.default_rng(seed)
    draw, periods = random.uniform, 4 if coupled else 1
    buses = [f"b{n}" for n in range(random.integers(3, 7))]
    pairs = [(bus, random.choice(buses[:n])) for n, bus in enumerate(buses) if n]
    pairs += [random.choice(buses, 2, replace=False) for _ in range(2)]
    lines = [
        {
            "branch": f"l{n}",
            "from_bus": str(start),
            "to_bus": str(end),
            "reactance_pu": draw(0.02, 0.2),
            "capacity_mw": draw(15, 90),
            "resistance_pu": draw(0.005, 0.03),
            "loss_segments": 3 * (seed % 3 == 2),
        }
        for n, (start, end) in enumerate(pairs)
    ]
    units = {f"dear-{bus}": (bus, [(400, draw(200, 300))]) for bus in buses}
    for n in range(4):
        stack = [(draw(15, 60), price) for price in sorted(draw(5, 150, 3))]
        ramp = draw(10, 40) if coupled and n > 1 else None
        ramps = {"ramp_up_mw_per_h": ramp, "ramp_down_mw_per_h": ramp}
        units[f"g{n}"] = (str(random.choice(buses)), stack, ramps)
    tables = {}
    if coupled:
        units["store"] = ("b0", [(30, 1)])
        store = {"capacity_mwh": 40, "round_trip_efficiency": 0.9, "hourly_retention": 0.98}
        tables = {
            "bids": [{"bid": "store", "node": "b0"}],
            "energy_bids": [{"bid": "store", "quantity_mw": 30, "price": 0}],
            "storage": [{"storage": "s", "offer": "store", "bid": "store", **store}],
            "energy_limits": [{"offer": "g0", "max_mwh": draw(20, 120)}],
        }
    market = made_market(
        periods,
        int(random.choice([30, 60])),
        case={"coupled": coupled},
        buses=[{"bus": bus} for bus in buses],
        branches=lines,
        demand=[
            {"node": bus, "trading_period": period + 1, "load_mw": draw(10, 90)}
            for bus in buses
            for period in range(periods)
        ],
        **generators(**units),
        **tables,
    )
    check_market(market, "random")
    return market


def by_period(frame, key, column, names):
    """Periods by names."""
    wide = frame.pivot(key, index="trading_period", values=column).sort("trading_period")
    return wide.select(names).to_numpy()


def marginal_prices(pieces, output):
    """The offer's price just below and just above an output; infinite past its ends."""
    edges = np.concatenate([[0], pieces["quantity_mw"].cum_sum()])
    mw, price = edges.repeat(2)[1:-1], pieces["start_price", "end_price"].to_numpy().ravel()
    below = np.interp(output - MW, mw, price, left=-np.inf)
    return below, np.interp(output + MW, mw, price, right=np.inf)


def check_grid(market, results):
    """Energy balance, the voltage law and flow limits; and, if lossless, prices against rents."""
    buses = market["buses"]["bus"].unique().to_list()
    lines = market["branches"].filter("in_service", trading_period=1)
    ends = np.array(
        [[(a == bus) - (b == bus) for bus in buses] for a, b in lines["from_bus", "to_bus"].rows()]
    )
    price, load, made = (
        by_period(results["nodal_prices"], "node", column, buses)
        for column in ("price", "load_mw", "generation_mw")
    )
    flow, loss, shadow = (
        by_period(results["branch_flows"], "branch", column, lines["branch"].to_list())
        for column in ("flow_mw", "loss_mw", "shadow_price")
    )
    lost_at = (loss * (flow > 0)) @ (ends < 0) + (loss * (flow < 0)) @ (ends > 0)
    assert made - load - flow @ ends - lost_at == pytest.approx(0 * load, abs=MW)
    x, capacity = lines["reactance_pu"].to_numpy(), lines["capacity_mw"].to_numpy()
    angles = np.linalg.lstsq(ends, (flow * x).T)[0]
    assert pytest.approx(flow * x, abs=MW) == (ends @ angles).T
    assert (abs(flow) <= capacity + MW).all()
    assert (shadow >= -PRICE).all()
    assert (shadow[abs(flow) < capacity - MW] <= PRICE).all()
    if not loss.any():
        pull = (price @ ends.T + np.sign(flow) * shadow) / x
        assert pull @ ends == pytest.approx(0 * price, abs=PRICE)


def check_offers(market, results, offer_format):
    """Each unit that no coupling binds gives just what it would choose to at its node's price."""
    pieces = offer_pieces(market, offer_format).filter(trading_period=1)
    hours = market["cases"]["interval_minutes"][0] / 60
    limits = dict(market["energy_limits"]["offer", "max_mwh"].rows())
    for offer in market["offers"].filter("in_service", trading_period=1).to_dicts():
        name, own = offer["offer"], pieces.filter(offer=offer["offer"])
        output = by_period(results["dispatch"], "offer", "generation_mw", [name])[:, 0]
        price = by_period(results["nodal_prices"], "node", "price", [offer["node"]])[:, 0]
        assert (output >= -MW).all()
        assert (output <= own["quantity_mw"].sum() + MW).all()
        room = (offer["ramp_up_mw_per_h"] or np.inf) * hours - abs(np.diff(output))
        assert (room >= -MW).all()
        free = (np.append(room, 1) > MW) & (np.append(1, room) > MW)
        below, above = marginal_prices(own, output)
        # Some one value of energy, zero unless an energy limit binds, must explain every period.
        least, most = 0.0, 0.0
        if name in limits:
            assert output.sum() * hours <= limits[name] + MW
            most = np.inf if output.sum() * hours > limits[name] - MW else 0.0
        if name != "store":
            assert (
                max([least, *(price - above)[free]]) <= min([most, *(price - below)[free]]) + PRICE
            )


def check_storage(market, results):
    hours = market["cases"]["interval_minutes"][0] / 60
    level = by_period(results["storage_levels"], "storage", "level_mwh", ["s"])[:, 0]
    bought = by_period(results["bid_dispatch"], "bid", "load_mw", ["store"])[:, 0]
    sold = by_period(results["dispatch"], "offer", "generation_mw", ["store"])[:, 0]
    expected = 0.98**hours * np.append(0, level[:-1]) + hours * (0.9 * bought - sold)
    assert level == pytest.approx(expected, abs=MW)
    assert ((level >= -MW) & (level <= 40 + MW)).all()


def check_draw(market, results, offer_format):
    assert set(results["clearing_runs"]["status"]) == {"optimal"}
    assert results["clearing_runs"]["violation_mw"].max() < MW
    check_grid(market, results)
    check_offers(market, results, offer_format)
    if len(market["storage"]):
        check_storage(market, results)


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("seed", range(9))
def test_balance_limits_and_complementary_slackness(seed, coupled):
    market, offer_format = random_market(seed, coupled), OFFER_FORMATS[seed // 3 % 3]
    check_draw(market, clear(market, offer_format=offer_format), offer_format)


@pytest.mark.parametrize("offer_format", OFFER_FORMATS)
def test_every_perturbation_on_a_coupled_day(offer_format):
    market = random_market(100, coupled=True)
    spec = {
        "scale_offer_prices": {"factor": 1.5, "offers": ["g1", "g2"]},
        "remove_offers": "g3",
        "remove_branches": market["branches"]["branch"][-1],
        "add_generator": {"name": "new", "node": "b1", "quantity_mw": 25, "price": 12},
    }
    mine = parse_perturbation("mine", spec)
    results = clear(market, [BASE, Noise(draws=2), Ladder(), mine], offer_format)
    assert len(results["clearing_runs"]) == 4 * (1 + 2 + 14 + 1)
    total = market["demand"].group_by("trading_period").agg(pl.col("load_mw").sum())
    for perturbation, draw in ((Noise(draws=2), 2), (Ladder(), 7), (Ladder(), 14), (mine, 1)):
        own = {n: f.filter(perturbation=perturbation.name, draw=draw) for n, f in results.items()}
        check_draw(mine.change(market) if perturbation is mine else market, own, offer_format)
        factors = demand_draws(market, perturbation).filter(draw=draw)
        runs = (
            own["clearing_runs"].join(factors, on="trading_period").join(total, on="trading_period")
        )
        assert runs["demand_mw"].to_numpy() == pytest.approx(runs["factor"] * runs["load_mw"])
