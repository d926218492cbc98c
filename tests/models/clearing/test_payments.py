"""Rentals against vSPD's, and the balance of payments on paper and on real cases."""

import polars as pl
import pytest
from ac_markets import ac_market, ieee57, random_day
from benmore.models.clearing import clear
from benmore.models.perturbations import BASE, Noise, Perturbation
from benmore.models.perturbations.changes import Changes
from made import generators, made_market, values
from official import CENT, market_in, results_in
from paper import Cleared, buses, demand, line
from pytest import approx
from stressed import demand_times, hard_cases


def terms(tables):
    """Those of one clearing that are not zero."""
    row = tables["payment_balance"].select(pl.col(pl.Float64)).row(0, named=True)
    return {name: value for name, value in row.items() if abs(value) > 1e-4}


def assert_balanced(tables):
    balance = tables["payment_balance"].select(pl.col(pl.Float64))
    assert len(balance) == len(tables["clearing_runs"]) > 0
    gap = balance.select(pl.col("load_cost") - pl.sum_horizontal(pl.exclude("load_cost")))
    assert gap.to_series().abs().max() < CENT


@pytest.mark.parametrize(
    ("name", "count", "most"),
    [
        ("fp-2013-10-20", 1094, 0.00501),  # its file has two decimals, and the others five
        ("rtd-2020-10-28", 1038, 1e-5),
        ("rtd-2025-02-26", 1088, 1e-5),
        ("prss-2025-02-26", 8704, 1e-5),
    ],
)
def test_every_rental_matches_vspd(shared_data, name, count, most):
    folder = shared_data / "nz" / name
    theirs = pl.read_csv(folder / "BranchResults_TP.csv", infer_schema_length=None).select(
        interval_start=pl.col("DateTime").str.to_datetime("%d-%b-%Y %H:%M"),
        branch="Branch",
        official="BranchRentals ($)",
    )
    ours = results_in(folder)
    both = theirs.join(ours["branch_flows"], on=["interval_start", "branch"], how="full")
    assert len(both) == both["official"].count() == count
    # vSPD lists branches out of service too.
    assert (both["rental"].fill_null(0) - both["official"]).abs().max() <= most
    assert_balanced(ours)


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_a_full_lossy_line_on_paper(ends):
    """50 MW leave a at $10, 45 MW reach b at $40, and each end bears 1 MW of fixed loss."""
    cleared = Cleared(
        minutes=30,
        buses=[{"bus": "a"}, {"bus": "b", "shunt_mw": 3.0}],
        branches=[line(ends, capacity_mw=50.0, loss_factor=0.1, fixed_loss_mw=2.0)],
        demand=demand(a=-5, b=100),
        **generators(cheap=("a", [(200, 10)]), dear=("b", [(200, 40)])),
    )
    rental = 40 * (50 - 7) - 10 * 50
    assert cleared.tables["branch_flows"]["rental"].item() == approx(rental / 2)
    assert terms(cleared.tables) == approx(
        {
            "load_cost": 40 * 100,
            "generator_revenue": 10 * 46 + 40 * 59,
            "negative_load_revenue": 10 * 5,
            "rentals": rental,
            "fixed_losses": (40 - 10) * 1,
            "shunts": -40 * 3,
        }
    )
    assert_balanced(cleared.tables)


def test_unserved_load_and_a_deficit_on_paper():
    cleared = Cleared(
        buses=buses("a"),
        demand=demand(a=100),
        energy_scarcity=[{"load_share": 0.1, "price": 10_000.0}],
        **generators(only=("a", [(70, 10)])),
    )
    mw = {"load_cost": 100, "generator_revenue": 70, "unserved_load": 10, "bus_violations": 20}
    assert terms(cleared.tables) == approx({name: 500_000 * own for name, own in mw.items()})


def test_a_dead_node_that_borrows_a_price_on_paper():
    """Its 4 MW are charged at the neighbour's $10, and no generator is paid for them."""
    cleared = Cleared(
        case={"price_transfer": True},
        buses=[{"bus": "a", "electrical_island": 1}, {"bus": "b", "electrical_island": 2}],
        node_transfers=[{"node": "b", "to_node": "a"}],
        demand=demand(a=50, b=4),
        **generators(only=("a", [(70, 10)])),
    )
    expected = {"load_cost": 540, "generator_revenue": 500, "replaced_prices": 40}
    assert terms(cleared.tables) == approx(expected)


def test_a_surplus_price_set_to_zero_on_paper():
    """The bus's price is −$500,000 for its 10 MW of surplus, and the node settles at nothing."""
    cleared = Cleared(
        case={"surplus_price_threshold": -100_000.0},
        buses=buses("a"),
        demand=demand(a=20),
        **generators(stuck=("a", [(70, 10)], {"min_mw": 30.0})),
    )
    assert terms(cleared.tables) == approx({"bus_violations": 5e6, "replaced_prices": -5e6})


def test_an_ac_line_and_shunt_on_paper():
    """The line has no resistance, both voltages are 1.02, and a's offer is full at 50 MW."""
    held = {"min_voltage_pu": 1.02, "max_voltage_pu": 1.02}
    market = ac_market(
        [{"bus": "a", **held}, {"bus": "b", "shunt_mw": 10.0, **held}],
        branches=[line("ab", fixed_loss_mw=2.0)],
        demand=demand(a=-5, b=100),
        energy_scarcity=[{"load_share": 0.9, "price": 1000.0}],
        **generators(only=("a", [(50, 10)]), condenser=("b", [])),
    )
    shunt = 10 * 1.02**2
    mw = {"load_cost": 100, "generator_revenue": 50, "negative_load_revenue": 5, "rentals": -2}
    mw |= {"shunts": -shunt, "unserved_load": 100 + shunt + 2 - 55}
    found = terms(clear(market, network="ac"))
    assert found == approx({name: 1000 * own for name, own in mw.items()}, abs=CENT)


def test_a_link_earns_the_same_rental_on_both_networks():
    link = line("ab", kind="hvdc", capacity_mw=50.0, loss_factor=0.1, fixed_loss_mw=2.0)
    market = ac_market(
        "ab",
        minutes=30,
        branches=[link],
        demand=demand(b=100),
        **generators(cheap=("a", [(200, 10)]), dear=("b", [(200, 40)])),
    )
    for network in ("dc", "ac"):
        tables = clear(market, network=network)
        assert tables["branch_flows"]["rental"].item() == approx(1220 / 2, abs=CENT)
        assert terms(tables)["fixed_losses"] == approx(30, abs=CENT)


def test_ac_payments_balance_with_converters_storage_and_reserve():
    assert_balanced(clear(ieee57(), network="ac"))
    tables = clear(random_day(0), network="ac")
    assert_balanced(tables)
    key = ["trading_period", "reserve_class"]
    held = tables["reserve_dispatch"].join(tables["reserve_prices"], on=key)
    assert len(held) > 0
    assert held["settled_price"].to_list() == held["price"].to_list()


def test_each_draw_has_its_own_prices_and_balance():
    market = made_market(
        buses=buses("ab"),
        branches=[line("ab", capacity_mw=100.0)],
        demand=demand(b=100),
        **generators(cheap=("a", [(200, 10)]), dear=("b", [(200, 40)])),
    )
    tables = clear(market, [Noise(draws=6)])
    price = values(tables["nodal_prices"].filter(node="b"), "draw", "price")
    assert set(price.values()) == {10, 40}
    assert values(tables["dispatch"].filter(offer="dear"), "draw", "settled_price") == price
    rentals = {draw: (own - 10) * 100 for draw, own in price.items()}
    assert values(tables["branch_flows"], "draw", "rental") == approx(rentals)
    assert_balanced(tables)


@pytest.mark.parametrize(
    "name", ["rtd-2023-03-06-dead-node-v4", "rtd-2023-03-06-shortfall-v4", "rtd-2022-11-01"]
)
def test_real_cases_with_dead_nodes_and_moved_load_balance(shared_data, name):
    assert_balanced(results_in(shared_data / "nz" / name))


def test_a_real_case_balances_under_what_ifs(shared_data):
    market = market_in(shared_data / "nz" / "rtd-2025-02-26")
    dear = Perturbation("dear", Changes.model_validate({"scale_offer_prices": 1.5}))
    assert_balanced(clear(market, [BASE, dear], "pwl"))
    short = clear(demand_times(market, 1.3))
    assert terms(short)["unserved_load"] > 1e6
    assert_balanced(short)
    assert_balanced(clear(hard_cases(market)["Negative prices behind a line"]))
