"""Explanations of synthetic markets, against calculations on paper."""

from itertools import pairwise

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.explain import explain
from benmore.models.perturbations import BASE, Ladder
from explained import NODE, by_resource, largest_gap
from made import generators, made_market, values
from plain_keys import parse_perturbation
from pytest import approx


def explained(market, *arguments, **options):
    tables = explain(market, *arguments, **options)
    assert largest_gap(tables) < 1e-6
    return tables


def grid(*branches, reference=None, islands=None):
    """From (from_bus, to_bus, more columns). A branch is named by its ends."""
    buses = sorted({bus for branch in branches for bus in branch[:2]})
    return {
        "buses": [{"bus": bus, "island": (islands or {}).get(bus, "system")} for bus in buses],
        "nodes": [{"node": bus, "is_reference": bus in (reference or ())} for bus in buses],
        "branches": [
            {"branch": a + b, "from_bus": a, "to_bus": b, "reactance_pu": 0.1, **more}
            for a, b, more in branches
        ],
    }


def loads(**by_node):
    """A number for every period, or a list with one for each."""
    return [
        {"node": node, "load_mw": float(mw)} | ({"trading_period": n} if n else {})
        for node, own in by_node.items()
        for n, mw in (enumerate(own, 1) if isinstance(own, list) else [(0, own)])
    ]


def parts(tables, node):
    row = tables["lmp_decomposition"].filter(node=node)
    return row["energy", "loss", "congestion", "reserve"].row(0)


def ranges(tables):
    rows = tables["price_ranges"]["node", "price_low", "price", "price_high"].rows()
    return {node: tuple(prices) for node, *prices in rows}


def pjm():
    reactances = {"AB": 281, "AD": 304, "AE": 64, "BC": 108, "CD": 297, "DE": 297}
    limits = {"AB": 400.0, "DE": 240.0}
    lines = [
        (*ends, {"reactance_pu": x / 1e4, "capacity_mw": limits.get(ends)})
        for ends, x in reactances.items()
    ]
    units = generators(
        alta=("A", [(40, 14)]),
        park=("A", [(170, 15)]),
        solitude=("C", [(520, 30)]),
        sundance=("D", [(200, 40)]),
        brighton=("E", [(600, 10)]),
    )
    return made_market(**grid(*lines, reference="D"), **units, demand=loads(B=300, C=300, D=400))


def test_pjm_five_bus_on_paper():
    # The share of a MW from each bus to D that takes the line E-D, by series and parallel sums.
    around = 281 + 108 + 297
    a_to_d = 304 * around / (304 + around)
    ring = 297 + 64 + a_to_d
    share = {"E": (64 + a_to_d) / ring, "A": a_to_d / ring, "D": 0}
    share |= {"B": share["A"] * (108 + 297) / around, "C": share["A"] * 297 / around}
    swap = 1 / (share["E"] - share["C"])
    shadow, energy = (30 - 10) * swap, 30 + share["C"] * (30 - 10) * swap
    assert (energy, shadow) == approx((39.9427, 62.3220), abs=1e-4)

    tables = explained(pjm())
    for bus in "ABCDE":
        assert parts(tables, bus) == approx((energy, 0, -share[bus] * shadow, 0))
    assert values(tables["congestion_by_constraint"], "node", "shift_factor") == approx(
        {bus: -share[bus] for bus in "ABCE"}
    )
    assert tables["binding_constraints"][:, -3:].rows() == [("branch", "DE", approx(shadow))]
    assert by_resource(tables["shadow_price_factors"]) == approx(
        {("solitude", 1): swap, ("brighton", 1): -swap}
    )
    assert by_resource(tables["price_bonding_factors"], node="D") == approx(
        {("solitude", 1): share["E"] * swap, ("brighton", 1): -share["C"] * swap}
    )
    assert by_resource(tables["price_bonding_factors"], node="E") == {("brighton", 1): 1}


def test_load_weighted_reference():
    prices = explained(pjm(), reference="load-weighted")["lmp_decomposition"]
    price = values(prices, "node", "price")
    mean = 0.3 * price["B"] + 0.3 * price["C"] + 0.4 * price["D"]
    assert prices["energy"].to_list() == approx([mean] * 5)
    assert prices["reference_node"].is_null().all()
    with pytest.raises(InputError, match="node or load-weighted"):
        explain(pjm(), reference="D")


def test_loss_is_the_delivery_factor_and_congestion_is_shifted_through_it():
    lines = ("a", "b", {"capacity_mw": 50.0}), ("b", "c", {"loss_factor": 0.05})
    units = generators(cheap=("a", [(100, 10)]), dear=("b", [(100, 30)]))
    tables = explained(made_market(**grid(*lines, reference="a"), **units, demand=loads(c=76)))
    assert parts(tables, "c") == approx((10, 10 / 0.95 - 10, 20 / 0.95, 0))


def test_a_flow_between_two_loss_segments_is_loss_and_not_congestion():
    line = {"capacity_mw": 100.0, "resistance_pu": 0.05, "loss_segments": 3}
    units = generators(far=("a", [(100, 100)]), near=("b", [(100, 103)]))
    market = made_market(**grid(("a", "b", line), reference="a"), **units, demand=loads(b=60))
    tables = explained(market)
    assert clear(market)["branch_flows"]["flow_mw"][0] == approx(31.01)
    assert parts(tables, "b") == approx((100, 3, 0, 0))
    assert tables["binding_constraints"].is_empty()


def test_branch_group_constraint():
    tables = explained(
        made_market(
            **grid(("a", "b", {}), reference="a"),
            **generators(cheap=("a", [(100, 10)]), dear=("b", [(100, 30)])),
            demand=loads(b=80),
            branch_constraints=[{"constraint_name": "stability", "sense": "<=", "limit_mw": 100}],
            branch_constraint_factors=[
                {"constraint_name": "stability", "branch": "ab", "factor": 2}
            ],
        )
    )
    assert tables["congestion_by_constraint"][:, -6:].rows() == [
        ("b", "branch_constraint", "stability", 10, 2, 20)
    ]


def test_reserve_for_the_loss_of_a_line():
    risk = {"risk_kind": "link", "event": "CE"}
    tables = explained(
        made_market(
            **grid(("a", "b", {}), reference="a"),
            **generators(far=("a", [(100, 10)]), near=("b", [(100, 30)])),
            demand=loads(b=60),
            reserve_offers=[
                {"offer": "near", "reserve_class": "FIR", "quantity_mw": 90, "price": 4}
            ],
            risks=[{"island": "system", "reserve_class": "FIR", **risk}],
            risk_group_branches=[{"risk_group": "spur", "branch": "ab", "factor": 1, **risk}],
        )
    )
    assert parts(tables, "b") == approx((10, 0, 0, 4))
    setters = tables["price_bonding_factors"].filter(node="b")
    assert values(setters, "resource_kind", "factor") == {"energy_offer": 1, "reserve_offer": 1}


@pytest.mark.parametrize(
    ("islands", "expected"),
    [({"a": "west"}, (30, 0, 0, 0)), (None, (10, 0.2 / 0.98, 19.4 / 0.98, 0))],
)
def test_hvdc_is_congestion_only_within_an_island(islands, expected):
    link = {"kind": "hvdc", "capacity_mw": 50.0, "loss_factor": 0.02}
    network = grid(("a", "b", link), reference="ab" if islands else "a", islands=islands)
    units = generators(cheap=("a", [(100, 10)]), dear=("b", [(100, 30)]))
    tables = explained(made_market(**network, **units, demand=loads(b=80)))
    assert parts(tables, "b") == approx(expected)
    assert tables["binding_constraints"]["shadow_price"].to_list() == approx([19.4])


def test_a_part_that_is_not_joined_to_the_reference_has_its_own():
    units = generators(one=("a", [(100, 10)]), other=("c", [(100, 30)]))
    network = grid(("a", "b", {}), ("c", "d", {}), reference="a")
    tables = explained(made_market(**network, **units, demand=loads(b=10, d=10)))
    assert tables["lmp_decomposition"]["energy", "reference_node"].rows() == (
        [(10, "a")] * 2 + [(30, None)] * 2
    )


@pytest.mark.parametrize("minutes", [60, 30])
def test_ramp_limit_doubles_a_factor_and_a_shadow_price(minutes):
    ramp = {"ramp_down_mw_per_h": 10 * 60 / minutes}
    tables = explained(
        made_market(
            2,
            minutes,
            {"coupled": True},
            **grid(("far", "town", {"capacity_mw": 100.0})),
            **generators(cheap=("far", [(200, 10)]), slow=("town", [(100, 50)], ramp)),
            demand=loads(town=[150, 90]),
        )
    )
    assert by_resource(tables["price_bonding_factors"], node="town", trading_period=1) == {
        ("slow", 1): 1,
        ("slow", 2): 1,
        ("cheap", 2): -1,
    }
    shadow = values(tables["binding_constraints"], "constraint_kind", "shadow_price")
    assert shadow == {"branch": 2 * (50 - 10), "ramp": 50 - 10}
    assert by_resource(tables["shadow_price_factors"], constraint_kind="branch") == {
        (name, hour): sign for name, sign in (("slow", 1), ("cheap", -1)) for hour in (1, 2)
    }


@pytest.mark.parametrize("minutes", [60, 30])
def test_energy_limit_carries_a_price_from_another_period(minutes):
    units = generators(hydro=("a", [(100, 5)]))
    units["offers"].append({"offer": "gas", "node": "a"})
    units["energy_offers"] += [
        {"offer": "gas", "trading_period": 1, "quantity_mw": 100, "price": 60},
        {"offer": "gas", "trading_period": 2, "quantity_mw": 100, "price": 90},
    ]
    tables = explained(
        made_market(
            2,
            minutes,
            {"coupled": True},
            buses=[{"bus": "a"}],
            **units,
            demand=loads(a=50),
            energy_limits=[{"offer": "hydro", "max_mwh": 70 * minutes / 60}],
        )
    )
    assert by_resource(tables["price_bonding_factors"], trading_period=2) == {
        ("hydro", 2): 1,
        ("hydro", 1): -1,
        ("gas", 1): 1,
    }
    assert tables["binding_constraints"][:, -3:].rows() == [("energy_limit", "hydro", 55)]
    assert by_resource(tables["shadow_price_factors"]) == {("hydro", 1): -1, ("gas", 1): 1}


def test_storage_shows_its_retention_factor():
    store = {"capacity_mwh": 100, "round_trip_efficiency": 0.81, "hourly_retention": 0.8}
    offered = {"night": (4, 850), "peak": (8, 1668)}
    tables = explained(
        made_market(
            8,
            case={"coupled": True},
            buses=[{"bus": "a"}],
            offers=[{"offer": name, "node": "a"} for name in ("store", *offered)],
            energy_offers=[
                {"offer": "store", "quantity_mw": 50, "price": 800},
                *(
                    {"offer": name, "trading_period": hour, "quantity_mw": 100, "price": price}
                    for name, (hour, price) in offered.items()
                ),
            ],
            bids=[{"bid": "store", "node": "a"}],
            energy_bids=[{"bid": "store", "quantity_mw": 50, "price": 700}],
            storage=[{"storage": "store", "offer": "store", "bid": "store", **store}],
            demand=loads(a=[0, 0, 0, 80, 0, 0, 0, 50]),
        )
    )
    kept = 0.8**4 * 0.81
    rows = tables["price_bonding_factors"].filter(trading_period=4).sort("resource_price")
    assert rows["resource_kind", "resource_period", "factor", "resource_price"].rows() == [
        ("storage_bid", 4, 1, 700),
        ("storage_offer", 8, approx(-kept), 800),
        ("energy_offer", 8, approx(kept), 1668),
    ]


def one_bus(load, *stacks, **tables):
    units = generators(**{f"g{n}": ("a", stack) for n, stack in enumerate(stacks, 1)})
    return made_market(buses=[{"bus": "a"}], **units, demand=loads(a=load), **tables)


def test_sloped_offers_share_a_megawatt_by_their_slopes():
    tables = explained(one_bus(60, [(100, 0, 100)], [(100, 0, 300)]))
    assert tables["price_bonding_factors"]["resource", "factor", "resource_price"].sort(
        "resource"
    ).rows() == [("g1", approx(0.75), approx(45)), ("g2", approx(0.25), approx(45))]


def test_scarcity_and_violations_are_resources():
    block = {"load_share": 0.5, "price": 10_000}
    for load, expected in ((150, ("energy_scarcity", 10_000)), (300, ("violation", 500_000))):
        tables = explained(one_bus(load, [(100, 10)], energy_scarcity=[block]))
        assert tables["price_bonding_factors"]["resource_kind", "resource_price"].rows() == [
            expected
        ]


@pytest.mark.parametrize(
    ("load", "offer_format", "expected"),
    [
        (30, "step", (10, 10, 10)),
        (50, "step", (10, 10, 40)),
        (50, "pwl", (25, 25, 25)),
        (100, "pwl", (40, 40, 500_000)),
        (0, "step", (-500_000, 10, 10)),
    ],
)
def test_range_at_a_tranche_boundary(load, offer_format, expected):
    tables = explained(one_bus(load, [(50, 10), (50, 40)]), offer_format=offer_format)
    assert ranges(tables)["a"] == approx(expected)


@pytest.mark.parametrize("price", [100, -100])
@pytest.mark.parametrize("length", [1, 6])
def test_range_along_an_idle_spur(price, length):
    buses = "abcdefg"[: length + 1]
    lines = [(a, b, {"loss_factor": 0.02}) for a, b in pairwise(buses)]
    units = generators(g=("a", [(100, price)]))
    found = ranges(explained(made_market(**grid(*lines), **units, demand=loads(a=50))))
    for steps, bus in enumerate(buses):
        less, more = price * 0.98**steps, price / 0.98**steps
        assert found[bus] == approx((min(less, more), less, max(less, more)))


def test_a_price_that_is_not_unique_does_not_depend_on_the_path():
    market = one_bus(50, [(50, 10), (50, 40)])
    for perturbations in ([BASE, Ladder()], [Ladder(), BASE]):
        tables = explained(market, perturbations)
        assert tables["price_ranges"].filter(draw=0)["price"].to_list() == [10]


def test_any_perturbation_is_explained_with_the_prices_of_its_clearing():
    perturbations = [Ladder(), parse_perturbation("outage", {"remove_branches": "AB"})]
    ours = explained(pjm(), perturbations, "pwl")["lmp_decomposition"].sort(NODE)
    cleared = clear(pjm(), perturbations, "pwl")["nodal_prices"].sort(NODE)
    assert len(ours) == 5 * 15
    assert ours.select(*NODE, "price").equals(cleared.select(*NODE, "price"))


def test_dead_nodes():
    network = grid(("a", "b", {"loss_factor": 0.05}), reference="a")
    network["buses"] = [{"bus": bus, "electrical_island": int(bus < "x")} for bus in "abxyz"]
    network["nodes"] += [{"node": bus} for bus in "xyz"]
    tables = explained(
        made_market(
            case={"price_transfer": True},
            **network,
            **generators(g=("a", [(100, 19)])),
            demand=loads(b=50),
            node_transfers=[{"node": "x", "to_node": "b"}, {"node": "y", "to_node": "x"}],
        )
    )
    lenders = values(tables["lmp_decomposition"].drop_nulls("price_from"), "node", "price_from")
    assert lenders == {"x": "b", "y": "x"}
    for node in "xy":
        assert parts(tables, node) == approx((19, 1, 0, 0))
        assert by_resource(tables["price_bonding_factors"], node=node) == approx(
            {("g", 1): 1 / 0.95}
        )
    assert parts(tables, "z") == (0, 0, 0, 0)
    assert ranges(tables)["z"] == (0, 0, 0)


def test_stranded_load_is_priced_at_the_penalty():
    tables = explained(
        made_market(
            case={"price_stranded_load": True},
            buses=[{"bus": "a", "electrical_island": 1}, {"bus": "x", "electrical_island": 0}],
            **generators(g=("a", [(100, 19)])),
            demand=loads(a=50, x=5),
            energy_scarcity=[{"load_share": 1.0, "price": 10_000}],
        )
    )
    stranded = tables["price_bonding_factors"].filter(node="x")
    assert stranded["resource_part", "resource_price"].rows() == [("balance_deficit", 500_000)]


def test_a_node_with_no_price_has_no_rows():
    units = generators(g=("a", [(100, 19)]))
    market = made_market(buses=[{"bus": "a"}, {"bus": "x"}], **units, demand=loads(a=50))
    assert explained(market)["price_ranges"]["node"].to_list() == ["a"]


def test_a_case_that_cannot_clear_is_reported():
    tables = explain(one_bus(50, [(100, 10)], case={"unsupported": "a new rule"}))
    assert tables["clearing_runs"]["status", "message"].rows() == [("unsupported", "a new rule")]
    assert tables["lmp_decomposition"].is_empty()


def test_ac_network_fills_the_same_tables():
    market = pjm()
    market = market.replace(
        buses=market["buses"].with_columns(
            min_voltage_pu=0.9, max_voltage_pu=1.1, zero_angle=pl.col("bus") == "D"
        ),
        offers=market["offers"].with_columns(min_mvar=-200.0, max_mvar=200.0),
    )
    tables = explain(market, network="ac")
    assert largest_gap(tables) < 0.001
    assert tables["lmp_decomposition"]["price"].to_list() == approx(
        clear(market, network="ac")["nodal_prices"]["price"].to_list()
    )
